//! How one input is laid out: the column of its keys, and what stands above them.

use std::ops::Range;

use anyhow::{Result, anyhow};
use sortedfind::{KeyType, Schema};

use super::columns;
use super::detect::{is_rule, is_wordy};
use super::reading::Reading;
use super::table::{Column, PREAMBLE_ROWS, Row, Table, fill_sample, has_sampled};
use crate::input::cell::{is_comment, is_filled};
use crate::input::{Chunk, Delimiter, Format, Input, count_lines};
use crate::output::quoted;

#[derive(Debug)]
pub struct Layout {
    pub format: Format,
    /// All that stands above the keys, and the header row's place in it.
    pub preamble: Chunk,
    pub header: Option<Range<u32>>,
    /// The line number and shown text of each row that was taken for a title or header unasked.
    pub presumed: Vec<(u64, String)>,
    /// For lines that are read whole as text but look like a table, how it would be cut.
    pub overlooked: Option<(Delimiter, String)>,
    /// Where the keys begin in the sample.
    body: usize,
    /// Whether the sample was enough to judge by.
    is_sure: bool,
}

impl Layout {
    /// Settles the layout of a list, and moves past any titles and header. `guessed` says that the
    /// type was detected, and was not asked for.
    pub fn of_list(
        input: &mut Input,
        reading: &Reading,
        schema: Schema,
        guessed: bool,
    ) -> Result<Self> {
        fill_sample(input)?;
        Self::settle(input, reading, schema, guessed)
    }

    /// The same for a stream, from as few rows as will do, since a pipe may be slow to give more.
    pub fn of_stream(input: &mut Input, reading: &Reading, schema: Schema) -> Result<Self> {
        Self::settle(input, reading, schema, false)
    }

    fn settle(input: &mut Input, reading: &Reading, schema: Schema, guessed: bool) -> Result<Self> {
        loop {
            let layout = Self::new(input.sample(), reading, schema, guessed);
            if layout.as_ref().is_ok_and(|layout| layout.is_sure)
                || has_sampled(input, PREAMBLE_ROWS + 2)
            {
                let layout = layout.map_err(|problem| anyhow!("{}: {problem}", input.name))?;
                return Ok(Self { preamble: input.skip(layout.body), ..layout });
            }
            input.extend_sample()?;
        }
    }

    fn new(
        sample: &[u8],
        reading: &Reading,
        schema: Schema,
        guessed: bool,
    ) -> Result<Self, String> {
        let is_text = schema.key_type() == KeyType::Text;
        let column = match Table::new(Delimiter::None, sample, 0, false).rows.is_empty() {
            true => Column { delimiter: Delimiter::None, index: 0, header: None },
            // Where the type was guessed, the delimiter is chosen as it was for the guess.
            false => columns::locate(sample, reading, Some(schema).filter(|_| !guessed))?,
        };
        let Column { delimiter, index, .. } = column;
        let is_named = column.header.is_some();
        let most_fields = column.header.as_ref().map(|header| header.fields);
        let most_fields =
            most_fields.filter(|_| matches!(delimiter, Delimiter::Byte(_)) && index > 0);
        let format = Format { schema, guessed, delimiter, column: index, most_fields };

        let table = Table::new(delimiter, sample, 0, !is_text);
        let above = match &column.header {
            Some(header) => {
                table.rows.iter().take_while(|row| row.span.start <= header.span.start).count()
            }
            None if reading.header == Some(true) => table.rows.len().min(1),
            None => 0,
        };
        let may_presume = !is_text && reading.header != Some(false);
        let (preamble, rows) = table.rows.split_at(match may_presume {
            true => preamble_length(&format, &table, above, is_named),
            // Even in a text list, a rule that lacks the keys' column is no row.
            false => {
                let is_bare_rule = |row: &Row<'_>| {
                    above > 0
                        && row.fields == 1
                        && delimiter != Delimiter::None
                        && is_rule(row.text)
                };
                above + usize::from(table.rows.get(above).is_some_and(is_bare_rule))
            }
        });

        let header = column.header.as_ref().or(preamble.iter().rfind(|row| !is_rule(row.text)));
        let line = |row: &Row<'_>| 1 + count_lines(&sample[..row.span.start]);
        let was_asked = |row: &Row<'_>| {
            (is_named || reading.header.is_some())
                && header.is_some_and(|header| header.span == row.span)
        };
        let presumed = preamble
            .iter()
            .filter(|row| !was_asked(row) && !is_rule(row.text) && !is_comment(row.text));
        let is_settled = reading.field.is_none() || reading.delimiter.is_some() || is_named;
        Ok(Self {
            format,
            preamble: Chunk::default(),
            header: header.map(|row| row.span.start as u32..row.span.end as u32),
            presumed: presumed.map(|row| (line(row), quoted(row.text))).collect(),
            overlooked: (is_text && reading.field.is_none())
                .then(|| columns::overlooked(sample, reading.delimiter))
                .flatten(),
            body: preamble.iter().chain(header).map(|row| row.span.end).max().unwrap_or(0),
            is_sure: rows.iter().any(|row| is_settled || format.has_key(row.text)),
        })
    }
}

/// How many rows stand above the keys, given that the first `known` do.
fn preamble_length(format: &Format, table: &Table<'_>, known: usize, is_named: bool) -> usize {
    let filled =
        |row: &Row<'_>| format.delimiter.fields(row.text).filter(|cell| is_filled(cell)).count();
    let columns =
        table.rows.iter().find(|row| format.has_key(row.text)).map_or(0, |row| row.fields);
    // Under a row that names the columns, words are a bad value and no second header.
    let is_header = |row: &Row<'_>| {
        format.delimiter != Delimiter::Spaces && row.fields == columns && filled(row) > 1
    };
    let mut has_header = is_named || table.rows[..known].iter().any(is_header);
    let above = table.rows[known..].iter().take_while(|row| {
        is_rule(row.text)
            || !has_header && is_title(format, row.text) && {
                has_header = is_header(row);
                true
            }
    });
    // Very many lines of words are no preamble.
    known + Some(above.count()).filter(|&count| count <= PREAMBLE_ROWS).unwrap_or(0)
}

/// Whether a row above the keys is words.
fn is_title(format: &Format, row: &[u8]) -> bool {
    let mut cells = format.delimiter.fields(row).filter(|cell| is_filled(cell));
    match format.cell(row) {
        _ if format.has_key(row) => false,
        // A line of a log has words too, but seldom nothing else.
        _ if format.delimiter == Delimiter::Spaces => cells.all(is_wordy),
        Some(cell) if is_filled(cell) => is_wordy(cell),
        // A column may have no name, as pandas leaves its index.
        Some(_) => cells.all(is_wordy),
        None => cells.next().is_some_and(is_wordy),
    }
}
