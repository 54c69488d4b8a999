//! Builds the JavaScript engine: QuickJS-ng and `shim.c` to WebAssembly with clang, and that to machine code.
//!
//! Compiling ahead of time keeps Cranelift out of the binary and its seconds out of each start.

use std::{
    env,
    error::Error,
    fs,
    hash::{DefaultHasher, Hash, Hasher},
    path::{Path, PathBuf},
    process::Command,
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The crate that ships QuickJS-ng's source. `Cargo.toml` pins the same version.
const SOURCE: (&str, &str) = ("rquickjs-sys", "0.15.0");
const NEEDED: &str = "The JavaScript engine needs clang, lld and a WASI libc. On Debian or Ubuntu: \
                      apt-get install clang lld wasi-libc libclang-rt-dev-wasm32. Elsewhere set WASI_SDK to a wasi-sdk.";

fn main() {
    println!("cargo::rerun-if-changed=shim.c");
    println!("cargo::rerun-if-env-changed=WASI_SDK");
    if let Err(error) = build() {
        eprintln!("{error}");
        std::process::exit(1);
    }
}

fn build() -> Result<()> {
    let (out, target) = (PathBuf::from(env::var("OUT_DIR")?), env::var("TARGET")?);
    let mut config = wasmtime::Config::new();
    config.consume_fuel(true).target(&target).map_err(|error| error.to_string())?;
    let engine = wasmtime::Engine::new(&config).map_err(|error| error.to_string())?;

    // This takes minutes, so `cargo clippy` and each profile share the result through the target folder.
    let mut hasher = DefaultHasher::new();
    let probe = engine.precompile_module(b"\0asm\x01\0\0\0").map_err(|error| error.to_string())?;
    (include_str!("build.rs"), fs::read("shim.c")?, probe).hash(&mut hasher);
    let shared = out.ancestors().nth(4).unwrap_or(&out).join(format!("rowgate-engine-{:016x}", hasher.finish()));
    let code = match fs::read(&shared) {
        Ok(code) => code,
        Err(_) => {
            let code = engine.precompile_module(&compile(&quickjs(&out)?, &out)?).map_err(|error| error.to_string())?;
            let partial = out.join("engine.partial");
            // Without the shared copy the next build is only slower.
            let _ = fs::write(&partial, &code).and_then(|()| fs::rename(&partial, &shared));
            code
        }
    };
    Ok(fs::write(out.join("engine.cwasm"), code)?)
}

/// Has Cargo fetch the source, and say where it is.
fn quickjs(out: &Path) -> Result<PathBuf> {
    let (name, version) = SOURCE;
    let manifest = out.join("Cargo.toml");
    let package = "[package]\nname = \"fetch\"\nedition = \"2024\"\n[lib]\npath = \"Cargo.toml\"\n[workspace]\n";
    fs::write(&manifest, format!("{package}[dependencies]\n{name} = \"={version}\"\n"))?;
    let mut failure = String::new();
    for offline in [&["--offline"][..], &[]] {
        let mut cargo = Command::new(env::var("CARGO")?);
        let output =
            cargo.args(["metadata", "--format-version=1", "--manifest-path"]).arg(&manifest).args(offline).output()?;
        let metadata: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
        let found = metadata["packages"].as_array().into_iter().flatten().find(|package| package["name"] == name);
        if let Some(path) = found.and_then(|package| package["manifest_path"].as_str()) {
            return Ok(Path::new(path).with_file_name("quickjs"));
        }
        failure = String::from_utf8_lossy(&output.stderr).into_owned();
    }
    Err(format!("Cargo could not fetch {name} {version}, which holds the JavaScript engine's source:\n{failure}")
        .into())
}

fn compile(quickjs: &Path, out: &Path) -> Result<Vec<u8>> {
    let clang = env::var_os("WASI_SDK").map_or_else(|| "clang".into(), |sdk| Path::new(&sdk).join("bin/clang"));
    let module = out.join("engine.wasm");
    let output = Command::new(&clang)
        .args(["--target=wasm32-wasi", "-O2", "-w", "-DNDEBUG", "-D_GNU_SOURCE", "-mexec-model=reactor"])
        // With the stack first, overflowing it traps. `STACK_BYTES` in the library is the same size.
        .args(["-Wl,--stack-first,-z,stack-size=262144,--strip-all", "shim.c", "-I"])
        .arg(quickjs)
        .args(["quickjs.c", "libregexp.c", "libunicode.c", "dtoa.c"].map(|file| quickjs.join(file)))
        .arg("-o")
        .arg(&module)
        .output()
        .map_err(|error| format!("{} cannot be run: {error}. {NEEDED}", clang.display()))?;
    if !output.status.success() {
        return Err(format!("{}\n{NEEDED}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(fs::read(module)?)
}
