//! Finding a column by its name, among titles and comments that may have the same word in them.

use sortedfind::KeyType;

use super::sample::{PREAMBLE_ROWS, Sample};
use super::table::{Column, Row, STRONG, Table, WEAK, show_columns};
use crate::input::cell::{after_blanks, bare};
use crate::input::comments::after_fields_mark;
use crate::input::{Delimiter, Splitter};
use crate::output::quoted;

/// How likely a row that has the name is to be the header. Earlier fields count for more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    has_sure_delimiter: bool,
    is_no_comment: bool,
    /// Most rows below it have as many fields.
    fits: bool,
}

struct Candidate<'a> {
    merit: Merit,
    column: Column<'a>,
    /// How many of its fields have the name.
    namesakes: usize,
}

pub fn find<'a>(
    sample: Sample<'a>,
    name: &str,
    given: Option<Delimiter>,
) -> Result<Column<'a>, String> {
    let delimiters: Vec<Delimiter> = match given {
        Some(delimiter) => vec![delimiter],
        None => STRONG.into_iter().chain([Delimiter::None]).chain(WEAK).collect(),
    };
    let mut candidates = Vec::new();
    for &delimiter in &delimiters {
        let mut rows_left = PREAMBLE_ROWS;
        for row in Table::new(delimiter, sample, 0, false).rows {
            rows_left -= usize::from(uncommented(row.text, name).is_none());
            candidates.extend(consider(sample, row, name, delimiter, given.is_some()));
            if rows_left == 0 {
                break;
            }
        }
    }
    // Reversed, because of equals `max_by_key` takes the last.
    match candidates.into_iter().rev().max_by_key(|candidate| candidate.merit) {
        Some(Candidate { column, namesakes: 1, .. }) => Ok(column),
        best => Err(refusal(
            name,
            best.map_or(0, |best| best.namesakes),
            &what_there_is(sample, &delimiters),
        )),
    }
}

/// The column with a name, in a header that has been found.
pub fn in_header(header: &Row<'_>, name: &str, splitter: Splitter) -> Result<usize, String> {
    let text = uncommented(header.text, name).unwrap_or(header.text);
    match named(splitter, text, name)[..] {
        [index] => Ok(index),
        ref all => Err(refusal(
            name,
            all.len(),
            &format!("the columns are {}", show_columns(splitter, text)),
        )),
    }
}

fn refusal(name: &str, namesakes: usize, what_there_is: &str) -> String {
    match (namesakes, quoted(name.as_bytes())) {
        (0, name) => format!(
            "no column is named {name}; {what_there_is}; give --field one of them, by name or \
             number"
        ),
        (_, name) => format!("{namesakes} columns are named {name}; give --field a number"),
    }
}

/// The fields that have a name exactly, or else in any letter case.
fn named(splitter: Splitter, header: &[u8], name: &str) -> Vec<usize> {
    let matching = |is_it: &dyn Fn(&str) -> bool| -> Vec<usize> {
        let is_named = |field| is_it(&String::from_utf8_lossy(&bare(field, KeyType::Text)));
        splitter
            .fields(header)
            .enumerate()
            .filter_map(|(at, field)| is_named(field).then_some(at))
            .collect()
    };
    let (exact, lower) = (matching(&|field| field == name), name.trim().to_lowercase());
    if exact.is_empty() { matching(&|field| field.to_lowercase() == lower) } else { exact }
}

/// A header may be written as a comment: `# id,name`.
pub fn uncommented<'a>(row: &'a [u8], name: &str) -> Option<&'a [u8]> {
    after_fields_mark(row)
        .or(after_blanks(row).strip_prefix(b"#"))
        .filter(|_| !name.starts_with('#'))
}

fn consider<'a>(
    sample: Sample<'a>,
    row: Row<'a>,
    name: &str,
    delimiter: Delimiter,
    is_given: bool,
) -> Option<Candidate<'a>> {
    let comment = uncommented(row.text, name);
    let text = comment.unwrap_or(row.text);
    let splitter = sample.splitter.with(delimiter);
    let matches = named(splitter, text, name);
    let (index, fields) = (*matches.first()?, splitter.fields(text).count());

    let below = Table::new(delimiter, sample, row.span.end, true);
    let alike = below.rows.iter().filter(|other| other.fields == fields).count();
    let merit = Merit {
        has_sure_delimiter: is_given || !WEAK.contains(&delimiter),
        is_no_comment: comment.is_none() || after_fields_mark(row.text).is_some(),
        fits: below.rows.is_empty() || below.is_most(alike),
    };
    let has_other = text.iter().any(|&byte| STRONG.contains(&Delimiter::Byte(byte)));
    let is_believable =
        merit.has_sure_delimiter || !has_other && (merit.fits || merit.is_no_comment);
    let delimiter = if fields == 1 && !is_given { Delimiter::None } else { delimiter };
    let column = Column { delimiter, index, header: Some(Row { fields, ..row }) };
    is_believable.then_some(Candidate { merit, column, namesakes: matches.len() })
}

fn what_there_is(sample: Sample<'_>, delimiters: &[Delimiter]) -> String {
    let first_row = |delimiter: Delimiter, least_fields: usize| {
        let marked = Table::new(delimiter, sample, 0, false).rows.into_iter().filter_map(|row| {
            let text = after_fields_mark(row.text)?;
            Some(Row { text, ..row })
        });
        let mut rows =
            marked.chain(Table::new(delimiter, sample, 0, true).rows).take(PREAMBLE_ROWS);
        let row = rows.find(|row| row.fields >= least_fields)?;
        Some(format!("the columns are {}", show_columns(sample.splitter.with(delimiter), row.text)))
    };
    let shown = delimiters.iter().find_map(|&delimiter| first_row(delimiter, 2));
    shown.or_else(|| first_row(Delimiter::None, 1)).unwrap_or("it has only comments".to_owned())
}
