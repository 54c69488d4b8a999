//! One instance of the engine. All that it can reach of the host is a clock and a log.

use std::{sync::LazyLock, time::Duration};

use wasmtime::{Caller, Config, Engine, InstancePre, Linker, Memory, Module, ResourceLimiter, Store, Trap, TypedFunc};

use crate::{FUEL, MEMORY_BYTES};

/// The engine's stack, which `build.rs` puts first in its memory. It holds nothing between calls.
const STACK_BYTES: usize = 256 << 10;
const PAGE_BYTES: usize = 64 << 10;
const LOG_LINES: usize = 50;
const LINE_BYTES: usize = 1024;
const FIRED: u32 = 1;
const FAILED: u32 = 2;

#[derive(Default)]
struct Host {
    now: Duration,
    logs: Vec<String>,
    /// The exception, and then its stack.
    failure: Vec<String>,
    memory_limit: usize,
    out_of_memory: bool,
}

impl ResourceLimiter for Host {
    fn memory_growing(&mut self, _: usize, desired: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        // A trap, unlike an exception, cannot be caught by the function.
        self.out_of_memory = desired > self.memory_limit;
        if self.out_of_memory { Err(wasmtime::Error::msg("out of memory")) } else { Ok(true) }
    }

    fn table_growing(&mut self, _: usize, _: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        Ok(true)
    }
}

static ENGINE: LazyLock<Result<InstancePre<Host>, String>> =
    LazyLock::new(|| link().map_err(|error| format!("the engine cannot start: {error}")));

#[allow(unsafe_code)]
fn link() -> wasmtime::Result<InstancePre<Host>> {
    let engine = Engine::new(Config::new().consume_fuel(true))?;
    // SAFETY: the bytes are what `build.rs` had this same version of wasmtime compile, and are part of the binary.
    let module = unsafe { Module::deserialize(&engine, include_bytes!(concat!(env!("OUT_DIR"), "/engine.cwasm")))? };
    let mut linker = Linker::new(&engine);
    linker.func_wrap("host", "log_line", |mut caller: Caller<'_, Host>, at: u32, length: u32| {
        let line = text(&mut caller, at, length);
        let logs = &mut caller.data_mut().logs;
        logs.extend((logs.len() < LOG_LINES).then_some(line));
    })?;
    linker.func_wrap("host", "fail", |mut caller: Caller<'_, Host>, at: u32, length: u32| {
        let why = text(&mut caller, at, length);
        caller.data_mut().failure.push(why);
    })?;
    linker.func_wrap(
        "wasi_snapshot_preview1",
        "clock_time_get",
        |mut caller: Caller<'_, Host>, _: u32, _: u64, at: u32| {
            let nanoseconds = (caller.data().now.as_nanos() as u64).to_le_bytes();
            let memory = caller.get_export("memory").and_then(|export| export.into_memory());
            u32::from(memory.is_none_or(|memory| memory.write(&mut caller, at as usize, &nanoseconds).is_err()))
        },
    )?;
    // It only seeds hashing and `Math.random`, and a decision should not depend on chance.
    linker.func_wrap("wasi_snapshot_preview1", "random_get", |_: u32, _: u32| 0u32)?;
    linker.define_unknown_imports_as_traps(&module)?;
    linker.instantiate_pre(&module)
}

fn text(caller: &mut Caller<'_, Host>, at: u32, length: u32) -> String {
    let memory = caller.get_export("memory").and_then(|export| export.into_memory());
    let range = at as usize..at as usize + LINE_BYTES.min(length as usize);
    let bytes = memory.and_then(|memory| memory.data(&*caller).get(range).map(<[u8]>::to_vec));
    String::from_utf8_lossy(&bytes.unwrap_or_default()).replace('\0', "\u{fffd}")
}

