//! Converts blocks of Python or Arrow elements into batches of keys for `build` and `add`. The first
//! keys determine the schema.
//!
//! Without `type=`, the key type is inferred from the data type of the first element, never from
//! the contents of a string. As in the command, any block may then widen the schema, if it contains
//! a negative integer or a range among addresses. A builder combines batches of both schemas, but an
//! adder needs a fixed one.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sortedfind::{Batch, KeyType, Schema};

use crate::chunk::Element;
use crate::errors::bad_element;
use crate::keys::{self, Pushed};
use crate::options::{BadElements, KeyRules};
use crate::rounds::{Block, Round, Rounds};
use crate::values;

/// Parses elements one round at a time. A round is a group of blocks that are processed in parallel.
pub struct Loader<'a> {
    rules: KeyRules,
    value_names: &'a [String],
    /// The type inferred from the first element, if none was declared.
    inferred_type: Option<KeyType>,
    digest_bytes: usize,
    /// The schema of every batch, once it may no longer widen.
    fixed_schema: Option<Schema>,
    has_keys: AtomicBool,
    /// The number of invalid elements that were skipped.
    skipped: AtomicUsize,
    has_skipped_wrong_type: AtomicBool,
}

/// The keys of one block.
#[derive(Clone)]
pub struct BlockKeys {
    pub batch: Batch,
    /// For each key in the batch, its position in the whole column.
    pub positions: Vec<usize>,
}

/// The result of reading a block with one schema.
enum BlockOutcome {
    Read { skipped: usize },
    NeedsWiderSchema(Schema),
}

impl<'a> Loader<'a> {
    pub fn new(rules: KeyRules, value_names: &'a [String]) -> Self {
        Self {
            rules,
            value_names,
            inferred_type: None,
            digest_bytes: 0,
            fixed_schema: None,
            has_keys: AtomicBool::new(false),
            skipped: AtomicUsize::new(0),
            has_skipped_wrong_type: AtomicBool::new(false),
        }
    }

    /// Returns the key type, if it was declared or has been inferred.
    pub fn key_type(&self) -> Option<KeyType> {
        self.rules.key_type.or(self.inferred_type)
    }

    pub fn schema(&self) -> Schema {
        let key_type = self.key_type().unwrap_or(KeyType::Text);
        let initial = self.rules.schema(key_type).with_digest_bytes(self.digest_bytes);
        self.fixed_schema.unwrap_or(initial)
    }

    /// Parses all later keys with `schema`. A key that would need a wider one is then invalid.
    pub fn fix_schema(&mut self, schema: Schema) {
        self.fixed_schema = Some(schema);
    }

    /// Reads rounds until the schema is known, and returns the last of them, which is still to be
    /// parsed. The rounds before it contain no key, and are only validated.
    pub fn infer_schema(
        &mut self,
        py: Python<'_>,
        rounds: &mut Rounds<'_, '_>,
    ) -> PyResult<Option<Round>> {
        while let Some(round) = rounds.next()? {
            if py.detach(|| self.infer_from(&round))? {
                return Ok(Some(round));
            }
            let expect_no_keys = |_: &Block, keys: &BlockKeys| {
                assert!(keys.batch.is_empty(), "a key would have determined the schema");
                Ok(())
            };
            py.detach(|| self.parse(&round, expect_no_keys))?;
        }
        Ok(None)
    }

    /// Infers the unknown parts of the schema from a round. Returns false if that is not possible,
    /// which means that the round contains no key.
    fn infer_from(&mut self, round: &Round) -> PyResult<bool> {
        if self.key_type().is_none() {
            self.inferred_type = first_inferred_type(round);
        }
        match self.key_type() {
            Some(KeyType::Hex) => {
                self.digest_bytes = most_common_digest_length(round)?.unwrap_or(0);
                Ok(self.digest_bytes > 0)
            }
            key_type => Ok(key_type.is_some()),
        }
    }

