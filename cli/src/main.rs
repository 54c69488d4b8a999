//! The `rowgate` binary: flags, output and wiring.

mod arguments;
mod commands;
mod input;
mod output;

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match commands::run(arguments::parse()) {
        Ok(status) => status,
        Err(error) => output::fail(&error),
    }
}
