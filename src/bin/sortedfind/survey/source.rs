//! Where in its records an input has the fields that were asked for.

use sortedfind::Schema;

use super::reading::{Field, Reading};
use super::sample::Sample;
use super::table::{Row, Table};
use super::{columns, names};
use crate::input::{Delimiter, Source, Splitter, json};
use crate::output::quoted;

pub struct Located<'a> {
    pub source: Source,
    pub splitter: Splitter,
    /// The row that names the fields, if any was asked for by name.
    pub header: Option<Row<'a>>,
    /// Another reading that fits, of which the user must hear.
    pub doubt: Option<String>,
}

/// `known` is the keys' type, if it is settled.
pub fn locate<'a>(
    sample: Sample<'a>,
    reading: &Reading,
    known: Option<Schema>,
) -> Result<Located<'a>, String> {
    let whole = |source| Located { source, splitter: sample.splitter, header: None, doubt: None };
    let is_json =
        sample.is_array || !reading.fields.key.is_empty() && first_object(sample).is_some();
    if let Some(members) = reading.members().filter(|_| is_json) {
        return Ok(whole(Source::Json(members)));
    }
    let named = reading.fields.all().find(|field| matches!(field, Field::Name(_)));
    let Some(leading) = named.or(reading.fields.key.first()) else {
        return Ok(whole(Source::Line));
    };
    let is_key = reading.fields.key.len() == 1 && std::ptr::eq(leading, &reading.fields.key[0]);
    let column = columns::locate(sample, leading, reading.delimiter, known.filter(|_| is_key))?;
    let picked = reading.fields.try_map(|field| match (field, &column.header) {
        _ if std::ptr::eq(field, leading) => Ok(column.index),
        (Field::Name(name), Some(header)) => {
            names::in_header(header, name, sample.splitter.with(column.delimiter))
        }
        (Field::Name(name), None) => Err(format!("no header names {}", quoted(name.as_bytes()))),
        (Field::Number(number), _) => Ok(number.get() - 1),
    })?;
    let may_shift =
        matches!(column.delimiter, Delimiter::Byte(_)) && picked.all().any(|&index| index > 0);
    let most_fields = column.header.as_ref().filter(|_| may_shift).map(|header| header.fields);
    let is_guess = reading.delimiter.is_none() && column.header.is_none();
    Ok(Located {
        doubt: is_guess.then(|| columns::colon_or_blanks(sample, &column, known)).flatten(),
        source: Source::Columns(picked, most_fields),
        splitter: sample.splitter.with(column.delimiter),
        header: column.header,
    })
}

/// The first row that is a JSON object, if the input is JSON lines. A log may begin with a banner.
pub fn first_object(sample: Sample<'_>) -> Option<&[u8]> {
    let lines = Table::new(Delimiter::None, sample, 0, true);
    let mut objects = lines.rows.iter().map(|row| row.text).filter(|row| json::is_object(row));
    let first = objects.next()?;
    (first == lines.rows[0].text || lines.is_most(1 + objects.count())).then_some(first)
}

/// What to add to any error or warning about JSON that is not being read as such.
pub fn json_hint(sample: Sample<'_>) -> String {
    let members = first_object(sample).map(json::members).unwrap_or_default();
    let lines = || Table::new(Delimiter::None, sample, 0, true);
    match &members[..] {
        [first, ..] => {
            let shown: Vec<String> = members.iter().map(|path| quoted(path.as_bytes())).collect();
            format!(
                "; these are JSON lines, with the members {}: name one, as in `-k {}`",
                shown.join(", "),
                first.escape_debug()
            )
        }
        [] if lines().rows.first().is_some_and(|row| row.text.trim_ascii() == b"{") => {
            "; this is JSON over several lines, and `jq -c` puts each object on one".to_owned()
        }
        [] => String::new(),
    }
}
