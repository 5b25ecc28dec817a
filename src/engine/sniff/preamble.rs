//! Finds the preamble of an input: the title lines and the header above its data rows.
//!
//! The user *declares* a header by passing `--header` or by selecting a column by name. Titles and
//! a header can also be *guessed*, but only if ordinary words cannot be mistaken for keys, as with
//! numbers or addresses. A guess that skips a line that could be data is *doubtful*, and gets a
//! warning.

use super::options::InputOptions;
use super::sample::{MAX_PREAMBLE_ROWS, Sample};
use super::table::{SampleRow, SampleTable};
use super::votes::{looks_like_words, names_key_column};
use crate::engine::rows;
use crate::engine::rows::comments::{has_hash_marker, starts_with_hashtag};
use crate::engine::rows::indicator::Indicator;
use crate::engine::rows::{Decoration, Dialect, KeyLocation, LineKind, RowError};
use crate::engine::text::Delimiter;
use crate::engine::text::cell::{
    has_content, is_convincing, is_footer, is_horizontal_rule, trim_key,
};
use crate::key::number::parse_float;
use crate::{KeyType, Schema};

/// The records of a sample, divided into the preamble and the data rows.
pub struct Preamble<'a> {
    /// The offset and kind of each preamble record, except for blank lines and comments.
    pub kinds: Vec<(u64, LineKind)>,
    pub header: Option<SampleRow<'a>>,
    /// The records that were guessed to be titles or a header, rather than declared.
    pub guessed_headers: Vec<SampleRow<'a>>,
    /// The first of those records that could be data.
    pub doubtful_header: Option<SampleRow<'a>>,
    /// When to skip the borders and footer that a database client prints around a table.
    pub decoration: Decoration,
    /// The records below the preamble, except for blank lines and comments.
    pub rows: Vec<SampleRow<'a>>,
}

impl<'a> Preamble<'a> {
    /// Finds the preamble of `sample`. `named_header` is the header in which a column name was
    /// found, if the user selected a column by name.
    pub fn find(
        sample: Sample<'a>,
        dialect: &Dialect,
        options: &InputOptions,
        named_header: Option<SampleRow<'a>>,
    ) -> Self {
        let is_declared =
            !dialect.is_json() && (named_header.is_some() || options.header == Some(true));
        let named_header = named_header.or_else(|| commented_header(sample, dialect, options));
        let is_named = |row: &SampleRow<'_>| {
            named_header
                .as_ref()
                .is_some_and(|named_header| named_header.span.start == row.span.start)
        };
        let mut table = SampleTable::filtered(sample, dialect.splitter, 0, |row, _| {
            is_named(row) || !dialect.is_blank(row.text) && !rows::is_comment(dialect, row.text)
        });
        let can_guess = dialect.has_typed_cells()
            && !dialect.is_json()
            && options.header != Some(false)
            && !options.is_interactive;
        let may_be_decorated = !dialect.is_json()
            && !dialect.is_free_text()
            && !dialect.key_type().is_exact()
            && (dialect.has_typed_cells() || is_declared);

        // A commented-out header has as many fields as a data row, so `is_comment` did not filter
        // it out above. Remove it here.
        let mut commented_out = Vec::new();
        if can_guess && !is_declared && dialect.comments.row_width.is_some() {
            let is_words = |row: &&SampleRow<'_>| {
                has_hash_marker(row.text)
                    && rows::row_error(dialect, row.text).is_some()
                    && non_empty_cells(dialect, row.text).all(looks_like_words)
            };
            let count = table.rows.iter().take_while(is_words).count();
            commented_out.extend(table.rows.drain(..count));
        }

        let mut preamble_row_count = if let Some(named_header) = &named_header {
            table.rows.iter().take_while(|row| row.span.start <= named_header.span.start).count()
        } else if is_declared {
            let top_borders = table
                .rows
                .iter()
                .take_while(|row| may_be_decorated && is_horizontal_rule(row.text));
            table.rows.len().min(top_borders.count() + 1)
        } else {
            0
        };
        let known_row_count = preamble_row_count;
        if can_guess {
            preamble_row_count += guess_extra_preamble_rows(
                dialect,
                &table.rows,
                preamble_row_count,
                named_header.is_some(),
            );
        } else if may_be_decorated
            && preamble_row_count > 0
            && table.rows.get(preamble_row_count).is_some_and(|row| is_horizontal_rule(row.text))
        {
            preamble_row_count += 1;
        }
        let rows = table.rows.split_off(preamble_row_count);
        let above = table.rows;
        let (known, guessed) = above.split_at(known_row_count);
        let doubtful_header = match &named_header {
            Some(header) => known.iter().find(|row| is_row_above_header(dialect, row, header)),
            None => guessed.iter().find(|row| could_be_data(dialect, row, &rows)),
        };
        let doubtful_header = doubtful_header.cloned();

        let header = named_header
            .or_else(|| above.iter().rfind(|row| !is_horizontal_rule(row.text)).cloned());
        let is_header = |row: &SampleRow<'_>| {
            header.as_ref().is_some_and(|header| header.span.start == row.span.start)
        };
        let mut kinds: Vec<_> =
            commented_out.iter().map(|row| (row.span.start as u64, LineKind::Title)).collect();
        let mut guessed_headers = commented_out;
        for row in &above {
            let kind = if is_header(row) {
                LineKind::Header
            } else if has_hash_marker(row.text) && (known_row_count > 0 || !options.no_comments) {
                // It is a comment, as is any such line above the last one that `kinds` lists.
                continue;
            } else {
                LineKind::Title
            };
            let is_declared_header = kind == LineKind::Header && is_declared;
            if !is_declared_header && !is_horizontal_rule(row.text) {
                guessed_headers.push(row.clone());
            }
            kinds.push((row.span.start as u64, kind));
        }
        let decoration =
            if may_be_decorated { decoration(dialect, &above, &rows) } else { Decoration::Never };
        Self { kinds, header, guessed_headers, doubtful_header, decoration, rows }
    }
}

