//! A fast path for the most common kind of JSON line: a single object in which the path selects a
//! number or a string without escapes, and does not search the elements of an array.
//!
//! The lines of a log are written by one program, so they usually start with the same field names
//! in the same order. The text between the values, called the *labels*, is taken from one example
//! line. In other lines, the labels only need to be compared instead of parsed. This line has the
//! labels `{"time":`, `,"event":` and `,"user_id":`, shown with extra spaces:
//!
//! ```text
//! {"time":  1700000000  ,"event":  "click"  ,"user_id":  70  ...
//! ```

use std::ops::Range;

use wide::u8x16;

use super::path::{Destination, Path, decoded_name, follow_in_object, may_have_another_root};
use super::syntax::{
    field_at, first_item, is_whitespace, next_item, string_at, value_end, word_end,
};

/// Finds the value at one path in lines that qualify for the fast path.
pub struct PlainField<'a> {
    path: &'a Path,
    /// The text before each value of the example line, up to the target value. This is empty if the
    /// example could not be used.
    labels: Vec<Label<'a>>,
}

impl<'a> PlainField<'a> {
    pub fn new(path: &'a Path, example: &'a [u8]) -> Self {
        Self { path, labels: extract_labels(example, path).unwrap_or_default() }
    }

    /// Returns the span of the field's value, without quotes. Returns `None` if the line does not
    /// qualify for the fast path.
    #[inline(always)]
    pub fn find(&self, line: &[u8]) -> Option<Range<usize>> {
        let start = self.follow_labels(line).or_else(|| self.follow_path(line))?;
        let span = match line.get(start)? {
            b'"' => {
                let string = string_at(line, start).ok().filter(|string| !string.has_escapes)?;
                start + 1..string.end - 1
            }
            b'0'..=b'9' => {
                let end = word_end(line, start).ok()?;
                matches!(line.get(end), Some(b',' | b'}')).then_some(start..end)?
            }
            _ => return None,
        };
        (!may_have_another_root(line, span.end)).then_some(span)
    }

    /// Returns the offset of the target value, if the line has the same labels as the example.
    #[inline(always)]
    fn follow_labels(&self, line: &[u8]) -> Option<usize> {
        let (last, earlier) = self.labels.split_last()?;
        let mut position = 0;
        for label in earlier {
            position = value_end(line, label.skip(line, position)?).ok()?;
        }
        last.skip(line, position)
    }

    /// Returns the offset of the target value by parsing the field names.
    #[inline(never)]
    fn follow_path(&self, line: &[u8]) -> Option<usize> {
        if line.first() != Some(&b'{') || self.path.as_bytes().is_empty() {
            return None;
        }
        match follow_in_object(line, 0, self.path.as_bytes()) {
            Ok(Destination::Value(start)) => Some(start),
            _ => None,
        }
    }
}

/// The text before a value.
struct Label<'a> {
    text: &'a [u8],
    /// The first 16 bytes of the text, padded with zeros.
    prefix: u8x16,
    /// A bit for each byte of `prefix` that is not padding.
    prefix_mask: u32,
}

impl<'a> Label<'a> {
    fn new(text: &'a [u8]) -> Self {
        let length = text.len().min(16);
        let mut prefix = [0; 16];
        prefix[..length].copy_from_slice(&text[..length]);
        Self { text, prefix: u8x16::from_array(prefix), prefix_mask: (1 << length) - 1 }
    }

    /// If the label occurs at `position` and is directly followed by a value, returns the offset of
    /// that value.
    #[inline(always)]
    fn skip(&self, line: &[u8], position: usize) -> Option<usize> {
        let end = position + self.text.len();
        let has_value = !is_whitespace(*line.get(end)?);
        (has_value && self.is_prefix_of(&line[position..])).then_some(end)
    }

    /// Most labels fit in one SIMD comparison, which avoids a call to `memcmp`.
    #[inline(always)]
    fn is_prefix_of(&self, rest: &[u8]) -> bool {
        match rest.first_chunk() {
            Some(lanes) if self.text.len() <= 16 && !cfg!(sortedfind_portable) => {
                let equal_bytes = u8x16::from_array(*lanes).simd_eq(self.prefix).to_bitmask();
                equal_bytes & self.prefix_mask == self.prefix_mask
            }
            _ => rest.starts_with(self.text),
        }
    }
}

/// Extracts the labels from an example line.
///
/// Returns `None` for a path that contains a dot, because a later field whose name is the entire
/// path would take precedence over a nested match.
fn extract_labels<'a>(line: &'a [u8], path: &Path) -> Option<Vec<Label<'a>>> {
    let name = path.as_bytes();
    if line.first() != Some(&b'{') || name.is_empty() || name.contains(&b'.') {
        return None;
    }
    let mut labels = Vec::new();
    let mut previous_end = 0;
    let mut item = first_item(line, 0).ok()??;
    loop {
        let field = field_at(line, item).ok()?;
        labels.push(Label::new(&line[previous_end..field.value_start]));
        if decoded_name(&field).as_deref() == Some(name) {
            return Some(labels);
        }
        previous_end = value_end(line, field.value_start).ok()?;
        item = next_item(line, previous_end, b'}').ok()??;
    }
}

#[test]
fn labels_do_not_change_the_result() {
    let example = br#"{"at":17, "what": "a\"b","list":[1,{"id":2}],"id":70,"id":8}"#;
    let path = Path::new("id", example);
    let [with_labels, without_labels] =
        [&example[..], b""].map(|example| PlainField::new(&path, example));
    assert_eq!((with_labels.labels.len(), with_labels.find(example)), (4, Some(50..52)));
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..50_000 {
        let mut line = example[..example.len() - rng.usize(..12)].to_vec();
        for _ in 0..rng.usize(..3) {
            let position = rng.usize(..line.len());
            let new = rng.choice(*b" \"\\,:{}[]id7e.").filter(|_| rng.bool());
            line.splice(position..position + rng.usize(..2), new);
        }
        assert_eq!(with_labels.find(&line), without_labels.find(&line), "{}", line.escape_ascii());
    }
}
