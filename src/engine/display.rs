//! Formats untrusted text, paths, keys and counts for messages.

use std::path::PathBuf;

use crate::Key;
pub use crate::error::{display_path, escaped, quoted};

/// [Escapes](escaped) the control characters in `out[start..]`, except for tabs, which separate
/// the fields of a key.
pub fn escape_controls(out: &mut Vec<u8>, start: usize) {
    if out[start..].iter().all(|byte| matches!(byte, b' '..=b'~')) {
        return;
    }
    let text = out.split_off(start);
    let fields: Vec<String> = text.split(|&byte| byte == b'\t').map(escaped).collect();
    out.extend_from_slice(fields.join("\t").as_bytes());
}

/// Formats the first few of some paths for a message.
pub fn display_paths(paths: &[PathBuf]) -> String {
    const MAX_PATHS: usize = 10;
    let names: Vec<String> = paths.iter().take(MAX_PATHS).map(|path| display_path(path)).collect();
    let ellipsis = if paths.len() > MAX_PATHS { ", ..." } else { "" };
    names.join(", ") + ellipsis
}

/// Formats a count with its noun, such as `1 key` or `2 keys`.
pub fn pluralize(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Formats a key in a form that `query` accepts. A range is written as a CIDR block if it is
/// exactly one block, and otherwise as `FIRST-LAST`.
pub fn format_key(key: &Key) -> Vec<u8> {
    let mut text = Vec::new();
    key.print_entry(&mut text);
    text
}
