//! The other readings that an input might want. Each differs from the user's in one respect. None
//! need work: that is for a [`Trial`] to show.

use crate::{KeyType, Schema};
use regex::bytes::Regex;

use super::Goal;
use super::describe::faulty_key;
use super::pattern::SharedText;
use super::trial::{Trial, is_mail_address};
use crate::engine::rows::comments::{after_fields_mark, without_trailing_comment};
use crate::engine::rows::{Fault, Fields, Matcher, Source};
use crate::engine::sniff::{Excerpt, Field, JsonForm, Reading, Sample, SampleTable, is_wordy};
use crate::engine::text::cell::{
    bare, is_address_range, is_convincing_key, is_filled, is_rounded, whole_digits,
};
use crate::engine::text::{Delimiter, LineEnds};

const MOST_COLUMNS: usize = 24;

pub struct Candidates<'a> {
    reading: &'a Reading,
    pub goal: Goal<'a>,
    sample: Sample<'a>,
    json_form: Option<JsonForm>,
    /// What the user's reading makes of the excerpt, unless it is refused.
    pub own: Option<&'a Trial>,
}

impl<'a> Candidates<'a> {
    pub fn new(
        reading: &'a Reading,
        goal: Goal<'a>,
        excerpt: &'a Excerpt,
        own: Option<&'a Trial>,
    ) -> Self {
        let sample = Sample::new(&excerpt.text, LineEnds::Any, reading);
        let json_form = if reading.delimiter.is_none() { JsonForm::of(sample, true) } else { None };
        Self { reading, goal, sample, json_form, own }
    }

    /// The keys' type, if the user has said it or a file has it.
    fn given_schema(&self) -> Option<Schema> {
        match self.goal {
            Goal::List => self.reading.key_type.map(Schema::from),
            Goal::Stream(index) => Some(index.schema()),
        }
    }

    pub fn with_type(&self, key_type: KeyType) -> Reading {
        Reading { key_type: Some(key_type), ..self.reading.clone() }
    }

    fn with_key(&self, field: Field) -> Reading {
        let fields = Fields { key: vec![field], ..self.reading.fields.clone() };
        Reading { fields, ..self.reading.clone() }
    }

    pub fn whole_lines(&self) -> Reading {
        Reading { fields: Fields::default(), delimiter: None, ..self.reading.clone() }
    }

    /// `--anywhere`, within the user's field if there is one. A pattern is not taken away.
    pub fn anywhere(&self) -> Reading {
        match self.reading.matcher {
            Matcher::Whole => Reading { matcher: Matcher::Anywhere, ..self.reading.clone() },
            _ => self.reading.clone(),
        }
    }

    pub fn running_text(&self) -> Reading {
        Reading { matcher: self.anywhere().matcher, ..self.whole_lines() }
    }

    /// The types that text may really be, and e-mail addresses in one letter case.
    pub fn strict_types(&self) -> Vec<Reading> {
        if self.reading.key_type.is_some() {
            return Vec::new();
        }
        let types = [KeyType::Ipv4, KeyType::Ipv6, KeyType::Hex, KeyType::Domain];
        let mut readings = Vec::from(types.map(|key_type| self.with_type(key_type)));
        if self.own.is_some_and(|own| own.has_mail_addresses()) {
            readings.push(Reading { ignores_case: true, ..self.reading.clone() });
        }
        readings
    }

