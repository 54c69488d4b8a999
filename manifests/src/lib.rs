//! Reads Rowgate's resources from the files that `kubectl apply` takes, and remembers the line of each field.

mod documents;
mod files;
mod yaml;

use std::{collections::HashMap, fmt, path::PathBuf, sync::Arc};

pub use files::{decode_text, list, read_text};
use rowgate_crds::{Key, Resources};
pub use yaml::{Tree, parse};

/// Something that keeps a file from being read whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub file: PathBuf,
    pub line: usize,
    /// The resource, where it is known by then.
    pub key: Option<Key>,
    pub message: String,
}

impl Problem {
    pub fn new(file: impl Into<PathBuf>, line: usize, message: impl Into<String>) -> Self {
        Self { file: file.into(), line, key: None, message: message.into() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: ", self.file.display(), self.line)?;
        if let Some(key) = &self.key {
            write!(f, "{key}: ")?;
        }
        f.write_str(&self.message)
    }
}

/// Where a resource was read from.
#[derive(Clone)]
pub struct Origin {
    pub file: Arc<PathBuf>,
    /// The line of the resource itself, and of each field under its `spec`.
    lines: Vec<(Box<str>, u32)>,
    namespace: Box<str>,
}

impl Origin {
    /// Its `metadata.namespace`, which is empty if it has none.
    pub fn namespace(&self) -> &str {
        &self.namespace
    }

    /// The line of a field such as `spec.targets[0].tables`, or else of the nearest one that encloses it.
    pub fn line(&self, field: &str) -> usize {
        let encloses = |path: &str| {
            field
                .strip_prefix(path)
                .is_some_and(|rest| path.is_empty() || rest.is_empty() || rest.starts_with(['.', '[']))
        };
        self.lines
            .iter()
            .filter(|(path, _)| encloses(path))
            .max_by_key(|(path, _)| path.len())
            .map_or(1, |(_, line)| *line as usize)
    }
}

/// What a set of files holds. With any problem it is incomplete, and must not be enforced.
#[derive(Clone, Default)]
pub struct Manifests {
    pub resources: Resources,
    pub origins: HashMap<Key, Origin>,
    pub problems: Vec<Problem>,
}

impl Manifests {
    /// Reads files and folders. With a namespace, resources that name another are passed over.
    pub fn load(paths: &[PathBuf], namespace: Option<&str>) -> Self {
        let mut reader = documents::Reader::new(namespace);
        match list(paths) {
            Ok(files) => {
                for file in &files {
                    reader.file(file, read_text(file).as_deref().map_err(Problem::clone));
                }
            }
            Err(problem) => reader.manifests.problems.push(problem),
        }
        reader.manifests
    }

    /// The same for files that have been read already.
    pub fn from_texts<'a>(texts: impl Iterator<Item = (&'a PathBuf, &'a str)>, namespace: Option<&str>) -> Self {
        let mut reader = documents::Reader::new(namespace);
        for (file, text) in texts {
            reader.file(file, Ok(text));
        }
        reader.manifests
    }

    /// `file:line` for a field of a resource.
    pub fn place(&self, key: &Key, field: &str) -> Option<(&PathBuf, usize)> {
        self.origins.get(key).map(|origin| (&*origin.file, origin.line(field)))
    }
}
