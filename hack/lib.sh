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
