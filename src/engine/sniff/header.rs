//! Finds the header row that contains a given column name.
//!
//! Titles and comments may contain the same word, so each row near the top is scored with each
//! delimiter, and the best candidate wins.

use super::sample::{MAX_PREAMBLE_ROWS, Sample};
use super::table::{SampleRow, SampleTable, format_columns};
use crate::KeyType;
use crate::engine::display::quoted;
use crate::engine::rows::comments::{after_fields_marker, has_hash_marker};
use crate::engine::text::cell::{trim_key, trim_start};
use crate::engine::text::{Delimiter, Splitter};

/// The header row in which a column name was found, and the delimiter that splits it.
#[derive(Debug)]
pub struct NamedHeader<'a> {
    /// The row. If it is written as a comment, its width excludes the comment marker.
    pub row: SampleRow<'a>,
    pub delimiter: Delimiter,
    /// The position of the named column, counted from 0.
    pub column: usize,
}

/// How likely a row that contains the name is to be the header. Scores are compared field by field,
/// so earlier fields take priority.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    has_reliable_delimiter: bool,
    is_not_comment: bool,
    /// Whether most of the rows below have the same number of fields.
    fits_rows: bool,
}

impl Score {
    const MAX: Self = Self { has_reliable_delimiter: true, is_not_comment: true, fits_rows: true };
}

struct Candidate<'a> {
    score: Score,
    header: NamedHeader<'a>,
    /// The number of columns that have the name.
    match_count: usize,
}

/// Finds the header that has a column called `name`. `given` is the user's delimiter, if any.
/// Returns an error unless exactly one column has the name.
pub fn find<'a>(
    sample: Sample<'a>,
    name: &str,
    given: Option<Delimiter>,
) -> Result<NamedHeader<'a>, String> {
    let delimiters: Vec<Delimiter> = match given {
        Some(delimiter) => vec![delimiter],
        None => {
            Delimiter::STRONG.into_iter().chain([Delimiter::None]).chain(Delimiter::WEAK).collect()
        }
    };
    let mut best: Option<Candidate<'_>> = None;
    'search: for &delimiter in &delimiters {
        let mut rows_left = MAX_PREAMBLE_ROWS;
        for row in SampleTable::with_comments(sample, delimiter).rows {
            if !has_hash_marker(row.text) {
                rows_left -= 1;
            }
            if let Some(candidate) = score_row(sample, row, name, delimiter, given.is_some())
                && best.as_ref().is_none_or(|best| candidate.score > best.score)
            {
                best = Some(candidate);
            }
            if best.as_ref().is_some_and(|best| best.score == Score::MAX) {
                break 'search;
            }
            if rows_left == 0 {
                break;
            }
        }
    }
    match best {
        Some(Candidate { header, match_count: 1, .. }) => Ok(header),
        Some(Candidate { match_count, .. }) => Err(duplicate_name_message(name, match_count)),
        None => Err(missing_column_message(name, &describe_columns(sample, &delimiters))),
    }
}

/// Returns the position of the column called `name` in a header that has already been found.
pub fn column_named(header: &[u8], name: &str, splitter: Splitter) -> Result<usize, String> {
    let names = names_in_comment(header, name).unwrap_or(header);
    match columns_named(splitter, names, name)[..] {
        [column] => Ok(column),
        [] => {
            let available = format!("the columns are {}", format_columns(splitter, names));
            Err(missing_column_message(name, &available))
        }
        ref several => Err(duplicate_name_message(name, several.len())),
    }
}

fn missing_column_message(name: &str, available: &str) -> String {
    format!("no column is named {}; {available}", quoted(name.as_bytes()))
}

fn duplicate_name_message(name: &str, match_count: usize) -> String {
    format!(
        "{match_count} columns are named {}; pass a column number to --field",
        quoted(name.as_bytes())
    )
}

/// Returns the columns that match `name` exactly or, if there are none, case-insensitively.
fn columns_named(splitter: Splitter, header: &[u8], name: &str) -> Vec<usize> {
    let lower_name = name.trim().to_lowercase();
    let mut exact = Vec::new();
    let mut case_insensitive = Vec::new();
    for (column, field) in splitter.fields(header).enumerate() {
        let field = trim_key(field, KeyType::Text);
        let is_same_word = if field.is_ascii() {
            field.eq_ignore_ascii_case(lower_name.as_bytes())
        } else {
            String::from_utf8_lossy(&field).to_lowercase() == lower_name
        };
        if *field == *name.as_bytes() {
            exact.push(column);
        } else if is_same_word {
            case_insensitive.push(column);
        }
    }
    if exact.is_empty() { case_insensitive } else { exact }
}

/// Returns the text after the comment marker of a header that is written as a comment, such as
/// `# id,name`. If the `target` name itself starts with `#`, that is not treated as a marker.
pub fn names_in_comment<'a>(row: &'a [u8], target: &str) -> Option<&'a [u8]> {
    if target.starts_with('#') {
        return None;
    }
    after_fields_marker(row).or(trim_start(row).strip_prefix(b"#"))
}

/// Scores `row` as a header. Returns `None` if it does not contain `name` or is implausible.
fn score_row<'a>(
    sample: Sample<'a>,
    row: SampleRow<'a>,
    name: &str,
    delimiter: Delimiter,
    is_delimiter_given: bool,
) -> Option<Candidate<'a>> {
    let comment = names_in_comment(row.text, name);
    let names = comment.unwrap_or(row.text);
    let splitter = sample.splitter.with_delimiter(delimiter);
    let columns = columns_named(splitter, names, name);
    let &column = columns.first()?;
    let width = splitter.fields(names).count();

    let below = SampleTable::starting_at(sample, delimiter, row.span.end);
    let same_width_rows = below.rows.iter().filter(|other| other.width == width).count();
    let score = Score {
        has_reliable_delimiter: is_delimiter_given || !delimiter.is_weak(),
        is_not_comment: comment.is_none() || after_fields_marker(row.text).is_some(),
        fits_rows: below.rows.is_empty() || below.is_majority(same_width_rows),
    };
    // A weak delimiter (whitespace or a colon) needs more evidence. Otherwise any sentence that
    // contains the name would look like a header.
    let has_strong_delimiter = names.iter().any(|&byte| Delimiter::Byte(byte).is_strong());
    let is_plausible = score.has_reliable_delimiter
        || !has_strong_delimiter && (score.fits_rows || score.is_not_comment);
    let delimiter = if width == 1 && !is_delimiter_given { Delimiter::None } else { delimiter };
    let header = NamedHeader { row: SampleRow { width, ..row }, delimiter, column };
    is_plausible.then_some(Candidate { score, header, match_count: columns.len() })
}

/// Describes the columns that the sample appears to have, for an error message.
fn describe_columns(sample: Sample<'_>, delimiters: &[Delimiter]) -> String {
    let first_row = |delimiter: Delimiter, min_width: usize| {
        let all = SampleTable::with_comments(sample, delimiter);
        let marked = all.rows.iter().find_map(|row| after_fields_marker(row.text));
        let rows = SampleTable::new(sample, delimiter).rows;
        let texts = marked.into_iter().chain(rows.iter().map(|row| row.text));
        let text = texts
            .take(MAX_PREAMBLE_ROWS)
            .find(|text| all.splitter.fields(text).count() >= min_width)?;
        Some(format!("the columns are {}", format_columns(all.splitter, text)))
    };
    let description = delimiters.iter().find_map(|&delimiter| first_row(delimiter, 2));
    description
        .or_else(|| first_row(Delimiter::None, 1))
        .unwrap_or("the input contains only comments".to_owned())
}
