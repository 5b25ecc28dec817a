//! Generates alternative input options that might read an input better.
//!
//! Each candidate differs from the user's options in one respect. A candidate does not have to
//! work: a [`Trial`] finds out whether it does.

use std::cell::OnceCell;

use regex::bytes::Regex;

use super::describe::find_invalid_key;
use super::pattern::key_pattern;
use super::template::Template;
use super::trial::{Goal, Trial, is_email_address, is_name};
use crate::engine::rows::comments::after_fields_marker;
use crate::engine::rows::{Fields, KeyLocation, Matcher, RowError};
use crate::engine::sniff::{
    Excerpt, Field, InputOptions, JsonForm, Sample, SampleTable, looks_like_words,
};
use crate::engine::text::cell::{
    has_content, integer_digits, is_address, is_address_range, is_convincing_key,
    is_rounded_integer, trim_key,
};
use crate::engine::text::{Delimiter, LineEnds, Splitter};
use crate::{KeyType, Schema};

/// The maximum number of columns of a table to try as the key column.
const MAX_COLUMNS: usize = 24;
/// The maximum number of pairs of columns to try as the ends of a range.
const MAX_COLUMN_PAIRS: usize = 4;
/// The number of rows that are examined to find a header, or to tell what a column contains.
const PROBED_ROWS: usize = 20;
/// Words that are far more likely to name a column than to be a key in it.
const COLUMN_NAMES: &str = "address code date description domain e-mail email host hostname id ip \
                            key label name number time title type url user username value word";

/// Generates the candidates for one input.
pub struct Candidates<'a> {
    pub options: &'a InputOptions,
    pub goal: Goal<'a>,
    pub sample: Sample<'a>,
    json_form: Option<JsonForm>,
    template: OnceCell<Option<Template>>,
    is_table: OnceCell<bool>,
    /// The trial of the user's own options, or `None` if they were rejected.
    pub baseline: Option<&'a Trial>,
}

impl<'a> Candidates<'a> {
    pub fn new(
        options: &'a InputOptions,
        goal: Goal<'a>,
        excerpt: &'a Excerpt,
        baseline: Option<&'a Trial>,
    ) -> Self {
        let sample = Sample::new(&excerpt.text, LineEnds::Any, options);
        let json_form =
            if options.delimiter.is_none() { JsonForm::detect(sample, true) } else { None };
        let (template, is_table) = Default::default();
        Self { options, goal, sample, json_form, template, is_table, baseline }
    }

    /// Returns what the lines of a list have in common around their keys.
    pub fn template(&self) -> Option<&Template> {
        let key_type = self.options.key_type.filter(|key_type| key_type.is_typed());
        let find = || self.json_form.is_none().then(|| Template::find(self.sample, key_type))?;
        self.template.get_or_init(find).as_ref()
    }

    /// Returns whether a strong delimiter gives nearly all rows the same number of fields, not
    /// counting the titles above them.
    pub fn is_table(&self) -> bool {
        let fits = |delimiter| {
            let table = SampleTable::new(self.sample, delimiter);
            let Some((width, full_rows)) = table.most_common_width() else { return false };
            let body_rows = table.rows.iter().skip_while(|row| row.width != width).count();
            table.is_majority(full_rows) && 10 * full_rows >= 9 * body_rows
        };
        *self.is_table.get_or_init(|| Delimiter::STRONG.into_iter().any(fits))
    }

    /// Returns the schema of the keys, if the user specified a type or the index determines it.
    fn given_schema(&self) -> Option<Schema> {
        match self.goal {
            Goal::Build => self.options.key_type.map(Schema::from),
            Goal::Query(index, ..) => Some(index.schema()),
        }
    }

    pub fn with_type(&self, key_type: KeyType) -> InputOptions {
        InputOptions { key_type: Some(key_type), ..self.options.clone() }
    }

    fn with_key(&self, field: Field) -> InputOptions {
        let fields = Fields { key: vec![field], ..self.options.fields.clone() };
        InputOptions { fields, ..self.options.clone() }
    }

    pub fn whole_lines(&self) -> InputOptions {
        InputOptions { fields: Fields::default(), delimiter: None, ..self.options.clone() }
    }

    /// Returns the options with `--anywhere` added, which searches within the user's field if there
    /// is one. An `--extract` pattern is never replaced.
    pub fn anywhere(&self) -> InputOptions {
        match self.options.matcher {
            Matcher::Whole => InputOptions { matcher: Matcher::Anywhere, ..self.options.clone() },
            _ => self.options.clone(),
        }
    }