/// Returns a header that is written as a comment, such as the `#CHROM` line of a VCF file, if it
/// would otherwise be stored as a key, or if `--header` would otherwise skip the first row instead.
fn commented_header<'a>(
    sample: Sample<'a>,
    dialect: &Dialect,
    options: &InputOptions,
) -> Option<SampleRow<'a>> {
    let may_store_words = dialect.is_list() && !dialect.has_typed_cells();
    let is_wanted = options.header.unwrap_or(may_store_words);
    if !is_wanted || !matches!(dialect.location, KeyLocation::Columns(_)) {
        return None;
    }
    let lines = SampleTable::with_comments(sample, dialect.splitter.delimiter).rows;
    let comment_count = lines.iter().take_while(|line| has_hash_marker(line.text)).count();
    let (header, comments_above) = lines[..comment_count].split_last()?;
    let first_row = lines.get(comment_count);

    let is_read_as_row =
        !rows::is_comment(dialect, header.text) && rows::row_error(dialect, header.text).is_none();
    let has_shape_of_header = header.width > 1
        && first_row.is_none_or(|row| row.width == header.width)
        && non_empty_cells(dialect, header.text).all(looks_like_words);
    // In a VCF file, `##` marks the comments and a single `#` marks the header.
    let follows_double_hash = starts_with_hashtag(header.text)
        && comments_above.last().is_some_and(|line| line.text.starts_with(b"##"));
    // An underscore is no evidence here, because text keys often contain one.
    let has_column_name = |cell: &[u8]| names_key_column(cell) && !cell.contains(&b'_');
    let is_only_hash_row = !lines[comment_count..].iter().any(|line| has_hash_marker(line.text));
    let names_keys = may_store_words
        && is_only_hash_row
        && dialect.key_cell(header.text).is_some_and(has_column_name);
    let names_typed_column = first_row.is_some_and(|row| names_typed_cell(dialect, header, row));
    let is_header =
        has_shape_of_header && (follows_double_hash || names_keys || names_typed_column);
    (is_header && (is_read_as_row || options.header == Some(true))).then(|| header.clone())
}

/// Returns whether `header` has a word in a column in which `row` has a number, an address or a
/// hash. A whole typed key does not count, because the word above it is the one in question.
fn names_typed_cell(dialect: &Dialect, header: &SampleRow<'_>, row: &SampleRow<'_>) -> bool {
    let is_typed_key = |column: usize| match &dialect.location {
        KeyLocation::Columns(columns) => {
            dialect.has_typed_cells() && columns.fields.key.contains(&column)
        }
        _ => true,
    };
    let is_typed = |cell: &[u8]| {
        let is_number = parse_float(&trim_key(cell, KeyType::F64)).is_some();
        is_number || Indicator::of(cell).is_some() && !looks_like_words(cell)
    };
    let pairs = dialect.splitter.fields(header.text).zip(dialect.splitter.fields(row.text));
    pairs.enumerate().any(|(column, (name, cell))| {
        !is_typed_key(column) && looks_like_words(name) && is_typed(cell)
    })
}

/// Returns whether `line` is clearly the header of the `rows` below it.
fn is_clearly_header(dialect: &Dialect, line: &SampleRow<'_>, rows: &[SampleRow<'_>]) -> bool {
    dialect.key_cell(line.text).is_some_and(names_key_column)
        || rows.first().is_some_and(|row| names_typed_cell(dialect, line, row))
}

/// Returns whether a line that was guessed to be a title or a header could be data instead, because
/// it has a valid key or clearly has a key of another type.
fn could_be_data(dialect: &Dialect, line: &SampleRow<'_>, rows: &[SampleRow<'_>]) -> bool {
    let Some(cell) = dialect.key_cell(line.text) else { return false };
    // Hex digits are a key even if the rows below have another number of them.
    let is_hex_key = dialect.key_type() == KeyType::Hex && Schema::from(KeyType::Hex).accepts(cell);
    let has_key = is_hex_key
        || rows::row_error(dialect, line.text).is_none()
        || Indicator::of(cell).is_some();
    has_key && !is_clearly_header(dialect, line, rows)
}

