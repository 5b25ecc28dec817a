//! Helpers for subcommands that take indexes as arguments: opening an index, parsing a key for it,
//! and summarizing its contents.

use std::ffi::OsStr;
use std::net::Ipv4Addr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use sortedfind::engine::display::{display_path, pluralize};
use sortedfind::engine::suggest::describe::describe_invalid_key;
use sortedfind::{Index, Info, Key, KeyType};

use crate::output::note;
use crate::system;

/// A higher false-positive rate than this gets a note.
const MAX_UNREMARKABLE_RATE: f64 = 0.001;

/// Installs a handler that prints an error naming these indexes if a read of a memory-mapped page
/// fails. Without it, the process would be killed by a bus error.
pub fn install_bus_error_handler(paths: &[impl AsRef<Path>]) {
    let names: Vec<String> = paths.iter().map(|path| display_path(path.as_ref())).collect();
    system::exit_on_bus_error(format!(
        "sortedfind: {}: the index was truncated while in use, or a disk read failed; \
         replace an index with `build`, `merge` or `mv`, and never overwrite it in place\n",
        names.join(" or ")
    ));
}

/// Opens an index, after installing the bus error handler for it.
pub fn open(path: &Path) -> Result<Index> {
    install_bus_error_handler(&[path]);
    Ok(Index::open(path)?)
}

/// Parses a command-line argument as a key for `index`. The error message names `path`.
pub fn parse_key(index: &Index, path: &Path, text: &OsStr) -> Result<Key> {
    let schema = index.schema();
    let text = text.as_bytes();
    schema
        .parse(text)
        .map_err(|_| anyhow!("{}: {}", path.display(), describe_invalid_key(schema, text)))
}

/// Splits `paths` into the inputs and the output, which is last. The argument parser treats them as
/// one list so that options can appear between them.
pub fn split_output(paths: &[PathBuf]) -> Result<(&[PathBuf], &Path)> {
    match paths.split_last() {
        Some((output, _)) if output.as_os_str() == "-" => {
            bail!("the last path is the output and must be a file; `-` only means standard input")
        }
        Some((output, inputs)) if !inputs.is_empty() => Ok((inputs, output)),
        _ => bail!("expected at least two paths: one or more inputs, followed by OUTPUT"),
    }
}

/// Summarizes an index: the number and type of its keys, whether it has values, and its size.
pub fn summarize(index: &Index) -> String {
    format_summary(&index.info(), count_ipv4_in_ipv6(index))
}

/// Summarizes the index that was just written to `path`. Another writer may already have replaced
/// it, in which case `info` is all that is known.
pub fn summarize_output(path: &Path, info: &Info) -> String {
    // Only the count of each address family has to be read from the index.
    if info.schema.key_type() != KeyType::Ipv6 {
        return format_summary(info, None);
    }
    match Index::open(path) {
        Ok(index) if index.info() == *info => summarize(&index),
        _ => format_summary(info, None),
    }
}

/// Returns the number of IPv4 keys or ranges in an index of type `ipv6`, if it has any. One IPv6
/// address is enough to give a list that type, so the type alone would be misleading.
fn count_ipv4_in_ipv6(index: &Index) -> Option<u64> {
    if index.key_type() != KeyType::Ipv6 {
        return None;
    }
    let count = index.range(Ipv4Addr::UNSPECIFIED..=Ipv4Addr::BROADCAST).ok()?.remaining();
    (count > 0).then_some(count)
}

fn format_summary(info: &Info, ipv4_count: Option<u64>) -> String {
    let noun = if info.schema.has_ranges() { "range" } else { "key" };
    let keys = match ipv4_count {
        Some(ipv4) => format!("{ipv4} IPv4 and {} IPv6 {noun}s", info.keys - ipv4),
        None => pluralize(info.keys, &format!("{} {noun}", info.schema)),
    };
    let values = if info.value_columns > 0 { " with values" } else { "" };
    let layout = match info.schema.fingerprint_bits() {
        Some(bits) => {
            let rate = format_rate(info.false_positive_rate());
            format!(", {bits}-bit fingerprints, false-positive rate {rate}")
        }
        None if info.packed => ", packed".to_owned(),
        None => String::new(),
    };
    format!("{keys}{values}{layout}, {}", indicatif::HumanBytes(info.bytes))
}

/// Prints a note if the fingerprints of a new index have too few bits for its number of keys.
pub fn note_if_imprecise(path: &Path, info: &Info) {
    let rate = info.false_positive_rate();
    if let Some(bits) = info.schema.fingerprint_bits().filter(|_| rate > MAX_UNREMARKABLE_RATE) {
        note!(
            "{}: {} of the keys that are not in the index will be reported present, because {bits} \
             bits are few for {}; each further bit in --fingerprint=BITS halves that rate",
            path.display(),
            format_rate(rate),
            pluralize(info.keys, "key")
        );
    }
}

/// Formats a probability as `1 in 2.5`, `1 in 840` or `1 in 9.2e13`.
fn format_rate(rate: f64) -> String {
    if rate == 0.0 {
        return "0".to_owned();
    }
    match rate.recip() {
        odds @ ..10.0 => format!("1 in {odds:.1}"),
        odds @ ..1e6 => format!("1 in {odds:.0}"),
        odds => format!("1 in {odds:.1e}"),
    }
}