    /// Returns the options that search whole lines for keys, instead of a field.
    pub fn free_text(&self) -> InputOptions {
        InputOptions { matcher: self.anywhere().matcher, ..self.whole_lines() }
    }

    /// Returns a candidate for each stricter type that text keys may really have. For email
    /// addresses, it adds one that ignores case.
    pub fn strict_types(&self) -> Vec<InputOptions> {
        if self.options.key_type.is_some() {
            return Vec::new();
        }
        let types = [KeyType::Ipv4, KeyType::Ipv6, KeyType::Hex, KeyType::Domain];
        let mut variants = Vec::from(types.map(|key_type| self.with_type(key_type)));
        if self.baseline.is_some_and(|baseline| baseline.has_email_addresses()) {
            variants.push(InputOptions { ignores_case: true, ..self.options.clone() });
        }
        variants
    }

    /// Returns the options that store whole lines, if these may be identifiers that contain colons.
    pub fn whole_identifiers(&self) -> Option<InputOptions> {
        let is_separator = |&byte: &u8| byte == b' ' || Delimiter::Byte(byte).is_strong();
        let lines = SampleTable::new(self.sample, Delimiter::None).rows;
        let are_identifiers =
            !lines.iter().any(|row| row.text.trim_ascii().iter().any(is_separator));
        let is_unspecified = self.options.key_type.is_none() && !self.options.has_field();
        let was_rejected = self.baseline.is_none() && self.json_form.is_none();
        (are_identifiers && is_unspecified && was_rejected).then(|| self.with_type(KeyType::Text))
    }

    /// Returns a candidate for each type that might also accept the key in a bad row of a list,
    /// with the strictest type first.
    pub fn types_for(&self, record: &[u8], error: RowError) -> Vec<InputOptions> {
        let (Goal::Build, Some(baseline)) = (self.goal, self.baseline) else { return Vec::new() };
        let key = find_invalid_key(&baseline.dialect, record);
        let key_type = baseline.dialect.key_type();
        let types: &[KeyType] = match key_type {
            _ if error == RowError::NeedsWiderType => &[KeyType::F64, KeyType::Text],
            KeyType::Ipv4 if error == RowError::InvalidRange || is_address_range(&key) => {
                &[KeyType::Ipv6]
            }
            // Another type would not fix these keys. It would only hide what is wrong with them.
            _ if error != RowError::InvalidKey
                || is_address_range(&key)
                || is_rounded_integer(&key) =>
            {
                &[]
            }
            KeyType::Domain => &[],
            KeyType::Text => &[KeyType::Bytes],
            KeyType::U64 | KeyType::I64 if integer_digits(&key).is_some() => {
                &[KeyType::I64, KeyType::Text]
            }
            _ => &[
                KeyType::Ipv4,
                KeyType::Ipv6,
                KeyType::Uuid,
                KeyType::Hex,
                KeyType::F64,
                KeyType::Text,
            ],
        };
        types.iter().map(|&key_type| self.with_type(key_type)).collect()
    }

    /// Returns the candidates that may fix a bad `record` without affecting the valid rows.
    pub fn minor_fixes(&self, record: &[u8]) -> Vec<InputOptions> {
        let options = self.options;
        let mut variants = vec![InputOptions { drops_comments: true, ..options.clone() }];
        if record.contains(&b'"') {
            variants.push(InputOptions { no_quotes: true, ..options.clone() });
        }
        let has_non_ascii_utf8 =
            self.sample.text.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        if str::from_utf8(record).is_err() && !has_non_ascii_utf8 {
            variants.push(InputOptions { charset: "windows-1252".parse().ok(), ..options.clone() });
        }
        // If most lines of a list are bare keys, a line with other text may be a remark or an
        // exception, and what it mentions is not a key. A line without a space is probably a
        // malformed key.
        let is_mixed = self.baseline.is_some_and(|trial| (1..=trial.bad).contains(&trial.rows));
        let may_be_sentence =
            matches!(self.goal, Goal::Query(..)) || is_mixed && record.contains(&b' ');
        // `--anywhere` would read the parts of a rounded number such as `1.25E+18` as keys, which
        // would only hide the damage.
        let has_rounded_key = self.baseline.is_some_and(|baseline| {
            is_rounded_integer(&find_invalid_key(&baseline.dialect, record))
        });
        if may_be_sentence && !has_rounded_key {
            variants.push(self.anywhere());
        }
        // A decimal number is accepted as an address only in a table of ranges, so try `--end`.
        let wants_addresses = options.key_type.is_some_and(KeyType::is_address);
        if wants_addresses && options.fields.end.is_none() {
            variants.extend(self.ends());
        }
        variants.extend(self.values_beside_key());
        variants
    }

