//! Whether an input is JSON.

use super::sample::Sample;
use super::table::SampleTable;
use crate::engine::display::quoted;
use crate::engine::json;
use crate::engine::text::Delimiter;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JsonForm {
    /// Each line stands alone.
    Lines,
    /// Values that go on over several lines, or one array.
    Document,
}

/// The lines of JSON whose members are listed.
const LISTED_LINES: usize = 50;

impl JsonForm {
    pub const NOT_LINE_BASED: &str = "it is one JSON array or an indented document, which cannot be \
                                    filtered by lines; make lines of it with `jq -c .`, or of an \
                                    array's elements with `jq -c '.[]'`";

    /// The first values in the sample. The last may be cut off.
    pub(super) fn values(self, sample: Sample<'_>) -> Vec<&[u8]> {
        if self == Self::Document {
            return vec![&sample.text[sample.first_row_start()..]];
        }
        let lines = SampleTable::new(sample, Delimiter::None).rows.into_iter().map(|row| row.text);
        lines
            .filter(|line| json::begins_object(line) || json::is_json_line(line))
            .take(LISTED_LINES)
            .collect()
    }

    /// The first paths that lead to a string or a number in the sample.
    pub fn paths(self, sample: Sample<'_>) -> Vec<String> {
        json::paths(self.values(sample).into_iter())
    }

    /// The error for JSON in which no member, or a column's number, is asked for.
    pub(super) fn ask_for_member(self, sample: Sample<'_>) -> String {
        format!("it is JSON, so --field must name a member ({})", format_paths(&self.paths(sample)))
    }

    /// If members have been named, less is needed to tell: a line may then be broken after its key.
    pub fn of(sample: Sample<'_>, are_members_named: bool) -> Option<Self> {
        let lines = SampleTable::new(sample, Delimiter::None);
        let first = lines.rows.first()?;
        let text = &sample.text[first.span.start..];
        let is_one_array = lines.rows.len() == 1
            && text.trim_ascii_start().starts_with(b"[")
            && json::is_json_line(first.text);
        if is_one_array || json::opens_document(text) {
            return Some(Self::Document);
        }
        let is_json = |line: &[u8]| {
            are_members_named && json::begins_object(line) || json::is_json_line(line)
        };
        // A log may begin with a banner, or have lines of other text among its own.
        let json_lines = lines.rows.iter().filter(|row| is_json(row.text)).count();
        if lines.is_most(json_lines) || are_members_named && json::begins_object(first.text) {
            return Some(Self::Lines);
        }
        if !json::is_json_line(first.text) {
            return None;
        }
        let uncommented: Vec<&[u8]> = lines.rows.iter().map(|row| row.text).collect();
        json::is_json_sequence(&uncommented.join(&b'\n')).then_some(Self::Document)
    }
}

/// The first of some paths, for a message.
pub fn format_paths(paths: &[String]) -> String {
    const MAX_SHOWN: usize = 12;
    let mut shown: Vec<String> =
        paths.iter().take(MAX_SHOWN).map(|path| quoted(path.as_bytes())).collect();
    if paths.len() > MAX_SHOWN {
        shown.push("...".to_owned());
    }
    if shown.is_empty() { "it has none".to_owned() } else { format!("it has {}", shown.join(", ")) }
}
