//! Formats untrusted text, paths, keys and counts for messages.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::Key;

/// Rewrites `out` from `start` on, so that a terminal shows all of it and obeys none. The escapes
/// are JSON's, but for bytes that are not UTF-8. A tab stays, since it parts the fields of a key.
pub fn escape_controls(out: &mut Vec<u8>, start: usize) {
    if out[start..].iter().all(|byte| matches!(byte, b' '..=b'~')) {
        return;
    }
    for chunk in out.split_off(start).utf8_chunks() {
        for character in chunk.valid().chars() {
            let shown = match character {
                '\n' => "\\n".to_owned(),
                '\r' => "\\r".to_owned(),
                _ if character.is_control() && character != '\t' => {
                    format!("\\u{:04x}", u32::from(character))
                }
                _ => character.to_string(),
            };
            out.extend_from_slice(shown.as_bytes());
        }
        out.extend(chunk.invalid().escape_ascii());
    }
}

/// A path for a message. Anyone may have chosen it, so its control characters are escaped.
pub fn display_path(path: &Path) -> String {
    let mut bytes = path.as_os_str().as_bytes().to_vec();
    escape_controls(&mut bytes, 0);
    String::from_utf8(bytes).expect("what is not UTF-8 has been escaped")
}

/// A count and its noun: `1 key`, `2 keys`.
pub fn pluralize(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A key as `query` takes it: a range is a block if it is just one, and else `FIRST-LAST`.
pub fn printed(key: &Key) -> Vec<u8> {
    let mut text = Vec::new();
    key.print_entry(&mut text);
    text
}

/// Text from a user's file, made safe and short enough for a message.
pub fn quoted(text: &[u8]) -> String {
    const MAX_CHARS: usize = 72;
    let mut pieces = text.utf8_chunks().flat_map(|chunk| {
        let valid = chunk.valid().chars().map(|c| match c {
            '"' | '\'' | '\\' => c.to_string(),
            _ => c.escape_debug().to_string(),
        });
        valid.chain(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")))
    });
    let shown: String = pieces.by_ref().take(MAX_CHARS).collect();
    format!("`{shown}{}`", if pieces.next().is_some() { "..." } else { "" })
}