    /// Parses the blocks of a round in parallel, and returns the result of `consume` for each.
    pub fn parse<Output: Send>(
        &self,
        round: &Round,
        consume: impl Fn(&Block, &BlockKeys) -> PyResult<Output> + Sync,
    ) -> PyResult<Vec<Output>> {
        let new_keys = || BlockKeys { batch: Batch::new(self.schema()), positions: Vec::new() };
        round.map(new_keys, |keys, block| {
            let skipped = loop {
                match self.read(block, keys)? {
                    BlockOutcome::Read { skipped } => break skipped,
                    BlockOutcome::NeedsWiderSchema(wider) => keys.batch = Batch::new(wider),
                }
            };
            self.skipped.fetch_add(skipped, Relaxed);
            self.has_keys.fetch_or(!keys.batch.is_empty(), Relaxed);
            consume(block, keys)
        })
    }

    /// Returns whether elements were skipped as invalid and none was a key. The caller has then most
    /// likely passed the wrong column or type.
    pub fn has_only_invalid_elements(&self) -> bool {
        self.skipped.load(Relaxed) > 0 && !self.has_keys.load(Relaxed)
    }

    pub fn has_skipped_wrong_type(&self) -> bool {
        self.has_skipped_wrong_type.load(Relaxed)
    }

    /// Returns the error for a column that [has only invalid elements](Self::has_only_invalid_elements).
    pub fn no_keys_error(&self) -> PyErr {
        PyValueError::new_err(format!(
            "none of the {} elements is a valid {} key, so nothing was written",
            self.skipped.load(Relaxed),
            self.schema()
        ))
    }

    fn read(&self, block: &Block, keys: &mut BlockKeys) -> PyResult<BlockOutcome> {
        let BlockKeys { batch, positions } = keys;
        batch.clear();
        positions.clear();
        let mut scratch = Vec::new();
        let mut values = vec![Vec::new(); block.values.len()];
        let mut skipped = 0;
        for row in 0..block.len {
            let fail = |reason: String| bad_element(block.start + row, &reason);
            let element = block.keys.get(row, &mut scratch);
            self.ensure_inferred_type(element).map_err(fail)?;
            match keys::push(batch, element) {
                Pushed::Key => positions.push(block.start + row),
                Pushed::Null => continue,
                rejection => {
                    if let Some(wider) = self.wider_schema(batch.schema(), element) {
                        return Ok(BlockOutcome::NeedsWiderSchema(wider));
                    }
                    self.skip(element, rejection, batch.schema(), block.keys.is_typed)
                        .map_err(fail)?;
                    skipped += 1;
                    continue;
                }
            }
            if !values.is_empty() {
                self.print_values(block, row, &mut values).map_err(fail)?;
                batch.attach(&values).map_err(|error| fail(error.to_string()))?;
            }
        }
        debug_assert_eq!(batch.len(), positions.len());
        Ok(BlockOutcome::Read { skipped })
    }

    /// Skips an element that `schema` has rejected, or explains the rejection if that is not allowed.
    fn skip(
        &self,
        element: Element<'_>,
        rejection: Pushed,
        schema: Schema,
        is_typed: bool,
    ) -> Result<(), String> {
        // If the type was inferred and the element is not a string, the type may be wrong rather
        // than the element.
        let is_string_or_composite =
            matches!(element, Element::Text(_) | Element::Invalid(_) | Element::WrongPart { .. });
        if self.rules.key_type.is_none() && !is_string_or_composite {
            let reason = keys::why_invalid(schema, element);
            return Err(format!("{reason}; use type= to choose another key type"));
        }
        if self.rules.bad_elements == BadElements::Raise || !rejection.is_skippable(is_typed) {
            return Err(keys::why_invalid(schema, element));
        }
        if rejection == Pushed::WrongType {
            self.has_skipped_wrong_type.store(true, Relaxed);
        }
        Ok(())
    }

