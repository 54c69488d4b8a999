//! Which files count, and their text however it was saved.

use std::{
    collections::HashSet,
    fs,
    path::{Path, PathBuf},
};

use crate::Problem;

/// The manifests in some files and folders, each once and in order of name.
pub fn list(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Problem> {
    let (mut files, mut seen) = (Vec::new(), HashSet::new());
    paths.iter().try_for_each(|path| visit(path, &mut files, &mut seen))?;
    Ok(files)
}

fn visit(path: &Path, files: &mut Vec<PathBuf>, seen: &mut HashSet<PathBuf>) -> Result<(), Problem> {
    let unreadable = |error: std::io::Error| Problem::new(path, 1, format!("it cannot be read: {error}"));
    fs::metadata(path).map_err(unreadable)?;
    // A pipe can be read, but has no canonical name.
    if !seen.insert(fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())) {
        return Ok(());
    }
    if !path.is_dir() {
        files.push(path.to_owned());
        return Ok(());
    }
    let entries: Result<Vec<PathBuf>, _> =
        fs::read_dir(path).map_err(unreadable)?.map(|entry| entry.map(|entry| entry.path())).collect();
    let mut entries = entries.map_err(unreadable)?;
    entries.sort();
    // Hidden names are editors' files, and the `..data` folders behind the links of a ConfigMap volume.
    let is_hidden = |entry: &&PathBuf| {
        entry
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b".") || name.as_encoded_bytes().starts_with(b"#"))
    };
    let is_manifest = |entry: &Path| {
        entry.extension().is_some_and(|own| ["yaml", "yml", "json"].iter().any(|known| own.eq_ignore_ascii_case(known)))
    };
    entries
        .iter()
        .filter(|entry| !is_hidden(entry) && (is_manifest(entry) || entry.is_dir()))
        .try_for_each(|entry| visit(entry, files, seen))
}

pub fn read_text(file: &Path) -> Result<String, Problem> {
    let bytes = fs::read(file).map_err(|error| Problem::new(file, 1, format!("it cannot be read: {error}")))?;
    decode_text(&bytes).map_err(|line| Problem::new(file, line, "it is neither UTF-8 nor UTF-16. Save it as UTF-8"))
}

/// Text in UTF-8 or UTF-16, with a byte-order mark or without. The error is the line of the first bad byte.
pub fn decode_text(bytes: &[u8]) -> Result<String, usize> {
    let (encoding, mark) = encoding_rs::Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, _, ..] => (encoding_rs::UTF_16BE, 0),
        [_, 0, ..] => (encoding_rs::UTF_16LE, 0),
        _ => (encoding_rs::UTF_8, 0),
    });
    let (text, has_errors) = encoding.decode_without_bom_handling(&bytes[mark..]);
    match text.find(['\0']).or_else(|| text.find('\u{fffd}').filter(|_| has_errors)) {
        Some(at) => Err(text[..at].matches('\n').count() + 1),
        // Files that were joined together have a mark at the start of each.
        None => Ok(text.replace("\n\u{feff}", "\n")),
    }
}