    pub fn with_header(&self) -> InputOptions {
        InputOptions { header: self.options.header.or(Some(true)), ..self.options.clone() }
    }

    /// Returns the options with the value and end fields moved into the JSON object that contains
    /// the key, if that object has fields with the same names.
    fn values_beside_key(&self) -> Option<InputOptions> {
        let (parent, _) = self.options.fields.key.first()?.name()?.rsplit_once('.')?;
        let mut options = self.options.clone();
        for value in options.fields.values.iter_mut().chain(&mut options.fields.end) {
            let name = value.name()?.rsplit('.').next()?;
            *value = Field::Name(format!("{parent}.{name}"));
            if !self.json_field_names().contains(value) {
                return None;
            }
        }
        Some(options)
    }

    fn json_field_names(&self) -> Vec<Field> {
        let paths = self.json_form.map(|form| form.paths(self.sample)).unwrap_or_default();
        paths.into_iter().map(Field::Name).collect()
    }

    /// Returns a candidate for each JSON field as the key.
    pub fn json_fields(&self) -> Vec<InputOptions> {
        let with_field = |field| InputOptions { header: None, ..self.with_key(field) };
        self.json_field_names().into_iter().map(with_field).collect()
    }

    /// Returns a candidate for each column that might contain keys, for each of `delimiters` that
    /// splits the lines into a table.
    pub fn columns(&self, delimiters: &[Delimiter]) -> Vec<InputOptions> {
        match self.given_schema().filter(|schema| schema.key_type().is_typed()) {
            Some(_) if self.options.matcher.is_search() => {
                self.columns_with(delimiters, has_content)
            }
            Some(schema) => {
                self.columns_with(delimiters, |cell| is_convincing_key(schema.with_ranges(), cell))
            }
            None => self.columns_with(delimiters, has_content),
        }
    }

    /// Returns candidates that read each pair of adjacent columns as the start and end of a range.
    /// Returns none if the user has already selected a field.
    pub fn column_pairs(&self) -> Vec<InputOptions> {
        if self.options.has_field() || self.options.fields.end.is_some() {
            return Vec::new();
        }
        let may_be_address = |cell: &[u8]| {
            let cell = trim_key(cell, KeyType::U64);
            is_address(&cell) || integer_digits(&cell).is_some_and(|digits| digits.len() >= 8)
        };
        let columns = self.columns_with(&Delimiter::STRONG, may_be_address);
        let mut variants = Vec::new();
        for [first, last] in columns.array_windows().take(MAX_COLUMN_PAIRS) {
            if first.delimiter == last.delimiter {
                let mut options = first.clone();
                options.fields.end = last.fields.key.first().cloned();
                let key_type = options.key_type.or(Some(KeyType::Ipv4));
                let as_decimals = InputOptions { key_type, ..options.clone() };
                variants.extend([options, as_decimals]);
            }
        }
        variants
    }

    /// Returns a candidate for each column of email addresses, as in `ann@example.org:more`.
    pub fn email_columns(&self) -> Vec<InputOptions> {
        if self.options.has_field() {
            return Vec::new();
        }
        self.columns_with(&Delimiter::WEAK, is_email_address)
    }

    /// Returns a candidate for each column in which `may_be_key` accepts at least one cell.
    fn columns_with(
        &self,
        delimiters: &[Delimiter],
        may_be_key: impl Fn(&[u8]) -> bool,
    ) -> Vec<InputOptions> {
        let mut variants = Vec::new();
        // JSON is never split into columns.
        let delimiters = if self.json_form.is_none() { delimiters } else { &[] };
        // The user's own delimiter is tried together with the strong ones.
        let given = if delimiters == Delimiter::STRONG { self.options.delimiter } else { None };
        for &delimiter in given.iter().chain(delimiters) {
            let table = SampleTable::new(self.sample, delimiter);
            let Some((width, _)) = table.most_common_width() else { continue };
            if 2 * table.multi_field_rows() < table.rows.len() {
                continue;
            }
            let names = self.column_names(&table);
            let header = self.options.header;
            for column in
                (0..width.min(MAX_COLUMNS)).filter(|&column| table.cells(column).any(&may_be_key))
            {
                let field = names.get(column).cloned().flatten().unwrap_or(Field::at_index(column));
                let is_unnamed = column < names.len() && field.name().is_none();
                let header = header.or(is_unnamed.then_some(true));
                let delimiter = Some(delimiter);
                variants.push(InputOptions { delimiter, header, ..self.with_key(field) });
            }
        }
        variants
    }

