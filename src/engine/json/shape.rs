//! Detects whether a sample of text is JSON, and lists the paths that occur in it.

use memchr::memchr2;

use super::path::{decoded_name, elements};
use super::syntax::{Result, SyntaxError, field_at, first_item, next_byte, next_item, value_end};

/// The number of bytes after the first line that are examined to recognize a multi-line document.
pub(super) const LOOKAHEAD_BYTES: usize = 64 << 10;
/// The maximum number of paths that [`paths`] returns.
const MAX_PATHS: usize = 32;
/// The maximum nesting depth that [`paths`] searches.
const MAX_DEPTH: usize = 8;

/// Returns true if a line consists of one or more complete objects or arrays, optionally separated
/// by commas.
pub fn is_json_line(line: &[u8]) -> bool {
    count_containers(line).is_ok_and(|count| count > 0)
}

/// Returns true if a sample is a sequence of objects or arrays, optionally separated by commas. The
/// values may span lines, and the last one may be truncated.
pub fn is_json_sequence(sample: &[u8]) -> bool {
    !matches!(count_containers(sample), Ok(0) | Err(SyntaxError::Invalid))
}

/// Counts the top-level objects and arrays in `text`. Any other top-level value is an error.
fn count_containers(text: &[u8]) -> Result<usize> {
    let mut count = 0;
    let mut position = 0;
    while let Ok((byte, start)) = next_byte(text, position) {
        match byte {
            b',' => position = start + 1,
            b'{' | b'[' => {
                position = value_end(text, start)?;
                count += 1;
            }
            _ => return Err(SyntaxError::Invalid),
        }
    }
    Ok(count)
}

/// Returns true if the first value in `text` is an object, or an array whose first element is an
/// object.
pub fn contains_objects(text: &[u8]) -> bool {
    let text = text.trim_ascii_start();
    text.get(first_element(text).unwrap_or(0)) == Some(&b'{')
}

/// Returns true if `text` starts with an object or an array that continues past the first line. The
/// value may be truncated, because `text` is only a sample.
pub fn starts_multiline_document(text: &[u8]) -> bool {
    let text = text.trim_ascii_start();
    if !matches!(text.first(), Some(b'{' | b'[')) {
        return false;
    }
    let line_end = memchr2(b'\n', b'\r', text).unwrap_or(text.len());
    let lookahead = &text[..text.len().min(line_end + LOOKAHEAD_BYTES)];
    match value_end(lookahead, 0) {
        Ok(end) => end > line_end,
        Err(SyntaxError::Truncated) => true,
        Err(SyntaxError::Invalid) => is_malformed_document(lookahead, line_end),
    }
}

/// Returns true if invalid text was evidently meant to be a JSON document: its first line is a
/// single opening bracket, and its second line is a valid continuation.
fn is_malformed_document(text: &[u8], line_end: usize) -> bool {
    let rest = text[line_end..].trim_ascii_start();
    let second_line = &rest[..memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())];
    let has_valid_start =
        value_end(&[&text[..1], second_line].concat(), 0) == Err(SyntaxError::Truncated);
    text[..line_end].trim_ascii().len() == 1 && second_line.len() > 1 && has_valid_start
}

/// Returns the first few paths that select a scalar in any of `values`, in the syntax of `--field`.
pub fn paths<'a>(values: impl Iterator<Item = &'a [u8]>) -> Vec<String> {
    let mut lister = PathLister::default();
    for text in values {
        let text = text.trim_ascii_start();
        if !text.is_empty() {
            // The paths found before a syntax error or a truncation are still useful.
            let _ = lister.list(text, 0, "", 0);
            lister.list_columns(text);
        }
    }
    lister.paths
}

#[derive(Default)]
struct PathLister {
    paths: Vec<String>,
}

impl PathLister {
    fn add(&mut self, path: &str) {
        // Without a leading dot, `--field` would interpret a numeric path as a column number.
        let is_number = path.bytes().all(|byte| byte.is_ascii_digit());
        let path = if is_number { format!(".{path}") } else { path.to_owned() };
        if self.paths.len() < MAX_PATHS && !self.paths.contains(&path) {
            self.paths.push(path);
        }
    }

    /// Adds the path of every scalar within the value at `start`, whose own path is `path`.
    fn list(&mut self, text: &[u8], start: usize, path: &str, depth: usize) -> Result<()> {
        let is_object = text[start] == b'{';
        if !is_object && text[start] != b'[' {
            self.add(path);
            return Ok(());
        }
        let mut item = if depth < MAX_DEPTH { first_item(text, start)? } else { None };
        while let Some(position) = item {
            if is_object {
                let field = field_at(text, position)?;
                let name = decoded_name(&field).unwrap_or_default();
                let name = String::from_utf8_lossy(&name);
                let field_path =
                    if path.is_empty() { name.into() } else { format!("{path}.{name}") };
                self.list(text, field.value_start, &field_path, depth + 1)?;
                item = next_item(text, value_end(text, field.value_start)?, b'}')?;
            } else {
                self.list(text, position, path, depth + 1)?;
                item = next_item(text, value_end(text, position)?, b']')?;
            }
        }
        Ok(())
    }

    /// If `text` is an array that represents a row, adds its first few indexes as paths. For an
    /// array of such rows, this uses the first row.
    fn list_columns(&mut self, text: &[u8]) {
        let row = match first_element(text) {
            Some(position) if text[position] == b'[' => position,
            Some(position) if text[position] != b'{' => 0,
            _ => return,
        };
        for index in 0..elements(text, row).take(8).count() {
            self.add(&index.to_string());
        }
    }
}

/// Returns the offset of the first element, if `text` starts with a non-empty array.
pub(super) fn first_element(text: &[u8]) -> Option<usize> {
    if text.first() != Some(&b'[') {
        return None;
    }
    first_item(text, 0).ok().flatten()
}
