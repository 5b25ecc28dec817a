//! Generates alternative input options that might read an input better.
//!
//! Each candidate differs from the user's options in one respect. A candidate does not have to
//! work: a [`Trial`] finds out whether it does.

use regex::bytes::Regex;

use super::describe::find_invalid_key;
use super::pattern::SharedText;
use super::trial::{Goal, Trial, is_email_address};
use crate::engine::rows::comments::{after_fields_marker, without_trailing_comment};
use crate::engine::rows::{Fields, KeyLocation, Matcher, RowError};
use crate::engine::sniff::{
    Excerpt, Field, InputOptions, JsonForm, Sample, SampleTable, looks_like_words,
};
use crate::engine::text::cell::{
    has_content, integer_digits, is_address_range, is_convincing_key, is_rounded_integer, trim_key,
};
use crate::engine::text::{Delimiter, LineEnds};
use crate::{KeyType, Schema};

/// The maximum number of columns of a table to try as the key column.
const MAX_COLUMNS: usize = 24;

/// Generates the candidates for one input.
pub struct Candidates<'a> {
    options: &'a InputOptions,
    pub goal: Goal<'a>,
    sample: Sample<'a>,
    json_form: Option<JsonForm>,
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
        Self { options, goal, sample, json_form, baseline }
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
        // In a list, a line without a space is more likely to be a filter rule or a malformed key
        // than a sentence.
        let may_be_sentence = matches!(self.goal, Goal::Query(..)) || record.contains(&b' ');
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
        let columns = self.columns_with(&Delimiter::STRONG, has_content);
        let mut variants = Vec::new();
        for [first, last] in columns.array_windows() {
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
            for column in
                (0..width.min(MAX_COLUMNS)).filter(|&column| table.cells(column).any(&may_be_key))
            {
                let field = names.get(column).cloned().flatten().unwrap_or(Field::at_index(column));
                variants.push(InputOptions { delimiter: Some(delimiter), ..self.with_key(field) });
            }
        }
        variants
    }

    /// Returns the name of each column, if the table appears to have a header. An entry is `None`
    /// if `--field` could not select the column by that name.
    fn column_names(&self, table: &SampleTable<'_>) -> Vec<Option<Field>> {
        let is_words = |text: &[u8]| {
            table.splitter.fields(text).filter(|cell| has_content(cell)).all(looks_like_words)
        };
        let comments = SampleTable::with_comments(self.sample, table.delimiter()).rows;
        let marked = comments.iter().find_map(|row| after_fields_marker(row.text));
        let is_declared = self.options.header == Some(true)
            || self.options.fields.all().any(|field| field.name().is_some());
        let header = match &table.rows[..] {
            _ if self.options.header == Some(false) => None,
            _ if marked.is_some() => marked,
            [first, second, ..]
                if is_words(first.text) && (is_declared || !is_words(second.text)) =>
            {
                Some(first.text)
            }
            _ => None,
        };
        let cells = header.into_iter().flat_map(|header| table.splitter.fields(header));
        let names: Vec<_> = cells
            .map(|cell| String::from_utf8(trim_key(cell, KeyType::Text).into_owned()).ok())
            .collect();
        let usable = |name: &Option<String>| {
            let is_unique = names.iter().filter(|other| *other == name).count() == 1;
            let field: Field = name.as_ref()?.parse().ok()?;
            (is_unique && field.name().is_some()).then_some(field)
        };
        names.iter().map(usable).collect()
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

    /// Finds the text that the lines have in common around a key, for each type that they may
    /// contain.
    fn shared_texts(&self) -> Vec<SharedText> {
        let reads_more_than_keys =
            self.options.fields.all().count() > self.options.fields.key.len();
        if self.json_form.is_some()
            || reads_more_than_keys
            || matches!(self.options.matcher, Matcher::Extract(_))
        {
            return Vec::new();
        }
        let rows = SampleTable::new(self.sample, Delimiter::None).rows;
        let lines: Vec<&[u8]> = rows.iter().map(|row| without_trailing_comment(row.text)).collect();
        let types = match self.options.key_type {
            Some(key_type) => vec![key_type],
            None => vec![KeyType::Ipv6, KeyType::Domain, KeyType::Uuid, KeyType::Hex],
        };
        types.into_iter().filter_map(|key_type| SharedText::find(&lines, key_type)).collect()
    }

    /// Returns the options that use `--extract` to take the key out of the shared text.
    fn with_extract(&self, shared: &SharedText) -> Option<InputOptions> {
        let pattern = Regex::new(&shared.pattern()).ok()?;
        let key_type = self.options.key_type.or(Some(shared.key_type));
        Some(InputOptions { matcher: Matcher::Extract(pattern), key_type, ..self.whole_lines() })
    }

    /// Returns an `--extract` candidate for each of the [shared texts](Self::shared_texts).
    ///
    /// If the user specified no type, only lines that look like configuration rules qualify. A URL
    /// or an email address also contains a host name, but is meant to be stored whole.
    pub fn patterns(&self) -> Vec<InputOptions> {
        let mut shared_texts = self.shared_texts();
        if self.options.key_type.is_none() {
            shared_texts.retain(SharedText::looks_like_config_rule);
        }
        shared_texts.iter().filter_map(|shared| self.with_extract(shared)).collect()
    }

    /// Returns alternatives to `--anywhere` that read a range as a single key.
    pub fn ranges(&self) -> Vec<InputOptions> {
        let mut variants = vec![InputOptions { matcher: Matcher::Whole, ..self.options.clone() }];
        variants.extend(self.patterns());
        let bare_key = self.options.key_type.and_then(SharedText::empty);
        let pattern = bare_key.and_then(|shared| Regex::new(&shared.pattern()).ok());
        variants.extend(pattern.map(|pattern| InputOptions {
            matcher: Matcher::Extract(pattern),
            ..self.options.clone()
        }));
        variants
    }
}