pub(crate) enum Step<'a> {
    Load(&'a str),
    Prepare(&'a str),
    Run,
}

pub(crate) struct Sandbox {
    store: Store<Host>,
    memory: Memory,
    reserve: TypedFunc<u32, u32>,
    load: TypedFunc<(u32, u32), u32>,
    prepare: TypedFunc<(u32, u32), u32>,
    run: TypedFunc<(), u32>,
    trapped: bool,
}

impl Sandbox {
    /// With the size of a snapshot, it is ready for [`Self::restore`]. Without, it is ready to load a source.
    pub fn new(snapshot_bytes: Option<usize>) -> Result<Self, String> {
        let engine = ENGINE.as_ref()?;
        let start = || -> wasmtime::Result<Self> {
            let host = Host { memory_limit: snapshot_bytes.unwrap_or_default() + MEMORY_BYTES, ..Host::default() };
            let mut store = Store::new(engine.module().engine(), host);
            store.limiter(|host| host);
            store.set_fuel(FUEL)?;
            let instance = engine.instantiate(&mut store)?;
            let memory =
                instance.get_memory(&mut store, "memory").ok_or_else(|| wasmtime::Error::msg("it has no memory"))?;
            match snapshot_bytes {
                Some(bytes) => {
                    let pages = bytes.saturating_sub(memory.data_size(&store)) / PAGE_BYTES;
                    memory.grow(&mut store, pages as u64)?;
                }
                None => instance.get_typed_func::<(), ()>(&mut store, "_initialize")?.call(&mut store, ())?,
            }
            Ok(Self {
                memory,
                reserve: instance.get_typed_func(&mut store, "reserve")?,
                load: instance.get_typed_func(&mut store, "load")?,
                prepare: instance.get_typed_func(&mut store, "prepare")?,
                run: instance.get_typed_func(&mut store, "run")?,
                trapped: false,
                store,
            })
        };
        start().map_err(|error| format!("the engine cannot start: {error}"))
    }

    pub fn snapshot(&self) -> Vec<u8> {
        self.memory.data(&self.store).to_vec()
    }

    pub fn restore(&mut self, snapshot: &[u8], now: Duration) {
        self.memory.data_mut(&mut self.store)[STACK_BYTES..].copy_from_slice(&snapshot[STACK_BYTES..]);
        self.store.data_mut().now = now;
    }

    /// A trap leaves the stack pointer wherever it was, and memory cannot shrink.
    pub fn is_reusable(&self, snapshot: &[u8]) -> bool {
        !self.trapped && self.memory.data_size(&self.store) == snapshot.len()
    }

    pub fn fuel_left(&self) -> u64 {
        self.store.get_fuel().unwrap_or_default()
    }

    pub fn take_logs(&mut self) -> Vec<String> {
        std::mem::take(&mut self.store.data_mut().logs)
    }

    /// Returns whether the function fired.
    pub fn step(&mut self, step: Step<'_>, fuel: u64) -> Result<bool, String> {
        let result = self.store.set_fuel(fuel).and_then(|()| match step {
            Step::Load(source) => self.pass(source).and_then(|text| self.load.call(&mut self.store, text)),
            Step::Prepare(input) => self.pass(input).and_then(|text| self.prepare.call(&mut self.store, text)),
            Step::Run => self.run.call(&mut self.store, ()),
        });
        self.trapped |= result.is_err();
        let failure = std::mem::take(&mut self.store.data_mut().failure);
        match result {
            Ok(FAILED) => Err(describe(&failure)),
            Ok(status) => Ok(status == FIRED),
            Err(_) if self.store.data().out_of_memory => {
                Err(format!("it used more than {} MiB of memory", MEMORY_BYTES >> 20))
            }
            Err(error) => Err(match error.downcast_ref::<Trap>() {
                Some(Trap::OutOfFuel) => format!("it used more than {fuel} fuel"),
                Some(Trap::StackOverflow | Trap::MemoryOutOfBounds) => "it overflowed the stack".to_owned(),
                _ => format!("the engine stopped: {}", error.root_cause()),
            }),
        }
    }

    /// Copies text in, with the NUL that QuickJS wants after it.
    fn pass(&mut self, text: &str) -> wasmtime::Result<(u32, u32)> {
        let length = u32::try_from(text.len())?;
        let at = self.reserve.call(&mut self.store, length.saturating_add(1))?;
        self.memory.write(&mut self.store, at as usize, text.as_bytes())?;
        self.memory.write(&mut self.store, at as usize + text.len(), &[0])?;
        Ok((at, length))
    }
}

fn describe(failure: &[String]) -> String {
    let what = failure.first().map_or("it threw a value that cannot be shown", String::as_str);
    let place = failure.get(1).and_then(|stack| stack.split_once("source:")).map(|(_, place)| place);
    let mut numbers = place.unwrap_or_default().split(|c: char| !c.is_ascii_digit());
    match (numbers.next(), numbers.next()) {
        (Some(line), Some(column)) if !line.is_empty() => format!("line {line}, column {column}: {what}"),
        _ => what.to_owned(),
    }
}
