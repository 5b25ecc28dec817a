//! Opening and naming sortedfind files for a command.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use sortedfind::internal::{self, Header, MAX_WIDTH, PAGE, Raw, Reader};

use crate::output::counted;

/// Makes a read of these files that the system cannot serve end in a message, not a bus error.
pub fn guard(paths: &[impl AsRef<Path>]) {
    let names: Vec<String> = paths.iter().map(|path| path.as_ref().display().to_string()).collect();
    internal::exit_on_bus_error(format!(
        "sortedfind: {}: the file was cut short while in use, or the disk failed to read it; \
         replace a file with `build`, `merge` or `mv`, never in place\n",
        names.join(" or ")
    ));
}

pub fn open(path: &Path) -> Result<Reader> {
    guard(&[path]);
    Ok(Reader::open(path)?)
}

/// Reads an argument as a key of the file's type.
pub fn key<'s>(reader: &Reader, text: &OsStr, scratch: &'s mut [u8; MAX_WIDTH]) -> Result<Raw<'s>> {
    let (schema, text) = (reader.schema(), text.as_bytes());
    let refusal = || anyhow!("{}: {}", reader.path().display(), schema.refusal(text));
    schema.parse(text, scratch).ok_or_else(refusal)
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
pub fn contents(header: &Header) -> String {
    let keys = counted(header.count, &format!("{} key", header.encoding.schema(header.count)));
    format!("{keys}, {}", indicatif::HumanBytes(header.pages() * PAGE as u64))
}
