//! Detects the key type of a build from the samples of its input lists.

use std::io::Cursor;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;

use super::columns::detect_table;
use super::list::List;
use super::options::InputOptions;
use super::reader::SAMPLE_TIMEOUT;
use super::sample::{SAMPLE_ROWS, SampleMeter};
use super::table::SampleTable;
use super::votes::Votes;
use crate::engine::rows;
use crate::engine::rows::comments::{
    has_hash_marker, starts_with_hashtag, trailing_comment_start, without_trailing_comment,
};
use crate::engine::rows::{Columns, Dialect, Entry, Fields, KeyLocation, Matcher, for_each_match};
use crate::engine::text::cell::{has_content, trim_key};
use crate::engine::text::{Delimiter, Input, TextOptions};
use crate::key::number::parse_float;
use crate::{KeyType, Schema};

/// Collects evidence from one list after another, and then chooses the schema of the index.
#[derive(Debug)]
pub struct TypeDetector<'a> {
    options: &'a InputOptions,
    votes: Votes,
    /// The number of rows seen, including those that do not have the key column.
    rows: usize,
    /// Whether some line may be a key: it does not start with `#`, or it looks like a hashtag or a
    /// colour.
    has_possible_key: bool,
    /// Whether some input has several columns, and so would be rejected if its type were text.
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

    /// Returns whether the rows of another list could still change the schema. Even if the user
    /// specified the type, the digest length or the presence of address ranges may be unknown.
    pub fn needs_more_rows(&self) -> bool {
        let is_undecided =
            self.options.known_type().is_none_or(|known| known.is_digest() || known.is_address());
        is_undecided && self.options.matcher != Matcher::Anywhere && self.rows < SAMPLE_ROWS / 2
    }

    /// Adds the sample of `list` to the evidence.
    pub fn add(&mut self, list: &List) -> Result<()> {
        let options = self.options;
        let sample = list.sample(options);
        if !sample.drops_comments {
            let lines = SampleTable::with_comments(sample, Delimiter::None);
            self.has_possible_key |= lines
                .rows
                .iter()
                .any(|row| !has_hash_marker(row.text) || starts_with_hashtag(row.text));
        }
        let located = list.locate(options, options.known_type().map(Schema::from))?;
        let start = located.header.as_ref().map_or(0, |header| header.span.end);
        let mut rows = SampleTable::starting_at(sample, located.splitter.delimiter, start).rows;
        let is_json = matches!(located.location, KeyLocation::Json(_));
        let is_header_unknown = located.header.is_none() && !is_json;
        if is_header_unknown && options.header == Some(true) && !rows.is_empty() {
            rows.remove(0);
        }
        if located.location == KeyLocation::Line {
            if !options.no_comments {
                for row in &mut rows {
                    row.text = without_definite_comment(row.text, sample.drops_comments);
                }
            }
            self.has_table |=
                !options.matcher.is_search() && detect_table(sample, options.delimiter).is_some();
        }

        let dialect = Dialect {
            location: key_fields_only(located.location),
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

    /// Returns the detected schema. If there were no rows, the type is `text`, because a text index
    /// accepts a query for any key.
    pub fn schema(&self) -> Schema {
        let mut schema = match (self.options.known_type(), self.votes.winner()) {
            (Some(key_type), _) if key_type.is_digest() => self.votes.hex_schema(),
            (Some(key_type), _) => key_type.into(),
            (None, Some((schema, _))) => schema,
            // As text, MAC addresses would be rejected as a colon-delimited table.
            (None, None) if self.has_table && self.votes.are_most_grouped_hex() => {
                self.votes.hex_schema()
            }
            (None, None) => KeyType::Text.into(),
        };
        let is_address = schema.key_type().is_address();
        let has_end = self.options.fields.end.is_some() && !self.has_no_evidence();
        if has_end || is_address && self.votes.are_most_ranges() {
            schema = schema.with_ranges();
        }
        if self.options.ignores_case {
            schema = schema.ignoring_case();
        }
        if self.options.has_subdomains {
            schema = schema.with_subdomains();
        }
        if let Some(bits) = self.options.fingerprint_bits
            && schema.key_type().can_have_fingerprints()
        {
            schema = schema.with_fingerprints(bits);
        }
        schema
    }

    /// Returns true if no type was given, and there were no rows to detect one from.
    pub fn has_no_evidence(&self) -> bool {
        self.options.known_type().is_none() && self.rows == 0
    }

    /// Returns whether the inputs contain only comments, as a feed with no entries does. If they
    /// were read as text, the comments would become keys.
    pub fn has_only_comments(&self) -> bool {
        self.has_no_evidence() && !self.has_possible_key && !self.options.no_comments
    }
}

/// Detects the schema for the keys of a stream, as for a list, and without consuming any of it.
/// Returns `None` if the stream has no rows. If it pauses, only the rows so far count.
///
/// Decimals and integers with leading zeros are detected as text, unless they are to be packed. As
/// numbers, different lines such as `1.1` and `1.10` would be taken for repeats.
pub fn detect_stream_schema(input: &mut Input, options: &InputOptions) -> Result<Option<Schema>> {
    let mut meter = SampleMeter::default();
    let deadline = Instant::now() + SAMPLE_TIMEOUT;
    // The first row of a table may be its header, which says nothing about the type.
    let min_rows = if options.has_field() || options.header == Some(true) { 2 } else { 1 };
    let is_json = |input: &Input| input.buffered_lines().trim_ascii_start().starts_with(b"{");
    while !meter.fill(input, options, Some(deadline))
        && meter.rows < if is_json(input) { 1 } else { min_rows }
    {
        input.read_ahead(None);
    }
    input.ensure_readable()?;

    // The sample has already been decoded.
    let text_options = TextOptions { charset: None, ..options.text_options(options.known_type()) };
    let text = Box::new(Cursor::new(input.buffered_lines()[..meter.length].to_vec()));
    let copy = Input::new(&input.name, text, text_options.for_list(), &Arc::default())?;
    let list = List::new(copy, options)?;
    let mut detector = TypeDetector::new(options);
    detector.add(&list)?;
    if detector.rows == 0 && !detector.has_possible_key {
        return Ok(None);
    }
    let mut schema = detector.schema();
    let key_type = schema.key_type();
    let is_lossy = key_type.is_float() || key_type.is_integer() && detector.votes.has_leading_zero;
    if is_lossy && options.known_type().is_none() && !options.is_packed {
        detector.votes = Votes::default();
        schema = detector.schema();
    }
    // This fails if the keys would be whole rows of a table.
    list.sniff(options, schema)?;
    Ok(Some(schema))
}

/// Reduces `location` to the key fields, so that a row votes even if it is missing a value or has
/// too many fields.
fn key_fields_only(location: KeyLocation) -> KeyLocation {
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

/// Returns the text of each candidate key in `row`.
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

/// Removes a trailing comment from a line before it votes. A line such as `12 #4 Main St` may be a
/// street address, so it is kept whole unless the user asked to drop comments.
fn without_definite_comment(line: &[u8], drops_comments: bool) -> &[u8] {
    let Some(marker) = trailing_comment_start(line) else { return line };
    let rest = without_trailing_comment(line);
    let has_word_after_marker =
        line.get(marker + 1).is_some_and(|next| !next.is_ascii_whitespace());
    let may_be_street =
        has_word_after_marker && parse_float(&trim_key(rest, KeyType::F64)).is_some();
    if may_be_street && !drops_comments { line } else { rest }
}