/// Returns whether a line above the header has the header's fields and a valid typed key.
fn is_row_above_header(dialect: &Dialect, line: &SampleRow<'_>, header: &SampleRow<'_>) -> bool {
    dialect.has_typed_cells()
        && line.span.start < header.span.start
        && line.width == header.width
        && has_convincing_key(dialect, line.text)
}

/// Returns whether the first of `rows` is a header, although its key is a valid host name. That is
/// so if it is a single word and the names below have dots, unless the sample shows it to be data.
fn is_word_above_hosts(dialect: &Dialect, rows: &[SampleRow<'_>]) -> bool {
    let Some((first, below)) = rows.split_first() else { return false };
    let has_dot = |row: &SampleRow<'_>| has_convincing_key(dialect, row.text);
    if has_dot(first) || !below.iter().any(has_dot) {
        return false;
    }
    let is_word = |row: &SampleRow<'_>| {
        let is_valid = rows::row_error(dialect, row.text).is_none();
        is_valid && !has_dot(row) && dialect.key_cell(row.text).is_some_and(looks_like_words)
    };
    let is_data =
        below.iter().any(is_word) || !non_empty_cells(dialect, first.text).all(looks_like_words);
    !is_data || is_clearly_header(dialect, first, below)
}

/// Decides when table borders and footers are skipped. `above` contains the preamble's records.
fn decoration(dialect: &Dialect, above: &[SampleRow<'_>], rows: &[SampleRow<'_>]) -> Decoration {
    if above.iter().any(|row| is_horizontal_rule(row.text)) {
        return Decoration::Always;
    }
    if dialect.has_typed_cells() {
        return Decoration::IfKeyless;
    }
    // Any line is a valid text key, so there must be other evidence that a database client printed
    // the input.
    let is_pipe_delimited = dialect.splitter.delimiter == Delimiter::Byte(b'|');
    let has_footer = rows.last().is_some_and(|row| is_footer(row.text));
    if is_pipe_delimited || has_footer { Decoration::IfUndelimited } else { Decoration::Never }
}

/// Returns whether a row has a key that is valid and [convincing](is_convincing).
pub fn has_convincing_key(dialect: &Dialect, row: &[u8]) -> bool {
    let cell = dialect.key_cell(row).unwrap_or(row);
    rows::row_error(dialect, row).is_none() && is_convincing(dialect.key_type(), cell)
}

fn non_empty_cells<'a>(
    dialect: &Dialect,
    row: &'a [u8],
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    dialect.splitter.fields(row).filter(|cell| has_content(cell))
}

/// Guesses how many more rows belong to the preamble, given that the first `known` rows do.
fn guess_extra_preamble_rows(
    dialect: &Dialect,
    rows: &[SampleRow<'_>],
    known: usize,
    is_named: bool,
) -> usize {
    let first_key_row = rows.iter().find(|row| has_convincing_key(dialect, row.text));
    let names_columns = |row: &SampleRow<'_>| {
        dialect.splitter.delimiter != Delimiter::Spaces
            && first_key_row.is_some_and(|key_row| key_row.width == row.width)
            && non_empty_cells(dialect, row.text).count() > 1
    };
    // Below a row that names the columns, a row of words is a bad row, not a second header.
    let mut has_header = is_named || rows[..known].iter().any(names_columns);
    let mut count = 0;
    for (position, row) in rows.iter().enumerate().skip(known) {
        if !is_horizontal_rule(row.text) {
            let error = rows::row_error(dialect, row.text);
            let is_key = error.is_none() && !(position == 0 && is_word_above_hosts(dialect, rows));
            let is_skipped = error == Some(RowError::OtherType)
                && !is_clearly_header(dialect, row, &rows[position + 1..]);
            if has_header || is_key || is_skipped || !is_title(dialect, row.text) {
                break;
            }
            has_header = names_columns(row);
        }
        count += 1;
    }
    // A long run of lines of words is not a preamble.
    if count <= MAX_PREAMBLE_ROWS { count } else { 0 }
}

/// Returns whether a row above the data looks like a title or a header.
fn is_title(dialect: &Dialect, row: &[u8]) -> bool {
    let mut cells = non_empty_cells(dialect, row);
    if dialect.splitter.delimiter == Delimiter::Spaces {
        // A log line contains words too, but rarely only words.
        return cells.all(looks_like_words);
    }
    let Some(key_cell) = dialect.key_cell(row) else {
        return cells.next().is_some_and(looks_like_words);
    };
    if !has_content(key_cell) {
        // A header cell may be empty. For example, pandas does not name its index column.
        return cells.all(looks_like_words);
    }
    let is_url_or_blocklist_rule =
        dialect.key_type().is_host_name() && key_cell.contains(&b'.') && !key_cell.contains(&b' ');
    !is_url_or_blocklist_rule && looks_like_words(key_cell)
}
