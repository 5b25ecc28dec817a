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
use crate::sys::SimpleLabels;

/// Finds the value at one path in lines that qualify for the fast path.
pub struct PlainField<'a> {
    path: &'a Path,
    /// The text before each value of the example line, up to the target value. This is empty if the
    /// example could not be used.
    labels: Vec<Label<'a>>,
    /// The same labels, for the lines that have only the simplest values.
    simple_labels: Option<SimpleLabels>,
}

impl<'a> PlainField<'a> {
    pub fn new(path: &'a Path, example: &'a [u8]) -> Self {
        let texts = extract_labels(example, path).unwrap_or_default();
        let labels = texts.iter().map(|text| Label::new(text)).collect();
        Self { path, labels, simple_labels: SimpleLabels::new(&texts) }
    }

    /// Replaces the span of each line in `text` with the span of the field's value, without quotes.
    /// A line that does not qualify for the fast path gets an empty span.
    pub fn narrow(&self, text: &[u8], spans: &mut [Range<u32>]) {
        /// If this many lines in a row are not simple, the remaining ones probably are not either.
        const MAX_FAILURES: usize = 4;
        let mut next = 0;
        let mut failures = 0;
        loop {
            if failures < MAX_FAILURES
                && let Some(labels) = &self.simple_labels
            {
                let count = labels.narrow(text, &mut spans[next..]);
                next += count;
                failures = if count == 0 { failures + 1 } else { 1 };
            }
            let Some(span) = spans.get_mut(next) else { return };
            *span = match self.find(&text[span.start as usize..span.end as usize]) {
                Some(value) => span.start + value.start as u32..span.start + value.end as u32,
                None => 0..0,
            };
            next += 1;
        }
    }

    /// Returns the span of the field's value, without quotes. Returns `None` if the line does not
    /// qualify for the fast path.
    #[inline(always)]
    fn find(&self, line: &[u8]) -> Option<Range<usize>> {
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
fn extract_labels<'a>(line: &'a [u8], path: &Path) -> Option<Vec<&'a [u8]>> {
    let name = path.as_bytes();
    if line.first() != Some(&b'{') || name.is_empty() || name.contains(&b'.') {
        return None;
    }
    let mut labels = Vec::new();
    let mut previous_end = 0;
    let mut item = first_item(line, 0).ok()??;
    loop {
        let field = field_at(line, item).ok()?;
        labels.push(&line[previous_end..field.value_start]);
        if decoded_name(&field).as_deref() == Some(name) {
            return Some(labels);
        }
        previous_end = value_end(line, field.value_start).ok()?;
        item = next_item(line, previous_end, b'}').ok()??;
    }
}

#[test]
fn labels_do_not_change_the_result() {
    const EXAMPLES: [(&str, usize); 5] = [
        (
            r#"{"at":17, "what": "a\"b","list":[1,{"id":2}],"a rather long name":0.5,"id":70,"id":8}"#,
            5,
        ),
        (r#"{"at":17,"what":"a","ok":true,"n":0 , "no":false,"x":null,"id":70,"page":"/a"}"#, 7),
        (r#"{"a name with thirty-two bytes":1234567890123456789012345678901,"id":"7 e"}"#, 2),
        (
            r#"{"text":"a string that is longer than one vector","id":1234567890123456789012345678901}"#,
            2,
        ),
        (r#"{"id":"70","text":"a string that is longer than one vector, after the key"}"#, 1),
    ];
    let path = Path::new("id", b"");
    let without_labels = PlainField::new(&path, b"");
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..10_000 {
        let (example, label_count) = rng.choice(EXAMPLES).unwrap();
        let with_labels = PlainField::new(&path, example.as_bytes());
        assert_eq!(with_labels.labels.len(), label_count);
        assert!(with_labels.find(example.as_bytes()).is_some());
        let mut text = Vec::new();
        let mut spans = Vec::new();
        let mut expected = Vec::new();
        for _ in 0..rng.usize(..30) {
            let mut line = example.as_bytes().to_vec();
            for _ in 0..rng.usize(..3) {
                let position = rng.usize(..line.len());
                let new = rng.choice(*b" \"\\,:{}[]id07e.-\t\r\xe9").filter(|_| rng.bool());
                line.splice(position..position + rng.usize(..2), new);
            }
            let in_text = |span: Range<usize>| {
                (text.len() + span.start) as u32..(text.len() + span.end) as u32
            };
            // The text after a truncated line would continue it, but must not be used.
            let length = if rng.u8(..8) == 0 { rng.usize(..line.len()) } else { line.len() };
            spans.push(in_text(0..length));
            expected.push(without_labels.find(&line[..length]).map_or(0..0, in_text));
            text.extend(line);
        }
        with_labels.narrow(&text, &mut spans);
        assert_eq!(spans, expected, "{}", text.escape_ascii());
    }
}
