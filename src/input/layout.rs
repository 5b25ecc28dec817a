//! How one input is laid out: the column of its keys, and what stands above them.

use super::columns::{self, Column};
use super::detect::{is_rule, is_wordy};
use super::record::{Delimiter, count_lines};
use super::rows::Format;
use super::table::{Row, Table, is_comment};
use super::{PREAMBLE_ROWS, Reading};
use crate::error::quoted;
use crate::key::{Domain, KeyType};

#[derive(Debug)]
pub struct Layout {
    pub format: Format,
    /// The header row, with its line end, and its line number.
    pub header: Option<(Vec<u8>, u64)>,
    /// The line number and shown text of each row that was taken for a title or header unasked.
    pub presumed: Vec<(u64, String)>,
    /// For lines that are read whole as text but look like a table, how it would be cut.
    pub overlooked: Option<(Delimiter, String)>,
    /// Where the keys begin in the sample.
    pub(super) body: usize,
    /// Whether the sample was enough to judge by.
    pub(super) is_sure: bool,
}

impl Layout {
    /// `guessed` says that the type was detected, and was not asked for.
    pub(super) fn new(
        sample: &[u8],
        reading: &Reading,
        domain: Domain,
        guessed: bool,
    ) -> Result<Self, String> {
        let is_text = domain.key_type == KeyType::Text;
        let column = match Table::new(Delimiter::None, sample, 0, false).rows.is_empty() {
            true => Column { delimiter: Delimiter::None, index: 0, header: None },
            // Where the type was guessed, the delimiter is chosen as it was for the guess.
            false => columns::locate(sample, reading, Some(domain).filter(|_| !guessed))?,
        };
        let Column { delimiter, index, .. } = column;
        let is_named = column.header.is_some();
        let most_fields = column.header.as_ref().map(|header| header.fields);
        let most_fields =
            most_fields.filter(|_| matches!(delimiter, Delimiter::Byte(_)) && index > 0);
        let format = Format { domain, guessed, delimiter, column: index, most_fields };

        let table = Table::new(delimiter, sample, 0, !is_text);
        let above = match &column.header {
            Some(header) => {
                table.rows.iter().take_while(|row| row.span.start <= header.span.start).count()
            }
            None if reading.header == Some(true) => table.rows.len().min(1),
            None => 0,
        };
        let may_presume = !is_text && reading.header != Some(false);
        let is_preamble = |row: &&Row<'_>| {
            may_presume && (is_rule(row.text) || !is_named && is_title(&format, row.text))
        };
        let above =
            above + table.rows[above..].iter().take(PREAMBLE_ROWS).take_while(is_preamble).count();
        let (mut preamble, mut rows) = table.rows.split_at(above);
        if !is_named && rows.first().is_some_and(|row| is_preamble(&row)) {
            // So many lines of words are no preamble.
            (preamble, rows) = table.rows.split_at(usize::from(reading.header == Some(true)));
        }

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
            header: header.map(|row| (sample[row.span.clone()].to_vec(), line(row))),
            presumed: presumed.map(|row| (line(row), quoted(row.text))).collect(),
            overlooked: (is_text && reading.field.is_none())
                .then(|| columns::overlooked(sample, reading.delimiter))
                .flatten(),
            body: preamble.iter().chain(header).map(|row| row.span.end).max().unwrap_or(0),
            is_sure: rows.iter().any(|row| is_settled || format.has_key(row.text)),
        })
    }
}

/// Whether a row above the keys is words. If it lacks the key's column, its first cell decides.
fn is_title(format: &Format, row: &[u8]) -> bool {
    let filled = |cell: &&[u8]| !Delimiter::None.is_blank(cell);
    let cell =
        format.cell(row).filter(filled).or_else(|| format.delimiter.fields(row).find(filled));
    !format.has_key(row) && cell.is_some_and(is_wordy)
}
