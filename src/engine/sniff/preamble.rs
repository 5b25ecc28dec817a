//! The titles and the header above the rows.
//!
//! A header is there if the user says so, by `--header` or by a column's name. Without that, rows of
//! words can be *presumed* to be titles and a header, but only above keys that words cannot be.

use super::options::InputOptions;
use super::sample::PREAMBLE_ROWS;
use super::table::{SampleRow, SampleTable};
use super::votes::looks_like_words;
use crate::engine::rows;
use crate::engine::rows::comments::has_hash_marker;
use crate::engine::rows::{Decoration, Dialect, LineKind};
use crate::engine::text::Delimiter;
use crate::engine::text::cell::{has_content, is_convincing, is_footer, is_horizontal_rule};

pub struct Preamble<'a> {
    /// What each of its records is, by its offset. Blank lines and plain comments are left out.
    pub kinds: Vec<(u64, LineKind)>,
    pub header: Option<SampleRow<'a>>,
    /// The records that were taken for a title or header unasked.
    pub guessed_headers: Vec<SampleRow<'a>>,
    pub decoration: Decoration,
    /// The sample's records below it, but for blank ones and comments.
    pub rows: Vec<SampleRow<'a>>,
}

impl<'a> Preamble<'a> {
    /// `named` is the header in which a column's name was found.
    pub fn find(
        sample: &'a [u8],
        dialect: &Dialect,
        options: &InputOptions,
        named: Option<SampleRow<'a>>,
    ) -> Self {
        let is_named = |row: &SampleRow<'_>| {
            named.as_ref().is_some_and(|named| named.span.start == row.span.start)
        };
        let mut table = SampleTable::keeping(dialect.splitter, sample, 0, |row, _| {
            is_named(row) || !dialect.is_blank(row.text) && !rows::is_comment(dialect, row.text)
        });
        let is_declared = !dialect.is_json() && (named.is_some() || options.header == Some(true));
        let can_presume = dialect.has_typed_cells()
            && !dialect.is_json()
            && options.header != Some(false)
            && !options.answers_each_line;
        let may_be_drawn = !dialect.is_json()
            && !dialect.is_free_text()
            && !dialect.key_type().is_exact()
            && (dialect.has_typed_cells() || is_declared);

        // A header that is commented out has the rows' number of fields, and is no row all the same.
        let mut commented_out = Vec::new();
        if can_presume && !is_declared && dialect.comments.row_width.is_some() {
            let is_words = |row: &&SampleRow<'_>| {
                has_hash_marker(row.text)
                    && rows::row_error(dialect, row.text).is_some()
                    && filled_cells(dialect, row.text).all(looks_like_words)
            };
            let count = table.rows.iter().take_while(is_words).count();
            commented_out.extend(table.rows.drain(..count));
        }

        let mut length = if let Some(named) = &named {
            table.rows.iter().take_while(|row| row.span.start <= named.span.start).count()
        } else if is_declared {
            let top_rules =
                table.rows.iter().take_while(|row| may_be_drawn && is_horizontal_rule(row.text));
            table.rows.len().min(top_rules.count() + 1)
        } else {
            0
        };
        if can_presume {
            length += presumed_length(dialect, &table.rows, length, named.is_some());
        } else if may_be_drawn
            && length > 0
            && table.rows.get(length).is_some_and(|row| is_horizontal_rule(row.text))
        {
            length += 1;
        }
        let rows = table.rows.split_off(length);
        let above = table.rows;

        let header =
            named.or_else(|| above.iter().rfind(|row| !is_horizontal_rule(row.text)).cloned());
        let is_header = |row: &SampleRow<'_>| {
            header.as_ref().is_some_and(|header| header.span.start == row.span.start)
        };
        let mut kinds: Vec<_> =
            commented_out.iter().map(|row| (row.span.start as u64, LineKind::Title)).collect();
        let mut guessed_headers = commented_out;
        for row in &above {
            let kind = if is_header(row) {
                LineKind::Header
            } else if has_hash_marker(row.text) {
                LineKind::Comment
            } else {
                LineKind::Title
            };
            let was_asked_for = kind == LineKind::Header && is_declared;
            if kind != LineKind::Comment && !was_asked_for && !is_horizontal_rule(row.text) {
                guessed_headers.push(row.clone());
            }
            kinds.push((row.span.start as u64, kind));
        }
        let decoration =
            if may_be_drawn { decoration(dialect, &above, &rows) } else { Decoration::Never };
        Self { kinds, header, guessed_headers, decoration, rows }
    }
}

