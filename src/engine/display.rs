//! Formats untrusted text, paths, keys and counts for messages.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::Key;
pub use crate::error::quoted;

/// Escapes the control characters in `out[start..]`, so that a terminal displays them instead of
/// interpreting them.
///
/// Control characters use JSON's escapes, and invalid UTF-8 is written as `\xNN`. Tabs are kept,
/// because they separate the fields of a key.
pub fn escape_controls(out: &mut Vec<u8>, start: usize) {
    if out[start..].iter().all(|byte| matches!(byte, b' '..=b'~')) {
        return;
    }
    for chunk in out.split_off(start).utf8_chunks() {
        for character in chunk.valid().chars() {
            let escaped = match character {
                '\n' => "\\n".to_owned(),
                '\r' => "\\r".to_owned(),
                _ if character.is_control() && character != '\t' => {
                    format!("\\u{:04x}", u32::from(character))
                }
                _ => character.to_string(),
            };
            out.extend_from_slice(escaped.as_bytes());
        }
        out.extend(chunk.invalid().escape_ascii());
    }
}

/// Formats a path for a message. Paths are untrusted, so control characters are escaped.
pub fn display_path(path: &Path) -> String {
    let mut bytes = path.as_os_str().as_bytes().to_vec();
    escape_controls(&mut bytes, 0);
    String::from_utf8(bytes).expect("invalid UTF-8 has been escaped")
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
