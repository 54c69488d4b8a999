//! JavaScript decision functions: QuickJS-ng, inside wasmtime. This crate knows nothing of SQL.
//!
//! A function is loaded once, and the engine's memory is then kept as a snapshot. Each call starts from that snapshot,
//! so it keeps nothing for the next, and only the call itself is charged fuel.

mod programs;
mod sandbox;

use std::time::{Duration, Instant};

use self::{programs::program, sandbox::Step};

/// What one call may use.
pub const FUEL: u64 = 1_000_000;
pub const MEMORY_BYTES: usize = 16 << 20;
/// What starting the engine and running a source's top level, or reading a call's input, may use.
const SETUP_FUEL: u64 = 200_000_000;

/// What came of one call.
#[derive(Clone, Debug)]
pub struct Verdict {
    /// Whether it fired, or why it failed.
    pub fire: Result<bool, String>,
    pub fuel: u64,
    pub time: Duration,
    pub logs: Vec<String>,
}

/// Says what is wrong with a function's source, with the line and the column where there are any.
pub fn check(source: &str) -> Result<(), String> {
    program(source).map(drop)
}

/// Calls `evaluate`. `input` is the JSON array of its two arguments, and `now` is what its clock shows.
pub fn call(source: &str, input: &str, now: Duration) -> Verdict {
    let started = Instant::now();
    let (mut fuel, mut logs) = (0, Vec::new());
    let fire = program(source).and_then(|program| {
        let mut sandbox = program.sandbox(now)?;
        sandbox.step(Step::Prepare(input), SETUP_FUEL)?;
        let fire = sandbox.step(Step::Run, FUEL);
        (fuel, logs) = (FUEL - sandbox.fuel_left(), sandbox.take_logs());
        program.give_back(sandbox);
        fire
    });
    Verdict { fire, fuel, time: started.elapsed(), logs }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fire(body: &str) -> Result<bool, String> {
        call(
            &format!("let calls = 0; function evaluate(ctx, config) {{ {body} }}"),
            r#"[{"a": 1}, {}]"#,
            Duration::ZERO,
        )
        .fire
    }

    #[test]
    fn a_call_keeps_nothing_for_the_next() {
        for _ in 0..3 {
            assert_eq!(fire("return { fire: ++calls == ctx.a }"), Ok(true));
        }
    }

    #[test]
    fn runaways_end_in_an_error() {
        assert!(fire("for (;;) {}").unwrap_err().contains("fuel"));
        assert!(
            fire("try { new ArrayBuffer(1 << 26) } catch {} return { fire: true }").unwrap_err().contains("memory")
        );
        assert!(fire("return evaluate()").is_err());
        assert!(fire("return { fire: 1 }").unwrap_err().contains("must return"));
    }

    #[test]
    fn bad_source_has_a_line_and_a_column() {
        let error = check("function evaluate() {\n  return {;\n}").unwrap_err();
        assert!(error.starts_with("line 2, column "), "{error}");
    }
}
