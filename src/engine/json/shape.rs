//! Whether a text is JSON, and which paths it has.

use memchr::memchr2;

use super::path::{elements, name_of};
use super::syntax::{Result, SyntaxError, first_item, member_at, next_byte, next_item, value_end};

/// The bytes after its first line by which a document is judged.
pub(super) const LOOKAHEAD_BYTES: usize = 64 << 10;
const MAX_PATHS: usize = 32;
const MAX_DEPTH: usize = 8;

/// Whether a line is whole objects or arrays, and nothing else but commas between them.
pub fn is_json_line(line: &[u8]) -> bool {
    count_containers(line).is_ok_and(|count| count > 0)
}

/// Whether a sample is such a sequence over all its lines. Its last value may be cut off.
pub fn is_json_sequence(sample: &[u8]) -> bool {
    !matches!(count_containers(sample), Ok(0) | Err(SyntaxError::Invalid))
}

fn count_containers(text: &[u8]) -> Result<usize> {
    let mut count = 0;
    let mut at = 0;
    while let Ok((byte, start)) = next_byte(text, at) {
        match byte {
            b',' => at = start + 1,
            b'{' | b'[' => {
                at = value_end(text, start)?;
                count += 1;
            }
            _ => return Err(SyntaxError::Invalid),
        }
    }
    Ok(count)
}

/// Whether the first value of a text is an object, or an array that begins with one.
pub fn contains_objects(text: &[u8]) -> bool {
    let text = text.trim_ascii_start();
    text.get(first_element(text).unwrap_or(0)) == Some(&b'{')
}

/// Whether a text begins with an object or array that goes on after its first line. It may be cut
/// off, since a sample is.
pub fn opens_document(text: &[u8]) -> bool {
    let text = text.trim_ascii_start();
    if !matches!(text.first(), Some(b'{' | b'[')) {
        return false;
    }
    let line_end = memchr2(b'\n', b'\r', text).unwrap_or(text.len());
    let lookahead = &text[..text.len().min(line_end + LOOKAHEAD_BYTES)];
    match value_end(lookahead, 0) {
        Ok(end) => end > line_end,
        Err(SyntaxError::Cut) => true,
        Err(SyntaxError::Invalid) => is_broken_document(lookahead, line_end),
    }
}

/// A bracket on a line of its own, and a good start on the next, show what a text is meant to be.
fn is_broken_document(text: &[u8], line_end: usize) -> bool {
    let rest = text[line_end..].trim_ascii_start();
    let second_line = &rest[..memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())];
    let has_good_start = value_end(&[&text[..1], second_line].concat(), 0) == Err(SyntaxError::Cut);
    text[..line_end].trim_ascii().len() == 1 && second_line.len() > 1 && has_good_start
}

/// The first paths that lead to a string or a number in some values, as `--field` takes them.
pub fn paths<'a>(values: impl Iterator<Item = &'a [u8]>) -> Vec<String> {
    let mut lister = PathLister::default();
    for text in values {
        let text = text.trim_ascii_start();
        if !text.is_empty() {
            // The paths before a fault or a cut are worth naming all the same.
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
        // Without a dot, `--field` would take these for the number of a column.
        let is_number = path.bytes().all(|byte| byte.is_ascii_digit());
        let path = if is_number { format!(".{path}") } else { path.to_owned() };
        if self.paths.len() < MAX_PATHS && !self.paths.contains(&path) {
            self.paths.push(path);
        }
    }

    fn list(&mut self, text: &[u8], start: usize, path: &str, depth: usize) -> Result<()> {
        let is_object = text[start] == b'{';
        if !is_object && text[start] != b'[' {
            self.add(path);
            return Ok(());
        }
        let mut item = if depth < MAX_DEPTH { first_item(text, start)? } else { None };
        while let Some(at) = item {
            if is_object {
                let member = member_at(text, at)?;
                let name = name_of(&member).unwrap_or_default();
                let name = String::from_utf8_lossy(&name);
                let inner = if path.is_empty() { name.into() } else { format!("{path}.{name}") };
                self.list(text, member.value, &inner, depth + 1)?;
                item = next_item(text, value_end(text, member.value)?, b'}')?;
            } else {
                self.list(text, at, path, depth + 1)?;
                item = next_item(text, value_end(text, at)?, b']')?;
            }
        }
        Ok(())
    }

    /// Adds the indexes of a row that is an array, or of the first such row in an array of them.
    fn list_columns(&mut self, text: &[u8]) {
        let row = match first_element(text) {
            Some(at) if text[at] == b'[' => at,
            Some(at) if text[at] != b'{' => 0,
            _ => return,
        };
        for index in 0..elements(text, row).take(8).count() {
            self.add(&index.to_string());
        }
    }
}

/// Where the first element begins, if `text` begins with an array that has one.
pub(super) fn first_element(text: &[u8]) -> Option<usize> {
    if text.first() != Some(&b'[') {
        return None;
    }
    first_item(text, 0).ok().flatten()
}
