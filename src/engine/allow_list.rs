//! Allow-lists, whose keys count as absent from the indexes of a query.
//!
//! An allow-list applies to each index of a [compatible type](are_compatible). Only the keys that
//! were found in such an index are looked up in it, so it costs nothing for the other keys.

use std::ops::Range;

use super::rows::{self, Dialect, Matcher, Rows};
use crate::key::Span;
use crate::{Batch, Index, Key, KeyType, Result, Schema};

#[derive(Clone)]
pub struct AllowList {
    index: Index,
    /// Whether the text of a key is looked up instead of the key.
    uses_written_text: bool,
}

/// The rows of a chunk, with what they were parsed from.
#[derive(Clone, Copy)]
pub struct ParsedText<'a> {
    pub text: &'a [u8],
    pub dialect: &'a Dialect,
    pub rows: &'a Rows,
}

/// Whether a key of one type can also be a key of the other.
pub fn are_compatible(one: KeyType, other: KeyType) -> bool {
    let are_plain_strings = !one.is_typed() && !other.is_typed();
    are_plain_strings || one.joined(other).is_some()
}

/// Whether any of `lists` contains `key`, which was parsed from `written` with `schema`.
pub fn is_allowed(lists: &[AllowList], schema: Schema, key: &Key, written: &[u8]) -> Result<bool> {
    for list in lists {
        if list.contains(schema, key, written)? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl AllowList {
    pub fn new(index: Index) -> Self {
        Self { index, uses_written_text: false }
    }

    /// Declares whether the keys are `bytes` that were case-folded although this list was not.
    pub fn unfolding_keys(self, are_folded: bool) -> Self {
        Self { uses_written_text: are_folded, ..self }
    }

    pub fn ensure_unchanged(&self) -> Result<()> {
        self.index.ensure_unchanged()
    }

    /// Returns those of `numbers` whose keys this list contains. `numbers` must be in order.
    pub fn select(&self, source: ParsedText<'_>, numbers: &[usize]) -> Result<Vec<usize>> {
        let keys = &source.rows.keys;
        let needs_spelling = self.needs_spelling(keys.schema());
        let mut spellings = Spellings { source, record: None };
        let mut converter = Converter::new(keys.schema(), self.index.schema());
        let mut converted = Vec::with_capacity(numbers.len());
        for &number in numbers {
            let spelling = if self.uses_written_text {
                let written = rows::without_line_end(source.text, &source.rows.spans[number]);
                keys.schema().parse(written).ok()
            } else if needs_spelling {
                spellings.get(number)
            } else {
                None
            };
            if converter.push(spelling.as_ref().map_or_else(|| keys.span(number), Key::span)) {
                converted.push(number);
            }
        }
        let mut searcher = self.index.searcher();
        let answers = converted.into_iter().zip(searcher.find(&converter.batch)?.found());
        Ok(answers.filter_map(|(number, is_found)| is_found.then_some(number)).collect())
    }

    fn contains(&self, schema: Schema, key: &Key, written: &[u8]) -> Result<bool> {
        let spelling = unfolded(schema).parse(written).ok();
        let spelling = spelling.filter(|spelling| {
            self.needs_spelling(schema) && is_spelling_of(spelling, key, schema)
        });
        let mut converter = Converter::new(schema, self.index.schema());
        converter.push(spelling.as_ref().unwrap_or(key).span());
        Ok(self.index.searcher().find(&converter.batch)?.found().any(|is_found| is_found))
    }

    /// Whether keys of `schema` have lost their case, although this list distinguishes it.
    fn needs_spelling(&self, schema: Schema) -> bool {
        schema.ignores_case() && !self.index.schema().ignores_case()
    }
}

/// Collects keys of one schema in a batch of another.
struct Converter {
    key_type: KeyType,
    /// Whether a single key has the same raw form in both schemas.
    has_same_form: bool,
    batch: Batch,
    text: Vec<u8>,
}

impl Converter {
    fn new(from: Schema, to: Schema) -> Self {
        let key_type = from.key_type();
        let has_same_form = key_type == to.key_type()
            && from.ignores_case() == to.ignores_case()
            && (from.has_ranges() == to.has_ranges() || !key_type.has_number_subtype());
        Self { key_type, has_same_form, batch: Batch::new(to), text: Vec::new() }
    }

    /// Adds a key, or returns false if the other schema cannot represent it.
    #[inline]
    fn push(&mut self, key: Span<'_>) -> bool {
        if self.has_same_form && key.last.is_none() {
            self.batch.push_span(key);
            return true;
        }
        self.text.clear();
        Key::new(self.key_type, key).print_entry(&mut self.text);
        self.batch.parse(&self.text)
    }
}

/// Recovers the *spelling* of case-folded keys: each key as it is without folding.
struct Spellings<'a> {
    source: ParsedText<'a>,
    /// The last record that was parsed again without folding, and its keys.
    record: Option<(Range<u32>, Rows)>,
}

impl Spellings<'_> {
    fn get(&mut self, number: usize) -> Option<Key> {
        let ParsedText { text, dialect, rows } = self.source;
        let schema = rows.keys.schema();
        let key = rows.keys.get(number)?;
        let is_spelling = |spelling: &Key| is_spelling_of(spelling, &key, schema);
        let span = &rows.spans[number];
        let written = rows::without_line_end(text, span);
        if let Some(spelling) = unfolded(schema).parse(written).ok().filter(is_spelling) {
            return Some(spelling);
        }

        // The key has escapes, or is joined from several fields.
        if dialect.matcher == Matcher::Anywhere {
            let mut words = Batch::new(unfolded(schema));
            words.scan(written, &mut Vec::new()).ok()?;
            return (0..).map_while(|word| words.get(word)).find(is_spelling);
        }
        let record = &rows.records[number];
        self.record.take_if(|(parsed, _)| parsed != record);
        let (_, row) = self.record.get_or_insert_with(|| {
            let dialect = dialect.with_schema(unfolded(schema));
            (record.clone(), rows::parse_row(&dialect, text, record))
        });
        row.keys.get(row.spans.iter().position(|other| other == span)?)
    }
}

fn unfolded(schema: Schema) -> Schema {
    Schema { ignores_case: false, ..schema }
}

fn is_spelling_of(spelling: &Key, key: &Key, schema: Schema) -> bool {
    spelling.as_bytes().is_some_and(|text| schema.parse(text).is_ok_and(|folded| folded == *key))
}
