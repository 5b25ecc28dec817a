//! Opening and naming sortedfind files for a command.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use sortedfind::engine::display::pluralize;
use sortedfind::engine::suggest::describe::describe_invalid_key;
use sortedfind::{Index, Info, Key};

use crate::system;

/// Makes a read of these files that the system cannot serve end in a message, not a bus error.
pub fn guard(paths: &[impl AsRef<Path>]) {
    let names: Vec<String> = paths.iter().map(|path| path.as_ref().display().to_string()).collect();
    system::exit_on_bus_error(format!(
        "sortedfind: {}: the file was cut short while in use, or the disk failed to read it; \
         replace a file with `build`, `merge` or `mv`, never in place\n",
        names.join(" or ")
    ));
}

pub fn open(path: &Path) -> Result<Index> {
    guard(&[path]);
    Ok(Index::open(path)?)
}

/// Reads an argument as a key for the file at `path`.
pub fn key(index: &Index, path: &Path, text: &OsStr) -> Result<Key> {
    let schema = index.schema();
    let text = text.as_bytes();
    schema
        .parse(text)
        .map_err(|_| anyhow!("{}: {}", path.display(), describe_invalid_key(schema, text)))
}

/// Parts the inputs from the output. They are one list to the parser, so that options may stand
/// between them.
pub fn split_output(paths: &[PathBuf]) -> Result<(&[PathBuf], &Path)> {
    match paths.split_last() {
        Some((output, _)) if output.as_os_str() == "-" => {
            bail!("the output must be a file, and comes last; `-` stands only for standard input")
        }
        Some((output, inputs)) if !inputs.is_empty() => Ok((inputs, output)),
        _ => bail!("expected at least two paths: the inputs, and then the OUTPUT file"),
    }
}

/// What a new file holds, for a summary.
pub fn contents(info: &Info) -> String {
    let noun = if info.schema.has_ranges() { "range" } else { "key" };
    let keys = pluralize(info.keys, &format!("{} {noun}", info.schema));
    format!(
        "{keys}{}, {}",
        if info.value_columns > 0 { " with values" } else { "" },
        indicatif::HumanBytes(info.bytes)
    )
}
