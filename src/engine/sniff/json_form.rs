//! Detects whether an input is JSON, and lists its fields for messages and suggestions.

use super::sample::Sample;
use super::table::SampleTable;
use crate::engine::display::quoted;
use crate::engine::json;
use crate::engine::text::Delimiter;

/// How JSON values are arranged in an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JsonForm {
    /// JSON Lines: each line can be parsed on its own.
    Lines,
    /// Values that span several lines, or a single top-level array.
    Document,
}

/// The maximum number of JSON lines to examine when listing fields.
const MAX_LISTED_LINES: usize = 50;

impl JsonForm {
    /// The error message for a query whose input is a [`Document`](Self::Document).
    pub const NOT_LINE_BASED_MESSAGE: &str = "the input is a single JSON array or an indented JSON \
        document, which cannot be filtered line by line; convert it to JSON Lines with \
        `jq -c .`, or with `jq -c '.[]'` for an array";

    /// Returns the first JSON values in the sample. The last one may be truncated.
    pub(super) fn values(self, sample: Sample<'_>) -> Vec<&[u8]> {
        if self == Self::Document {
            return vec![&sample.text[sample.first_row_start()..]];
        }
        let lines = SampleTable::new(sample, Delimiter::None).rows.into_iter().map(|row| row.text);
        lines
            .filter(|line| json::starts_with_object(line) || json::is_json_line(line))
            .take(MAX_LISTED_LINES)
            .collect()
    }

    /// Returns the first paths in the sample that lead to a string or a number.
    pub fn paths(self, sample: Sample<'_>) -> Vec<String> {
        json::paths(self.values(sample).into_iter())
    }

    /// Returns the error message for JSON input when `--field` is missing or is a column number.
    pub(super) fn field_required_message(self, sample: Sample<'_>) -> String {
        format!(
            "the input is JSON, so --field must name a JSON field ({})",
            format_paths(&self.paths(sample))
        )
    }

    /// Detects the form of the sample, or returns `None` if it is not JSON.
    ///
    /// If the user named fields, less evidence is needed. A line then only has to start like an
    /// object, since it may be malformed after its key.
    pub fn detect(sample: Sample<'_>, has_named_fields: bool) -> Option<Self> {
        let lines = SampleTable::new(sample, Delimiter::None);
        let first = lines.rows.first()?;
        let text = &sample.text[first.span.start..];
        let is_one_array = lines.rows.len() == 1
            && text.trim_ascii_start().starts_with(b"[")
            && json::is_json_line(first.text);
        if is_one_array || json::starts_multiline_document(text) {
            return Some(Self::Document);
        }
        let is_json = |line: &[u8]| {
            has_named_fields && json::starts_with_object(line) || json::is_json_line(line)
        };
        // A log may start with a banner, or have plain text lines among its JSON lines.
        let json_lines = lines.rows.iter().filter(|row| is_json(row.text)).count();
        if lines.is_majority(json_lines) || has_named_fields && json::starts_with_object(first.text)
        {
            return Some(Self::Lines);
        }
        if !json::is_json_line(first.text) {
            return None;
        }
        let uncommented: Vec<&[u8]> = lines.rows.iter().map(|row| row.text).collect();
        json::is_json_sequence(&uncommented.join(&b'\n')).then_some(Self::Document)
    }
}

/// Formats the first few of `paths` for a message.
pub fn format_paths(paths: &[String]) -> String {
    const MAX_SHOWN: usize = 12;
    let mut shown: Vec<String> =
        paths.iter().take(MAX_SHOWN).map(|path| quoted(path.as_bytes())).collect();
    if paths.len() > MAX_SHOWN {
        shown.push("...".to_owned());
    }
    if shown.is_empty() { "it has none".to_owned() } else { format!("it has {}", shown.join(", ")) }
}
