//! Writes the arguments of a suggested command, so that the user can paste them into a shell.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

/// Appends a flag and its value, if it has one. `needs_equals` joins the two into one word.
pub fn push_flag(name: &str, value: Option<&OsStr>, needs_equals: bool, words: &mut Vec<OsString>) {
    let mut word = OsString::from(name);
    match value {
        None => words.push(word),
        // As a separate argument, a value that starts with `-` would be parsed as a flag.
        Some(value) if needs_equals || value.as_bytes().starts_with(b"-") => {
            word.push("=");
            word.push(value);
            words.push(word);
        }
        Some(value) => words.extend([word, value.to_owned()]),
    }
}

/// Quotes an argument for a shell. The result is a single line with no control characters.
pub fn shell_quote(word: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"%+,-./:=@_".contains(byte);
    match str::from_utf8(word) {
        // zsh expands a word that starts with `=` to the path of a command.
        Ok(text) if word.iter().all(is_plain) && !text.is_empty() && !text.starts_with('=') => {
            text.to_owned()
        }
        Ok(text) if !text.contains(char::is_control) => {
            format!("'{}'", text.replace('\'', r"'\''"))
        }
        _ => format!("$'{}'", word.escape_ascii()),
    }
}
