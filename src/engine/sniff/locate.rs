//! Where in its records an input has the fields that were asked for.

use crate::Schema;

use super::columns::{WantedColumn, choose_delimiter, weak_rival};
use super::header;
use super::layout::Caution;
use super::reading::{Field, Reading};
use super::sample::Sample;
use super::table::{SampleRow, SampleTable};
use crate::engine::json::Path;
use crate::engine::rows::comments::after_fields_mark;
use crate::engine::rows::{Columns, Fields, Source};
use crate::engine::text::{Delimiter, Splitter};

#[derive(Clone)]
pub struct Located<'a> {
    pub source: Source,
    pub splitter: Splitter,
    /// The row that names the fields, if any was asked for by name.
    pub header: Option<SampleRow<'a>>,
    pub caution: Option<Caution>,
}

impl<'a> Located<'a> {
    /// Records that are not cut into columns.
    pub fn whole(sample: Sample<'a>, source: Source) -> Self {
        Self { source, splitter: sample.splitter, header: None, caution: None }
    }
}

/// The fields as the paths of JSON members, unless one is a number. With none, the key is the value
/// itself.
pub fn json_paths(reading: &Reading, sample: &[u8]) -> Option<Fields<Path>> {
    let paths =
        reading.fields.try_map(|field| field.name().map(|name| Path::new(name, sample)).ok_or(()));
    let mut paths = paths.ok()?;
    if paths.key.is_empty() {
        paths.key.push(Path::default());
    }
    Some(paths)
}

/// Finds the fields in lines or a table. `schema` is the keys', if it is settled.
pub fn locate<'a>(
    sample: Sample<'a>,
    reading: &Reading,
    schema: Option<Schema>,
) -> Result<Located<'a>, String> {
    let is_empty = SampleTable::with_comments(sample, Delimiter::None).rows.is_empty();
    if !reading.has_field() || is_empty {
        return Ok(Located::whole(sample, Source::Line));
    }
    // A type tells of a column only if that column is the key, and all of it.
    let is_joined =
        reading.fields.key.len() > 1 && !reading.has_alternatives(schema.map(Schema::key_type));
    let schema = if is_joined || reading.matcher.searches() { None } else { schema };
    match (reading.fields.all().find_map(Field::name), &reading.fields.key[0]) {
        (Some(name), Field::Name(_)) => by_name(sample, reading, name, schema),
        (Some(name), Field::Number(_)) => by_name(sample, reading, name, None),
        (None, Field::Number(number)) => {
            by_number(sample, reading, WantedColumn { index: number.get() - 1, schema })
        }
        (None, Field::Name(_)) => unreachable!("the key's name would have been found"),
    }
}

/// Goes by the header that has `name`, the first field to have one. `schema` is that field's.
fn by_name<'a>(
    sample: Sample<'a>,
    reading: &Reading,
    name: &str,
    schema: Option<Schema>,
) -> Result<Located<'a>, String> {
    let header = header::find(sample, name, reading.delimiter)?;
    let mut delimiter = header.delimiter;
    if reading.delimiter.is_none() && header.row.width > 1 {
        // Some files join the header with one delimiter and the rows with another.
        let rows = SampleTable::below(sample, delimiter, header.row.span.end);
        if 4 * rows.split_rows() < rows.rows.len() {
            let column = WantedColumn { index: header.column, schema };
            delimiter = choose_delimiter(sample, header.row.span.end, column)?;
        }
    }
    let header_splitter = sample.splitter.with(header.delimiter);
    let fields = reading.fields.try_map(|field| match field {
        Field::Name(name) => header::column_named(header.row.text, name, header_splitter),
        Field::Number(number) => Ok(number.get() - 1),
    })?;
    let may_shift =
        matches!(delimiter, Delimiter::Byte(_)) && fields.all().any(|&column| column > 0);
    let columns = Columns {
        fields,
        most_fields: may_shift.then_some(header.row.width),
        marked_header: after_fields_mark(header.row.text).map(<[u8]>::to_vec),
    };
    Ok(Located {
        source: Source::Columns(columns),
        splitter: sample.splitter.with(delimiter),
        header: Some(header.row),
        caution: None,
    })
}

fn by_number<'a>(
    sample: Sample<'a>,
    reading: &Reading,
    key: WantedColumn,
) -> Result<Located<'a>, String> {
    let (delimiter, caution) = match reading.delimiter {
        Some(given) => (given, None),
        None => {
            let chosen = choose_delimiter(sample, 0, key)?;
            (chosen, weak_rival(sample, chosen, key))
        }
    };
    let fields = reading.fields.try_map(|field| match field {
        Field::Number(number) => Ok(number.get() - 1),
        Field::Name(name) => Err(format!("no header names {name}")),
    })?;
    Ok(Located {
        source: Source::Columns(Columns { fields, ..Columns::default() }),
        splitter: sample.splitter.with(delimiter),
        header: None,
        caution,
    })
}
