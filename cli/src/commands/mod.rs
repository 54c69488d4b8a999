//! One module for each command.

pub mod audit;
pub mod check;
pub mod completions;
pub mod crds;
pub mod diff;
pub mod discover;
pub mod explain;
pub mod import;
pub mod passwd;
pub mod serve;
pub mod test;

use std::process::ExitCode;

use crate::arguments::Command;

pub fn run(command: Command) -> anyhow::Result<ExitCode> {
    // It is set once, here, so it cannot be set already.
    let _ = (*rowgate_catalog::crypto_provider()).clone().install_default();
    match command {
        Command::Proxy(proxy) => proxy.run(),
        Command::Operator(operator) => operator.run(),
        Command::Crds(crds) => crds.run(),
        Command::Check(check) => block_on(Some(1), check.run()),
        Command::Explain(explain) => block_on(Some(1), explain.run()),
        Command::Discover(discover) => block_on(Some(1), discover.run()),
        Command::Test(test) => block_on(Some(1), test.run()),
        Command::Diff(diff) => block_on(Some(1), diff.run()),
        Command::Audit(audit) => block_on(Some(1), audit.run()),
        Command::Import(import) => block_on(Some(1), async { import.run() }),
        Command::Passwd(passwd) => passwd.run(),
        Command::Completions(completions) => completions.run(),
    }
}

/// Runs a command on threads whose stacks are deep enough for any statement that the parser takes.
fn block_on<T: Send + 'static>(
    threads: Option<usize>,
    work: impl Future<Output = anyhow::Result<T>> + Send + 'static,
) -> anyhow::Result<T> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.enable_all().thread_stack_size(rowgate_sql::STACK_SIZE).max_blocking_threads(8);
    if let Some(threads) = threads {
        builder.worker_threads(threads.max(1));
    }
    let runtime = builder.build()?;
    let result = runtime.block_on(runtime.spawn(work));
    runtime.shutdown_background();
    result?
}
