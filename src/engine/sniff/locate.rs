//! Resolves the fields that the user selected to column positions or JSON paths.

use super::columns::{
    KeyColumn, RivalDelimiter, choose_delimiter, delimiter_of_multi_line_cells, weak_rival,
};
use super::header;
use super::options::{Field, InputOptions};
use super::sample::Sample;
use super::table::{SampleRow, SampleTable};
use crate::Schema;
use crate::engine::json::Path;
use crate::engine::rows::comments::after_fields_marker;
use crate::engine::rows::{Columns, Fields, KeyLocation};
use crate::engine::text::{Delimiter, Splitter};

/// Where the selected fields are in each record, and how records are split.
#[derive(Clone)]
pub struct Located<'a> {
    pub location: KeyLocation,
    pub splitter: Splitter,
    /// The header row, if any field was selected by name.
    pub header: Option<SampleRow<'a>>,
    pub rival_delimiter: Option<RivalDelimiter>,
}

impl<'a> Located<'a> {
    /// Returns the location for records that are not split into columns: whole lines or JSON.
    pub fn whole(sample: Sample<'a>, location: KeyLocation) -> Self {
        Self { location, splitter: sample.splitter, header: None, rival_delimiter: None }
    }
}

/// Interprets the selected fields as JSON paths, or returns `None` if any is a column number. If no
/// key field is selected, the key is the JSON value itself.
pub fn json_paths(options: &InputOptions, sample: &[u8]) -> Option<Fields<Path>> {
    let paths =
        options.fields.try_map(|field| field.name().map(|name| Path::new(name, sample)).ok_or(()));
    let mut paths = paths.ok()?;
    if paths.key.is_empty() {
        paths.key.push(Path::default());
    }
    Some(paths)
}

/// Locates the selected fields in input that is not JSON. `schema` is the schema of the keys, if it
/// is already known.
pub fn locate<'a>(
    sample: Sample<'a>,
    options: &InputOptions,
    schema: Option<Schema>,
) -> Result<Located<'a>, String> {
    let is_empty = SampleTable::with_comments(sample, Delimiter::None).rows.is_empty();
    if !options.has_field() || is_empty {
        return Ok(Located::whole(sample, KeyLocation::Line));
    }
    let fingerprint_bits = options.fingerprint_bits.or(schema.and_then(Schema::fingerprint_bits));
    if fingerprint_bits.is_some()
        && options.delimiter.is_none()
        && let delimiter @ Some(_) = delimiter_of_multi_line_cells(sample)
    {
        return locate(sample, &InputOptions { delimiter, ..options.clone() }, schema);
    }
    // The key type is evidence about a column only if each cell of that column is a whole key.
    let is_joined = options.fields.key.len() > 1
        && !options.has_alternative_fields(schema.map(Schema::key_type));
    let schema = if is_joined || options.matcher.is_search() { None } else { schema };
    match (options.fields.all().find_map(Field::name), &options.fields.key[0]) {
        (Some(name), Field::Name(_)) => locate_by_name(sample, options, name, schema),
        (Some(name), Field::Number(_)) => locate_by_name(sample, options, name, None),
        (None, Field::Number(number)) => {
            locate_by_number(sample, options, KeyColumn { index: number.get() - 1, schema })
        }
        (None, Field::Name(_)) => unreachable!("the key's name would have been found"),
    }
}

/// Locates the fields using the header that contains `name`, which is the first field selected by
/// name. `schema` is the schema of that field, if it is known.
fn locate_by_name<'a>(
    sample: Sample<'a>,
    options: &InputOptions,
    name: &str,
    schema: Option<Schema>,
) -> Result<Located<'a>, String> {
    let header = header::find(sample, name, options.delimiter)?;
    let mut delimiter = header.delimiter;
    if options.delimiter.is_none() && header.row.width > 1 {
        // Some files use one delimiter in the header and another in the rows.
        let rows = SampleTable::starting_at(sample, delimiter, header.row.span.end);
        if 4 * rows.multi_field_rows() < rows.rows.len() {
            let column = KeyColumn { index: header.column, schema };
            delimiter = choose_delimiter(sample, header.row.span.end, column)?;
        }
    }
    let header_splitter = sample.splitter.with_delimiter(header.delimiter);
    let fields = options.fields.try_map(|field| match field {
        Field::Name(name) => header::column_named(header.row.text, name, header_splitter),
        Field::Number(number) => Ok(number.get() - 1),
    })?;
    let may_shift =
        matches!(delimiter, Delimiter::Byte(_)) && fields.all().any(|&column| column > 0);
    let columns = Columns {
        fields,
        max_fields: may_shift.then_some(header.row.width),
        comment_header: after_fields_marker(header.row.text).map(<[u8]>::to_vec),
    };
    Ok(Located {
        location: KeyLocation::Columns(columns),
        splitter: sample.splitter.with_delimiter(delimiter),
        header: Some(header.row),
        rival_delimiter: None,
    })
}

/// Locates fields that were all selected by column number.
fn locate_by_number<'a>(
    sample: Sample<'a>,
    options: &InputOptions,
    key: KeyColumn,
) -> Result<Located<'a>, String> {
    let (delimiter, rival_delimiter) = match options.delimiter {
        Some(given) => (given, None),
        None => {
            let chosen = choose_delimiter(sample, 0, key)?;
            (chosen, weak_rival(sample, chosen, key))
        }
    };
    let fields = options.fields.try_map(|field| match field {
        Field::Number(number) => Ok(number.get() - 1),
        Field::Name(name) => Err(format!("there is no header with a column named {name}")),
    })?;
    Ok(Located {
        location: KeyLocation::Columns(Columns { fields, ..Columns::default() }),
        splitter: sample.splitter.with_delimiter(delimiter),
        header: None,
        rival_delimiter,
    })
}
