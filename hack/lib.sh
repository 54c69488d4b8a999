# shellcheck shell=bash
# Functions that the development scripts share. Source this file; do not run it.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Downloads and tools live outside the work tree, so that several clones share them.
CACHE=${ROWGATE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/rowgate}
export ROOT CACHE

# Progress goes to stderr, because several scripts print a path on stdout.
say() {
  printf '==> %s\n' "$*" >&2
}

die() {
  printf '%s: %s\n' "$(basename "$0")" "$*" >&2
  exit 1
}

have() {
  command -v "$1" >/dev/null 2>&1
}

# What the build needs beside Rust: libclang for the SQL parser's bindings, the rest for the JavaScript engine.
BUILD_PACKAGES=(make clang libclang-dev lld wasi-libc libclang-rt-dev-wasm32)

# Installs those of these Debian packages that are missing, or names them where that takes a password.
need_packages() {
  local package missing=() as_root=()
  if ! have apt-get; then
    say "Assuming that this system has the equivalent of Debian's $*"
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  [[ ${#missing[@]} -gt 0 ]] || return 0
  if [[ $EUID -ne 0 ]]; then
    sudo --non-interactive true 2>/dev/null || die "packages are missing. Run: sudo apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  say "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --yes --no-install-recommends "${missing[@]}" >&2
}

need_rust() {
  have cargo || die "cargo is missing. Install Rust with rustup: https://rustup.rs"
  need_packages "${BUILD_PACKAGES[@]}"
}

# Prints the folder of the newest PostgreSQL server on this system, and installs one if there is none.
postgres_bin() {
  local initdb
  for _ in before-installing after-installing; do
    initdb=$(compgen -G '/usr/lib/postgresql/*/bin/initdb' | sort -V | tail -n 1) || initdb=$(command -v initdb) || true
    if [[ $initdb ]]; then
      dirname "$(readlink -f "$initdb")"
      return
    fi
    need_packages postgresql || exit
  done
  die "initdb is missing. Install PostgreSQL 14 or newer."
}