    /// The types that might take the key of a list's bad row too, the strictest first.
    pub fn types_for(&self, record: &[u8], fault: Fault) -> Vec<Reading> {
        let (Goal::List, Some(own)) = (self.goal, self.own) else { return Vec::new() };
        let key = faulty_key(&own.dialect, record);
        let key_type = own.dialect.key_type();
        let types: &[KeyType] = match key_type {
            _ if fault == Fault::NeedsType => &[KeyType::F64, KeyType::Text],
            KeyType::Ipv4 if fault == Fault::NotARange || is_address_range(&key) => {
                &[KeyType::Ipv6]
            }
            // No other type would mend these keys. It would only hide what is wrong with them.
            _ if fault != Fault::NotAKey || is_address_range(&key) || is_rounded(&key) => &[],
            KeyType::Domain => &[],
            KeyType::Text => &[KeyType::Bytes],
            KeyType::U64 | KeyType::I64 if whole_digits(&key).is_some() => {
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

    /// The changes that leave the good rows as they are.
    pub fn small_changes(&self, record: &[u8]) -> Vec<Reading> {
        let reading = self.reading;
        let mut readings = vec![Reading { drops_comments: true, ..reading.clone() }];
        if record.contains(&b'"') {
            readings.push(Reading { no_quotes: true, ..reading.clone() });
        }
        let has_utf8_letters =
            self.sample.text.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        if str::from_utf8(record).is_err() && !has_utf8_letters {
            readings.push(Reading { charset: "windows-1252".parse().ok(), ..reading.clone() });
        }
        // In a list, a line with no blank is more likely a rule or a damaged key than a sentence.
        let may_be_sentence = matches!(self.goal, Goal::Stream(_)) || record.contains(&b' ');
        // The parts of a rounded number are numbers too, and would only hide the damage.
        let has_rounded_key =
            self.own.is_some_and(|own| is_rounded(&faulty_key(&own.dialect, record)));
        if may_be_sentence && !has_rounded_key {
            readings.push(self.anywhere());
        }
        // A decimal number is an address only in a table of ranges.
        let wants_addresses = reading.key_type.is_some_and(KeyType::is_address);
        if wants_addresses && reading.fields.end.is_none() {
            readings.extend(self.ends());
        }
        readings.extend(self.values_beside_key());
        readings
    }

    pub fn with_header(&self) -> Reading {
        Reading { header: self.reading.header.or(Some(true)), ..self.reading.clone() }
    }

    /// The same members for values, but in the object that has the key, if they are there.
    fn values_beside_key(&self) -> Option<Reading> {
        let (parent, _) = self.reading.fields.key.first()?.name()?.rsplit_once('.')?;
        let mut reading = self.reading.clone();
        for value in reading.fields.values.iter_mut().chain(&mut reading.fields.end) {
            let name = value.name()?.rsplit('.').next()?;
            *value = Field::Name(format!("{parent}.{name}"));
            if !self.member_names().contains(value) {
                return None;
            }
        }
        Some(reading)
    }

    fn member_names(&self) -> Vec<Field> {
        let paths = self.json_form.map(|form| form.paths(self.sample)).unwrap_or_default();
        paths.into_iter().map(Field::Name).collect()
    }

    /// Each member of JSON as the key.
    pub fn members(&self) -> Vec<Reading> {
        let with_member = |member| Reading { header: None, ..self.with_key(member) };
        self.member_names().into_iter().map(with_member).collect()
    }

    /// Each column that might hold keys, if one of these delimiters makes a table of the lines.
    pub fn columns(&self, delimiters: &[Delimiter]) -> Vec<Reading> {
        match self.given_schema().filter(|schema| schema.key_type().is_typed()) {
            Some(_) if self.reading.matcher.searches() => self.columns_with(delimiters, is_filled),
            Some(schema) => {
                self.columns_with(delimiters, |cell| is_convincing_key(schema.with_ranges(), cell))
            }
            None => self.columns_with(delimiters, is_filled),
        }
    }

    /// Each two neighbouring columns of a table as the ends of a range, if no field is named yet.
    pub fn column_pairs(&self) -> Vec<Reading> {
        if self.reading.has_field() || self.reading.fields.end.is_some() {
            return Vec::new();
        }
        let columns = self.columns_with(&Delimiter::STRONG, is_filled);
        let mut readings = Vec::new();
        for [first, last] in columns.array_windows() {
            if first.delimiter == last.delimiter {
                let mut reading = first.clone();
                reading.fields.end = last.fields.key.first().cloned();
                let key_type = reading.key_type.or(Some(KeyType::Ipv4));
                let as_decimals = Reading { key_type, ..reading.clone() };
                readings.extend([reading, as_decimals]);
            }
        }
        readings
    }

    /// The columns of e-mail addresses, as in `ann@example.org:more`.
    pub fn mail_columns(&self) -> Vec<Reading> {
        if self.reading.has_field() {
            return Vec::new();
        }
        self.columns_with(&Delimiter::WEAK, is_mail_address)
    }

    fn columns_with(
        &self,
        delimiters: &[Delimiter],
        may_be_key: impl Fn(&[u8]) -> bool,
    ) -> Vec<Reading> {
        let mut readings = Vec::new();
        // JSON is never cut at its commas.
        let delimiters = if self.json_form.is_none() { delimiters } else { &[] };
        // A delimiter that the user has named goes with the strong ones.
        let given = if delimiters == Delimiter::STRONG { self.reading.delimiter } else { None };
        for &delimiter in given.iter().chain(delimiters) {
            let table = SampleTable::new(self.sample, delimiter);
            let Some((width, _)) = table.usual_width() else { continue };
            if 2 * table.split_rows() < table.rows.len() {
                continue;
            }
            let names = self.column_names(&table);
            for column in
                (0..width.min(MOST_COLUMNS)).filter(|&column| table.cells(column).any(&may_be_key))
            {
                let field = names.get(column).cloned().flatten().unwrap_or(Field::at_index(column));
                readings.push(Reading { delimiter: Some(delimiter), ..self.with_key(field) });
            }
        }
        readings
    }

    /// For each column of what seems to be a header, its name, if `--field` could take that.
    fn column_names(&self, table: &SampleTable<'_>) -> Vec<Option<Field>> {
        let is_words =
            |text: &[u8]| table.splitter.fields(text).filter(|cell| is_filled(cell)).all(is_wordy);
        let comments = SampleTable::with_comments(self.sample, table.delimiter()).rows;
        let marked = comments.iter().find_map(|row| after_fields_mark(row.text));
        let is_declared = self.reading.header == Some(true)
            || self.reading.fields.all().any(|field| field.name().is_some());
        let header = match &table.rows[..] {
            _ if self.reading.header == Some(false) => None,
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
            .map(|cell| String::from_utf8(bare(cell, KeyType::Text).into_owned()).ok())
            .collect();
        let usable = |name: &Option<String>| {
            let is_unique = names.iter().filter(|other| *other == name).count() == 1;
            let field: Field = name.as_ref()?.parse().ok()?;
            (is_unique && field.name().is_some()).then_some(field)
        };
        names.iter().map(usable).collect()
    }

    /// The field after the key's, or another member, as the end of a range.
    pub fn ends(&self) -> Vec<Reading> {
        let Some(own) = self.own else { return Vec::new() };
        let ends = match &own.dialect.source {
            Source::Line => Vec::new(),
            Source::Json(_) => self.member_names(),
            Source::Columns(columns) => {
                let next = columns.fields.key[0] + 1;
                let table = SampleTable::new(self.sample, own.dialect.splitter.delimiter);
                let name = match self.reading.fields.key[0] {
                    Field::Name(_) => self.column_names(&table).get(next).cloned().flatten(),
                    Field::Number(_) => None,
                };
                vec![name.unwrap_or(Field::at_index(next))]
            }
        };
        let with_end = |end| Reading {
            fields: Fields { end: Some(end), ..self.reading.fields.clone() },
            ..self.reading.clone()
        };
        ends.into_iter().map(with_end).collect()
    }

    /// The text that all lines share around a key, for each type that they may hold.
    fn shared_texts(&self) -> Vec<SharedText> {
        let reads_more_than_keys =
            self.reading.fields.all().count() > self.reading.fields.key.len();
        if self.json_form.is_some()
            || reads_more_than_keys
            || matches!(self.reading.matcher, Matcher::Extract(_))
        {
            return Vec::new();
        }
        let rows = SampleTable::new(self.sample, Delimiter::None).rows;
        let lines: Vec<&[u8]> = rows.iter().map(|row| without_trailing_comment(row.text)).collect();
        let types = match self.reading.key_type {
            Some(key_type) => vec![key_type],
            None => vec![KeyType::Ipv6, KeyType::Domain, KeyType::Uuid, KeyType::Hex],
        };
        types.into_iter().filter_map(|key_type| SharedText::find(&lines, key_type)).collect()
    }

    fn extracting(&self, shared: &SharedText) -> Option<Reading> {
        let pattern = Regex::new(&shared.pattern()).ok()?;
        let key_type = self.reading.key_type.or(Some(shared.key_type));
        Some(Reading { matcher: Matcher::Extract(pattern), key_type, ..self.whole_lines() })
    }

    /// An `--extract` for each of those. With no type to look for, only the rules of some program
    /// count: a URL or an e-mail address has a host in it too, but is meant whole.
    pub fn patterns(&self) -> Vec<Reading> {
        let mut shared_texts = self.shared_texts();
        if self.reading.key_type.is_none() {
            shared_texts.retain(SharedText::is_like_a_rule);
        }
        shared_texts.iter().filter_map(|shared| self.extracting(shared)).collect()
    }

    /// The readings that take a range as one key, in place of `--anywhere`.
    pub fn ranges(&self) -> Vec<Reading> {
        let mut readings = vec![Reading { matcher: Matcher::Whole, ..self.reading.clone() }];
        readings.extend(self.patterns());
        let unframed = self.reading.key_type.and_then(SharedText::none);
        let pattern = unframed.and_then(|shared| Regex::new(&shared.pattern()).ok());
        readings.extend(
            pattern.map(|pattern| Reading {
                matcher: Matcher::Extract(pattern),
                ..self.reading.clone()
            }),
        );
        readings
    }
}
