//! Finding a column by its name, among titles and comments that may have the same word in them.

use super::sample::{PREAMBLE_ROWS, Sample};
use super::table::{SampleRow, SampleTable, format_columns};
use crate::KeyType;
use crate::engine::display::quoted;
use crate::engine::rows::comments::after_fields_marker;
use crate::engine::text::cell::{trim_key, trim_start};
use crate::engine::text::{Delimiter, Splitter};

/// The row that has a name in it, and how it is cut.
#[derive(Debug)]
pub struct NamedHeader<'a> {
    /// Its width does not count a comment's mark.
    pub row: SampleRow<'a>,
    pub delimiter: Delimiter,
    /// The column that has the name, counted from 0.
    pub column: usize,
}

/// How likely a row that has the name is to be the header. Earlier fields count for more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    has_sure_delimiter: bool,
    is_no_comment: bool,
    /// Most rows below it have as many fields.
    fits_rows: bool,
}

struct Candidate<'a> {
    merit: Merit,
    header: NamedHeader<'a>,
    /// How many of its fields have the name.
    namesakes: usize,
}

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
    for &delimiter in &delimiters {
        let mut rows_left = PREAMBLE_ROWS;
        for row in SampleTable::with_comments(sample, delimiter).rows {
            if names_in_comment(row.text, name).is_none() {
                rows_left -= 1;
            }
            if let Some(candidate) = consider(sample, row, name, delimiter, given.is_some())
                && best.as_ref().is_none_or(|best| candidate.merit > best.merit)
            {
                best = Some(candidate);
            }
            if rows_left == 0 {
                break;
            }
        }
    }
    match best {
        Some(Candidate { header, namesakes: 1, .. }) => Ok(header),
        Some(Candidate { namesakes, .. }) => Err(too_many(name, namesakes)),
        None => Err(no_column(name, &what_there_is(sample, &delimiters))),
    }
}

/// The column with a name, in a header that has been found.
pub fn column_named(header: &[u8], name: &str, splitter: Splitter) -> Result<usize, String> {
    let names = names_in_comment(header, name).unwrap_or(header);
    match columns_named(splitter, names, name)[..] {
        [column] => Ok(column),
        [] => Err(no_column(name, &format!("the columns are {}", format_columns(splitter, names)))),
        ref several => Err(too_many(name, several.len())),
    }
}

fn no_column(name: &str, what_there_is: &str) -> String {
    format!("no column is named {}; {what_there_is}", quoted(name.as_bytes()))
}

fn too_many(name: &str, namesakes: usize) -> String {
    format!("{namesakes} columns are named {}; give --field a number", quoted(name.as_bytes()))
}

/// The columns that have a name exactly, or else in any letter case.
fn columns_named(splitter: Splitter, header: &[u8], name: &str) -> Vec<usize> {
    let lower_name = name.trim().to_lowercase();
    let mut exact = Vec::new();
    let mut in_any_case = Vec::new();
    for (column, field) in splitter.fields(header).enumerate() {
        let field = trim_key(field, KeyType::Text);
        let field = String::from_utf8_lossy(&field);
        if field == name {
            exact.push(column);
        } else if field.to_lowercase() == lower_name {
            in_any_case.push(column);
        }
    }
    if exact.is_empty() { in_any_case } else { exact }
}

/// What follows the mark of a header that is written as a comment, as `# id,name` is. If the
/// `wanted` name has a `#` of its own, that is no mark.
pub fn names_in_comment<'a>(row: &'a [u8], wanted: &str) -> Option<&'a [u8]> {
    if wanted.starts_with('#') {
        return None;
    }
    after_fields_marker(row).or(trim_start(row).strip_prefix(b"#"))
}

fn consider<'a>(
    sample: Sample<'a>,
    row: SampleRow<'a>,
    name: &str,
    delimiter: Delimiter,
    is_delimiter_given: bool,
) -> Option<Candidate<'a>> {
    let comment = names_in_comment(row.text, name);
    let names = comment.unwrap_or(row.text);
    let splitter = sample.splitter.with(delimiter);
    let columns = columns_named(splitter, names, name);
    let &column = columns.first()?;
    let width = splitter.fields(names).count();

    let below = SampleTable::below(sample, delimiter, row.span.end);
    let rows_alike = below.rows.iter().filter(|other| other.width == width).count();
    let merit = Merit {
        has_sure_delimiter: is_delimiter_given || !delimiter.is_weak(),
        is_no_comment: comment.is_none() || after_fields_marker(row.text).is_some(),
        fits_rows: below.rows.is_empty() || below.is_most(rows_alike),
    };
    // Cut at blanks or colons, any sentence with the word in it would pass for a header.
    let has_strong_delimiter = names.iter().any(|&byte| Delimiter::Byte(byte).is_strong());
    let is_believable = merit.has_sure_delimiter
        || !has_strong_delimiter && (merit.fits_rows || merit.is_no_comment);
    let delimiter = if width == 1 && !is_delimiter_given { Delimiter::None } else { delimiter };
    let header = NamedHeader { row: SampleRow { width, ..row }, delimiter, column };
    is_believable.then_some(Candidate { merit, header, namesakes: columns.len() })
}

/// The columns that the sample seems to have, for a message.
fn what_there_is(sample: Sample<'_>, delimiters: &[Delimiter]) -> String {
    let first_row = |delimiter: Delimiter, least_width: usize| {
        let all = SampleTable::with_comments(sample, delimiter);
        let marked = all.rows.iter().find_map(|row| after_fields_marker(row.text));
        let rows = SampleTable::new(sample, delimiter).rows;
        let texts = marked.into_iter().chain(rows.iter().map(|row| row.text));
        let text = texts
            .take(PREAMBLE_ROWS)
            .find(|text| all.splitter.fields(text).count() >= least_width)?;
        Some(format!("the columns are {}", format_columns(all.splitter, text)))
    };
    let shown = delimiters.iter().find_map(|&delimiter| first_row(delimiter, 2));
    shown.or_else(|| first_row(Delimiter::None, 1)).unwrap_or("it has only comments".to_owned())
}