    /// Checks that the element unambiguously implies the same key type as the first one. This is
    /// required only if no type was declared.
    #[inline]
    fn ensure_inferred_type(&self, element: Element<'_>) -> Result<(), String> {
        if self.rules.key_type.is_some() {
            return Ok(());
        }
        match element {
            Element::Printed(_) => {
                return Err(
                    r#"addresses and UUIDs need an explicit type, such as type="ipv4""#.to_owned()
                );
            }
            Element::Float(number) if element.may_be_rounded_integer() => {
                return Err(format!(
                    "{number:?} may be an integer that has lost digits; pass integers (in pandas, \
                     use the nullable Int64 type), or pass type=\"f64\""
                ));
            }
            _ => {}
        }
        match (self.inferred_type, inferred_type(element)) {
            (Some(first), Some(current)) if first != current => Err(format!(
                "the keys have mixed types, {first} and {current}; pass type= to read them all as \
                 one type"
            )),
            _ => Ok(()),
        }
    }

    /// Returns a schema that `schema` may widen to and that accepts `element`, if there is one.
    fn wider_schema(&self, schema: Schema, element: Element<'_>) -> Option<Schema> {
        if self.fixed_schema.is_some() {
            return None;
        }
        let widenings = schema.widenings(self.rules.key_type.is_none());
        let accepts_element =
            |&wider: &Schema| matches!(keys::push(&mut Batch::new(wider), element), Pushed::Key);
        widenings.into_iter().find(accepts_element)
    }

    /// Replaces the contents of `texts` with the text forms of one row's values.
    fn print_values(&self, block: &Block, row: usize, texts: &mut [Vec<u8>]) -> Result<(), String> {
        let mut scratch = Vec::new();
        for ((column, name), text) in block.values.iter().zip(self.value_names).zip(texts) {
            let printed = values::print(column.get(row, &mut scratch), text);
            printed.map_err(|reason| format!("column {name:?}: {reason}"))?;
        }
        Ok(())
    }
}

#[inline]
fn inferred_type(element: Element<'_>) -> Option<KeyType> {
    match element {
        Element::Integer(_) | Element::HugeInteger => Some(KeyType::U64),
        Element::Float(_) => Some(KeyType::F64),
        Element::Text(_) | Element::Invalid(_) => Some(KeyType::Text),
        Element::Bytes(_) | Element::PaddedBytes(_) => Some(KeyType::Hex),
        _ => None,
    }
}

fn first_inferred_type(round: &Round) -> Option<KeyType> {
    let mut scratch = Vec::new();
    round.blocks.iter().find_map(|block| {
        (0..block.len).find_map(|row| inferred_type(block.keys.get(row, &mut scratch)))
    })
}

/// Returns the most common length among the first digests in a round. The first digest alone is not
/// reliable, because it may be truncated.
///
/// Fails if most of the elements are ambiguous, because the few others would then set a length at
/// which hex text passes for raw bytes.
fn most_common_digest_length(round: &Round) -> PyResult<Option<usize>> {
    const SAMPLE_KEYS: usize = 1000;
    let mut sample = Batch::new(KeyType::Hex);
    let mut scratch = Vec::new();
    let mut first_ambiguous = None;
    let mut ambiguous_count = 0;
    let rows = round.blocks.iter().flat_map(|block| (0..block.len).map(move |row| (block, row)));
    for (block, row) in rows {
        let element = block.keys.get(row, &mut scratch);
        if keys::push(&mut sample, element) == Pushed::Ambiguous {
            ambiguous_count += 1;
            first_ambiguous.get_or_insert_with(|| {
                bad_element(block.start + row, &keys::why_invalid(sample.schema(), element))
            });
        }
        if sample.len() + ambiguous_count == SAMPLE_KEYS {
            break;
        }
    }
    if let Some(error) = first_ambiguous.filter(|_| ambiguous_count >= sample.len()) {
        return Err(error);
    }
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    for digest in (0..sample.len()).filter_map(|position| sample.get(position)) {
        *counts.entry(digest.as_bytes().map_or(0, <[u8]>::len)).or_default() += 1;
    }
    Ok(counts.into_iter().max_by_key(|&(_, count)| count).map(|(length, _)| length))
}
