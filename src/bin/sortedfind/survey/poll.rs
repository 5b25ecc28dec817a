//! Choosing a build's key type from the first rows of its inputs.

use anyhow::{Result, anyhow};
use sortedfind::{KeyType, Schema};

use super::detect::Votes;
use super::reading::Reading;
use super::sample::{self, SAMPLE_ROWS, Sample};
use super::table::Table;
use super::{columns, looks, source};
use crate::input::cell::{bare, double, is_comment, is_filled, is_tag};
use crate::input::comments::split_trailing;
use crate::input::{Cells, Delimiter, Format, Input, Picked, Source};

#[derive(Debug)]
pub struct Poll {
    asked: Option<KeyType>,
    votes: Votes,
    /// The keys' cells of the rows that have one.
    cells: Vec<Vec<u8>>,
    /// The rows seen, whether or not they have the keys' column.
    rows: usize,
    /// Some line is no `#` remark, although it may be like a hashtag or a colour.
    has_tags: bool,
    /// As text, some input would be refused for having several columns.
    has_table: bool,
}

impl Poll {
    pub fn new(asked: Option<KeyType>) -> Self {
        Self {
            asked,
            votes: Votes::default(),
            cells: Vec::new(),
            rows: 0,
            has_tags: false,
            has_table: false,
        }
    }

    /// Whether another input's rows could still change the choice.
    pub fn wants_more(&self) -> bool {
        matches!(self.asked, None | Some(KeyType::Hex | KeyType::Ipv4 | KeyType::Ipv6))
            && self.rows < SAMPLE_ROWS / 2
    }

    pub fn add(&mut self, input: &mut Input, reading: &Reading) -> Result<()> {
        sample::fill(input)?;
        let sample = Sample::new(input, reading);
        let lines = Table::new(Delimiter::None, sample, 0, false);
        if lines.rows.is_empty() {
            return Ok(());
        }
        let is_key = |row: &[u8]| !is_comment(row) || is_tag(row);
        self.has_tags |= !reading.drops_comments && lines.rows.iter().any(|row| is_key(row.text));
        let found = source::locate(sample, reading, self.asked.map(Schema::from));
        let found = found
            .map_err(|problem| anyhow!("{}: {problem}{}", input.name, source::json_hint(sample)))?;
        let start = found.header.as_ref().map_or(0, |header| header.span.end);
        let mut table = Table::new(found.splitter.delimiter, sample, start, true);
        if found.header.is_none() && reading.header == Some(true) && !table.rows.is_empty() {
            table.rows.remove(0);
        }
        let may_have_header = found.header.is_none()
            && reading.header.is_none()
            && !matches!(found.source, Source::Json(_));
        let source = match found.source {
            Source::Columns(picked, _) => {
                Source::Columns(Picked { key: picked.key, ..Picked::default() }, None)
            }
            Source::Json(picked) => Source::Json(Picked { key: picked.key, ..Picked::default() }),
            Source::Line => {
                table
                    .rows
                    .iter_mut()
                    .for_each(|row| row.text = without_comment(row.text, reading.drops_comments));
                self.has_table |= columns::overlooked(sample, reading.delimiter).is_some();
                Source::Line
            }
        };
        let format =
            Format { source, splitter: found.splitter, ..Format::lines(KeyType::Text.into()) };
        let (before, mut cells) = (self.cells.len(), Cells::default());
        for row in &table.rows {
            if format.pick(row.text, &mut cells).is_ok() {
                self.cells.extend(
                    cells
                        .keys()
                        .filter(|cell| is_filled(cell))
                        .take(SAMPLE_ROWS)
                        .map(<[u8]>::to_vec),
                );
            }
        }
        self.rows += table.rows.len();
        self.votes.count(self.cells[before..].iter().map(Vec::as_slice), may_have_header);
        Ok(())
    }

    /// The choice. With no row to judge by it is `text`, in which any key can be asked for.
    pub fn schema(&self) -> Schema {
        let schema = match (self.asked, self.votes.winner()) {
            (Some(KeyType::Hex), _) => self.votes.digest_schema(),
            (Some(key_type), _) => key_type.into(),
            (None, Some((schema, _))) => schema,
            (None, None) if self.has_table && self.votes.are_grouped_hex() => {
                self.votes.digest_schema()
            }
            (None, None) => KeyType::Text.into(),
        };
        let is_address = matches!(schema.key_type(), KeyType::Ipv4 | KeyType::Ipv6);
        if is_address && self.votes.are_ranges() { schema.with_ranges() } else { schema }
    }

    /// A flag that may serve better, for a list that was taken for text.
    pub fn advice(&self, ignores_case: bool) -> Option<String> {
        let is_guess = self.asked.is_none() && self.schema().key_type() == KeyType::Text;
        looks::advice(&self.cells, ignores_case).filter(|_| is_guess)
    }

    /// Whether there was nothing to tell the type by.
    pub fn is_blank(&self) -> bool {
        self.asked.is_none() && self.rows == 0
    }

    /// Whether the inputs are nothing but remarks, as a feed is on a quiet day.
    pub fn has_only_remarks(&self) -> bool {
        self.is_blank() && !self.has_tags
    }
}

/// A line as it votes. `12 #4 Main St` is text, unless comments were asked for.
fn without_comment(line: &[u8], is_asked: bool) -> &[u8] {
    match split_trailing(line) {
        (rest, Some([next, ..]))
            if !is_asked
                && !next.is_ascii_whitespace()
                && double(&bare(rest, KeyType::F64)).is_some() =>
        {
            line
        }
        (rest, _) => rest,
    }
}
