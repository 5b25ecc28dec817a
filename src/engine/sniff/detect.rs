//! Choosing a build's key type from the samples of its inputs.

use anyhow::Result;

use super::columns::overlooked_table;
use super::list::List;
use super::options::InputOptions;
use super::sample::SAMPLE_ROWS;
use super::table::SampleTable;
use super::votes::Votes;
use crate::engine::rows;
use crate::engine::rows::comments::{
    has_hash_marker, is_tag, trailing_comment, without_trailing_comment,
};
use crate::engine::rows::{Columns, Dialect, Entry, Fields, KeyLocation, Matcher, for_each_match};
use crate::engine::text::Delimiter;
use crate::engine::text::cell::{has_content, trim_key};
use crate::key::number::parse_float;
use crate::{KeyType, Schema};

#[derive(Debug)]
pub struct TypeDetector<'a> {
    options: &'a InputOptions,
    votes: Votes,
    /// The rows seen, whether or not they have the keys' column.
    rows: usize,
    /// Some line is no `#` remark, although it may be like a hashtag or a colour.
    has_possible_key: bool,
    /// As text, some input would be refused for having several columns.
    has_table: bool,
}

impl<'a> TypeDetector<'a> {
    pub fn new(options: &'a InputOptions) -> Self {
        Self {
            options,
            votes: Votes::default(),
            rows: 0,
            has_possible_key: false,
            has_table: false,
        }
    }

    /// Whether another input's rows could still change the choice. A type that was asked for may
    /// leave the length of a digest open, or whether there are ranges.
    pub fn wants_more(&self) -> bool {
        let is_open =
            self.options.known_type().is_none_or(|known| known.is_digest() || known.is_address());
        is_open && self.options.matcher != Matcher::Anywhere && self.rows < SAMPLE_ROWS / 2
    }

    pub fn add(&mut self, list: &List) -> Result<()> {
        let options = self.options;
        let sample = list.sample(options);
        if !sample.drops_comments {
            let lines = SampleTable::with_comments(sample, Delimiter::None);
            self.has_possible_key |=
                lines.rows.iter().any(|row| !has_hash_marker(row.text) || is_tag(row.text));
        }
        let located = list.locate(options, options.known_type().map(Schema::from))?;
        let start = located.header.as_ref().map_or(0, |header| header.span.end);
        let mut rows = SampleTable::below(sample, located.splitter.delimiter, start).rows;
        let is_json = matches!(located.location, KeyLocation::Json(_));
        let is_header_unknown = located.header.is_none() && !is_json;
        if is_header_unknown && options.header == Some(true) && !rows.is_empty() {
            rows.remove(0);
        }
        if located.location == KeyLocation::Line {
            for row in &mut rows {
                row.text = without_sure_comment(row.text, sample.drops_comments);
            }
            self.has_table |= !options.matcher.searches()
                && overlooked_table(sample, options.delimiter).is_some();
        }

        let dialect = Dialect {
            location: only_keys(located.location),
            splitter: located.splitter,
            matcher: options.matcher.clone(),
            ..Dialect::lines(KeyType::Text.into())
        };
        let cells: Vec<Vec<u8>> =
            rows.iter().flat_map(|row| key_texts(&dialect, row.text)).collect();
        self.rows += rows.len();
        let may_have_header =
            is_header_unknown && options.header.is_none() && !options.is_free_text();
        self.votes.count(cells.iter().map(Vec::as_slice), may_have_header);
        Ok(())
    }

    /// The choice. With no row to judge by it is `text`, in which any key can be asked for.
    pub fn schema(&self) -> Schema {
        let mut schema = match (self.options.known_type(), self.votes.winner()) {
            (Some(key_type), _) if key_type.is_digest() => self.votes.hex_schema(),
            (Some(key_type), _) => key_type.into(),
            (None, Some((schema, _))) => schema,
            // MAC addresses would otherwise be refused, as columns parted by colons.
            (None, None) if self.has_table && self.votes.are_most_grouped_hex() => {
                self.votes.hex_schema()
            }
            (None, None) => KeyType::Text.into(),
        };
        let is_address = schema.key_type().is_address();
        let has_end = self.options.fields.end.is_some() && !self.has_nothing_to_judge_by();
        if has_end || is_address && self.votes.are_most_ranges() {
            schema = schema.with_ranges();
        }
        if self.options.ignores_case {
            schema = schema.ignoring_case();
        }
        if self.options.has_subdomains {
            schema = schema.with_subdomains();
        }
        schema
    }

    fn has_nothing_to_judge_by(&self) -> bool {
        self.options.known_type().is_none() && self.rows == 0
    }

    /// Whether the inputs are nothing but remarks, as a feed is on a quiet day. Read as text, those
    /// would be keys.
    pub fn has_only_comments(&self) -> bool {
        self.has_nothing_to_judge_by() && !self.has_possible_key
    }
}

/// A row votes even if it lacks a value or has a field too many.
fn only_keys(location: KeyLocation) -> KeyLocation {
    match location {
        KeyLocation::Line => KeyLocation::Line,
        KeyLocation::Json(paths) => {
            KeyLocation::Json(Fields { key: paths.key, ..Fields::default() })
        }
        KeyLocation::Columns(columns) => {
            let fields = Fields { key: columns.fields.key, ..Fields::default() };
            KeyLocation::Columns(Columns { fields, ..Columns::default() })
        }
    }
}

/// The texts that a row offers as keys.
fn key_texts(dialect: &Dialect, row: &[u8]) -> Vec<Vec<u8>> {
    let mut texts = Vec::new();
    rows::visit_entries(dialect, row, &mut Entry::default(), |entry| {
        for cell in entry.iter().flat_map(|entry| &entry.keys) {
            let text = cell.text(row);
            match &dialect.matcher {
                Matcher::Extract(pattern) => {
                    for_each_match(pattern, &text, |span| texts.push(text[span].to_vec()))
                }
                _ if has_content(&text) && texts.len() < SAMPLE_ROWS => {
                    texts.push(text.into_owned())
                }
                _ => {}
            }
        }
    });
    texts.truncate(SAMPLE_ROWS);
    texts
}

/// A line as it votes. `12 #4 Main St` is text, unless comments were asked for.
fn without_sure_comment(line: &[u8], are_comments_asked: bool) -> &[u8] {
    let Some(mark) = trailing_comment(line) else { return line };
    let rest = without_trailing_comment(line);
    let is_word_at_mark = line.get(mark + 1).is_some_and(|next| !next.is_ascii_whitespace());
    let may_be_street = is_word_at_mark && parse_float(&trim_key(rest, KeyType::F64)).is_some();
    if may_be_street && !are_comments_asked { line } else { rest }
}
