//! The sink for standard output or a file.

use std::{
    fs::{File, OpenOptions},
    io::{self, Write},
    os::{
        fd::AsFd,
        unix::fs::{FileExt, MetadataExt, OpenOptionsExt},
    },
    path::{Path, PathBuf},
    sync::Arc,
    thread,
};

use crate::queue::{GATHER, Queue, RETRY};

/// Writes on a thread of its own, because a full pipe or a slow disk blocks.
pub(crate) fn start(path: Option<PathBuf>, queue: Arc<Queue>) -> Result<(), String> {
    let name = path.as_ref().map_or("standard output".into(), |path| path.display().to_string());
    let opened = path.as_deref().map_or_else(|| io::stdout().as_fd().try_clone_to_owned().map(File::from), open);
    let mut file = opened.map_err(|error| format!("the audit log {name} cannot be opened: {error}"))?;
    let write = move || {
        let (mut batch, mut is_failing) = (Vec::new(), false);
        loop {
            thread::sleep(GATHER);
            queue.take(&mut batch);
            let mut rest = &batch[..];
            while !rest.is_empty() {
                match follow_rotation(&mut file, path.as_deref()).and_then(|()| file.write(rest)) {
                    Ok(written) => (rest, is_failing) = (&rest[written..], false),
                    Err(error) => {
                        queue.failed(&name, &error.to_string(), &mut is_failing);
                        thread::sleep(RETRY);
                    }
                }
            }
        }
    };
    thread::Builder::new().name("audit".into()).spawn(write).map(drop).map_err(|error| error.to_string())
}

fn open(path: &Path) -> io::Result<File> {
    let mut file = OpenOptions::new().create(true).append(true).mode(0o640).open(path)?;
    // A crash may have cut the last line short, and the next record must not become part of it.
    if let Some(end) = file.metadata().ok().filter(|own| own.is_file()).and_then(|own| own.len().checked_sub(1)) {
        let mut last = [b'\n'];
        if File::open(path).and_then(|reader| reader.read_exact_at(&mut last, end)).is_ok() && last != [b'\n'] {
            file.write_all(b"\n")?;
        }
    }
    Ok(file)
}

fn follow_rotation(file: &mut File, path: Option<&Path>) -> io::Result<()> {
    let Some(path) = path else { return Ok(()) };
    let own = file.metadata()?;
    if !path.metadata().is_ok_and(|named| (named.dev(), named.ino()) == (own.dev(), own.ino())) {
        *file = open(path)?;
    }
    Ok(())
}