    /// Returns the names of the first columns, if the table appears to have a header. An entry is
    /// `None` if `--field` could not select the column by that name.
    fn column_names(&self, table: &SampleTable<'a>) -> Vec<Option<Field>> {
        let cells = self.header(table).into_iter().flat_map(|header| table.splitter.fields(header));
        let names: Vec<_> = cells
            .map(|cell| String::from_utf8(trim_key(cell, KeyType::Text).into_owned()).ok())
            .collect();
        let usable = |name: &Option<String>| {
            let is_unique = names.iter().filter(|other| *other == name).count() == 1;
            let field: Field = name.as_ref()?.parse().ok()?;
            (is_unique && field.name().is_some()).then_some(field)
        };
        names.iter().take(MAX_COLUMNS).map(usable).collect()
    }

    /// Returns the text of the column names, which may be in the first full row or in a comment.
    fn header(&self, table: &SampleTable<'a>) -> Option<&'a [u8]> {
        if self.options.header == Some(false) {
            return None;
        }
        let (width, _) = table.most_common_width()?;
        let all_rows = SampleTable::with_comments(self.sample, table.delimiter()).rows;
        if let Some(marked) = all_rows.iter().find_map(|row| after_fields_marker(row.text)) {
            return table.splitter.fields(marked).nth(1).map(|_| marked);
        }
        // Titles may come first, but any line of words could pass for a header split at spaces.
        let first = if table.delimiter().is_strong() {
            table.rows.iter().take(PROBED_ROWS).position(|row| row.width >= width)?
        } else {
            (table.rows[0].width == width).then_some(0)?
        };
        let rows: Vec<&[u8]> =
            table.rows[first..].iter().take(PROBED_ROWS).map(|row| row.text).collect();
        let is_declared = self.options.header == Some(true)
            || self.options.fields.all().any(|field| field.name().is_some());
        if is_header(table.splitter, rows[0], &rows[1..], is_declared) {
            return Some(rows[0]);
        }
        let above = all_rows.iter().rfind(|row| row.span.end <= table.rows[first].span.start)?;
        let commented = above.text.strip_prefix(b"#")?;
        let fits = table.delimiter().is_strong() && above.width == width;
        (fits && is_header(table.splitter, commented, &rows, is_declared)).then_some(commented)
    }

    /// Returns candidates for `--end`: the column after the key column, or each JSON field.
    pub fn ends(&self) -> Vec<InputOptions> {
        let Some(baseline) = self.baseline else { return Vec::new() };
        let ends = match &baseline.dialect.location {
            KeyLocation::Line => Vec::new(),
            KeyLocation::Json(_) => self.json_field_names(),
            KeyLocation::Columns(columns) => {
                let next = columns.fields.key[0] + 1;
                let table = SampleTable::new(self.sample, baseline.dialect.splitter.delimiter);
                let name = match self.options.fields.key[0] {
                    Field::Name(_) => self.column_names(&table).get(next).cloned().flatten(),
                    Field::Number(_) => None,
                };
                vec![name.unwrap_or(Field::at_index(next))]
            }
        };
        let with_end = |end| InputOptions {
            fields: Fields { end: Some(end), ..self.options.fields.clone() },
            ..self.options.clone()
        };
        ends.into_iter().map(with_end).collect()
    }

    /// Returns the options that use `--extract` to take the keys out of the [template].
    ///
    /// If the user specified no type, only lines that look like configuration rules qualify. A path
    /// may also contain a host name, but is meant to be stored whole.
    ///
    /// [template]: Self::template
    pub fn pattern(&self) -> Option<InputOptions> {
        let reads_more_than_keys =
            self.options.fields.all().count() > self.options.fields.key.len();
        if reads_more_than_keys || matches!(self.options.matcher, Matcher::Extract(_)) {
            return None;
        }
        let template = self.template()?;
        let given_type = self.options.key_type;
        if !template.is_configuration && given_type.is_none() || self.starts_with_header() {
            return None;
        }
        let matcher = Matcher::Extract(Regex::new(template.pattern.as_ref()?).ok()?);
        let key_type = given_type.or(Some(template.key_type));
        Some(InputOptions { matcher, key_type, ..self.whole_lines() })
    }

    /// Returns whether the first row is a header, which rules do not have. A row that is delimited
    /// by spaces may be any directive, so it must contain a usual column name.
    pub fn starts_with_header(&self) -> bool {
        [Delimiter::TAB, Delimiter::Spaces].into_iter().any(|delimiter| {
            let table = SampleTable::new(self.sample, delimiter);
            let Some(header) = self.header(&table) else { return false };
            header == table.rows[0].text
                && (delimiter.is_strong() || table.splitter.fields(header).any(is_column_name))
        })
    }

    /// Returns the candidates that read the keys of configuration rules.
    pub fn rule_keys(&self) -> Vec<InputOptions> {
        let Some(template) = self.template() else { return Vec::new() };
        let as_lines = self.with_type(template.key_type);
        let as_lists = InputOptions { matcher: Matcher::Anywhere, ..as_lines.clone() };
        let may_have_exceptions =
            template.key_type.is_address() || template.key_type.is_host_name();
        let has_known_keys = template.keys.is_some() || !may_have_exceptions;
        let mut variants = Vec::from_iter(self.pattern());
        variants.extend(template.is_configuration.then_some(as_lines));
        variants.extend((template.is_configuration && has_known_keys).then_some(as_lists));
        variants
    }

    /// Returns alternatives to `--anywhere` that read a range as a single key.
    pub fn ranges(&self) -> Vec<InputOptions> {
        let with_matcher = |matcher| InputOptions { matcher, ..self.options.clone() };
        let mut variants = vec![with_matcher(Matcher::Whole)];
        let bare_key = self.options.key_type.and_then(key_pattern);
        let pattern = bare_key.and_then(|pattern| Regex::new(pattern).ok());
        variants.extend(pattern.map(|pattern| with_matcher(Matcher::Extract(pattern))));
        variants
    }
}

/// Returns whether `cell` is one of the usual [`COLUMN_NAMES`], or ends in one as `user_id` does.
pub fn is_column_name(cell: &[u8]) -> bool {
    let cell = trim_key(cell, KeyType::Text);
    let last_word = cell.rsplit(|byte| b" _".contains(byte)).next().unwrap_or_default();
    COLUMN_NAMES.split(' ').any(|name| last_word.eq_ignore_ascii_case(name.as_bytes()))
}

/// Returns whether `row` names the columns of the rows `below` it. `is_declared` says whether the
/// user expects a header.
fn is_header(splitter: Splitter, row: &[u8], below: &[&[u8]], is_declared: bool) -> bool {
    let cells = || splitter.fields(row).take(MAX_COLUMNS).enumerate();
    let most_below = |column: usize, predicate: &dyn Fn(&[u8]) -> bool| {
        let cells = below.iter().filter_map(|row| splitter.fields(row).nth(column));
        let verdicts: Vec<bool> = cells.filter(|cell| has_content(cell)).map(predicate).collect();
        2 * verdicts.iter().filter(|&&verdict| verdict).count() > verdicts.len()
    };
    let names: Vec<&[u8]> =
        cells().map(|(_, cell)| cell).filter(|cell| has_content(cell)).collect();
    // Only the first column may have no name, as the index column of pandas does.
    let has_enough_names =
        names.len() > 1 || cells().nth(1).is_some_and(|(_, cell)| has_content(cell));
    if below.is_empty() || !has_enough_names || !names.iter().copied().all(looks_like_words) {
        return false;
    }
    let differs_from_column =
        cells().filter(|(_, cell)| has_content(cell)).any(|(column, cell)| {
            most_below(column, &|cell| !looks_like_words(cell))
                || !is_name(cell) && most_below(column, &is_name)
        });
    let has_data = cells().any(|(column, cell)| is_name(cell) && most_below(column, &is_name));
    if has_data {
        // A column of host names may have a name such as `host.name`.
        return differs_from_column && splitter.delimiter.is_csv();
    }
    differs_from_column || is_declared || names.iter().copied().any(is_column_name)
}