fn decoration(dialect: &Dialect, above: &[SampleRow<'_>], rows: &[SampleRow<'_>]) -> Decoration {
    if above.iter().any(|row| is_horizontal_rule(row.text)) {
        return Decoration::Always;
    }
    if dialect.has_typed_cells() {
        return Decoration::IfKeyless;
    }
    // Any line is a key of text, so there must be some other sign of a database client.
    let has_bars = dialect.splitter.delimiter == Delimiter::Byte(b'|');
    let has_footer = rows.last().is_some_and(|row| is_footer(row.text));
    if has_bars || has_footer { Decoration::Always } else { Decoration::Never }
}

/// Whether a row has a valid key that is [convincing](is_convincing).
pub fn has_convincing_key(dialect: &Dialect, row: &[u8]) -> bool {
    let cell = dialect.key_cell(row).unwrap_or(row);
    rows::row_error(dialect, row).is_none() && is_convincing(dialect.key_type(), cell)
}

fn filled_cells<'a>(dialect: &Dialect, row: &'a [u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    dialect.splitter.fields(row).filter(|cell| has_content(cell))
}

/// How many more rows stand above the keys, given that the first `known` do.
fn presumed_length(
    dialect: &Dialect,
    rows: &[SampleRow<'_>],
    known: usize,
    is_named: bool,
) -> usize {
    let first_keyed = rows.iter().find(|row| has_convincing_key(dialect, row.text));
    let names_columns = |row: &SampleRow<'_>| {
        dialect.splitter.delimiter != Delimiter::Spaces
            && first_keyed.is_some_and(|keyed| keyed.width == row.width)
            && filled_cells(dialect, row.text).count() > 1
    };
    // Under a row that names the columns, words are a bad value and no second header.
    let mut has_header = is_named || rows[..known].iter().any(names_columns);
    let mut count = 0;
    for (at, row) in rows.iter().enumerate().skip(known) {
        if !is_horizontal_rule(row.text) {
            // A word is a host name too. It is a header only if it is first, and names with dots follow.
            let is_word_above_names =
                at == 0 && first_keyed.is_some() && !has_convincing_key(dialect, row.text);
            let is_key = rows::row_error(dialect, row.text).is_none() && !is_word_above_names;
            if has_header || is_key || !is_title(dialect, row.text) {
                break;
            }
            has_header = names_columns(row);
        }
        count += 1;
    }
    // Very many lines of words are no preamble.
    if count <= PREAMBLE_ROWS { count } else { 0 }
}

/// Whether a row above the keys is words.
fn is_title(dialect: &Dialect, row: &[u8]) -> bool {
    let mut cells = filled_cells(dialect, row);
    if dialect.splitter.delimiter == Delimiter::Spaces {
        // A line of a log has words too, but seldom nothing else.
        return cells.all(looks_like_words);
    }
    let Some(key_cell) = dialect.key_cell(row) else {
        return cells.next().is_some_and(looks_like_words);
    };
    if !has_content(key_cell) {
        // A column may have no name, as pandas leaves its index.
        return cells.all(looks_like_words);
    }
    let is_url_or_rule =
        dialect.key_type().is_host_name() && key_cell.contains(&b'.') && !key_cell.contains(&b' ');
    !is_url_or_rule && looks_like_words(key_cell)
}
