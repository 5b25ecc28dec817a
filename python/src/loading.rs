//! Converts blocks of Python or Arrow elements into batches of keys for a build. The first keys
//! determine the schema.
//!
//! Without `type=`, the key type is inferred from the data type of the first element, never from
//! the contents of a string. As in the command, any block may then widen the schema, if it contains
//! a negative integer or a range among addresses. The builder combines batches of both schemas.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pyo3::prelude::*;
use sortedfind::{Batch, Builder, KeyType, Schema};

use crate::chunk::Element;
use crate::errors::{bad_element, exception};
use crate::keys::{self, Pushed};
use crate::options::{BadElements, KeyRules};
use crate::rounds::{Block, Round};
use crate::values;

/// Adds elements to a builder one round at a time. A round is a group of blocks that are processed
/// in parallel.
pub struct Loader<'a> {
    rules: KeyRules,
    value_names: &'a [String],
    /// The type inferred from the first element, if none was declared.
    inferred_type: Option<KeyType>,
    digest_bytes: usize,
    has_loaded_keys: AtomicBool,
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
            has_loaded_keys: AtomicBool::new(false),
        }
    }

    /// Returns the key type, if it was declared or has been inferred.
    pub fn key_type(&self) -> Option<KeyType> {
        self.rules.key_type.or(self.inferred_type)
    }

    pub fn schema(&self) -> Schema {
        let key_type = self.key_type().unwrap_or(KeyType::Text);
        self.rules.schema(key_type).with_digest_bytes(self.digest_bytes)
    }

    pub fn has_loaded_keys(&self) -> bool {
        self.has_loaded_keys.load(Relaxed)
    }

    /// Infers the unknown parts of the schema from a round. Returns false if that is not possible,
    /// which means that the round contains no key.
    pub fn infer_schema(&mut self, round: &Round) -> PyResult<bool> {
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

    /// Adds a round's keys to the builder, and returns the number of invalid elements that were
    /// skipped. `builder` may be `None` only if the round contains no key.
    pub fn load(&self, round: &Round, builder: Option<&Builder>) -> PyResult<usize> {
        let load_block = |batch: &mut Batch, block: &Block| {
            let skipped = loop {
                match self.read(block, batch)? {
                    BlockOutcome::Read { skipped } => break skipped,
                    BlockOutcome::NeedsWiderSchema(wider) => *batch = Batch::new(wider),
                }
            };
            if !batch.is_empty() {
                let builder = builder.expect("the first key determined the schema");
                builder.add_numbered(block.number, batch).map_err(exception)?;
                self.has_loaded_keys.store(true, Relaxed);
            }
            Ok(skipped)
        };
        Ok(round.map(|| Batch::new(self.schema()), load_block)?.into_iter().sum())
    }

    fn read(&self, block: &Block, batch: &mut Batch) -> PyResult<BlockOutcome> {
        batch.clear();
        let mut scratch = Vec::new();
        let mut values = vec![Vec::new(); block.values.len()];
        let mut skipped = 0;
        for row in 0..block.len {
            let fail = |reason: String| bad_element(block.start + row, &reason);
            let element = block.keys.get(row, &mut scratch);
            self.ensure_inferred_type(element).map_err(fail)?;
            match keys::push(batch, element) {
                Pushed::Key if values.is_empty() => {}
                Pushed::Key => {
                    self.print_values(block, row, &mut values).map_err(fail)?;
                    batch.attach(&values).map_err(|error| fail(error.to_string()))?;
                }
                Pushed::Null => {}
                rejection => {
                    if let Some(wider) = self.wider_schema(batch.schema(), element) {
                        return Ok(BlockOutcome::NeedsWiderSchema(wider));
                    }
                    // If the type was inferred and the element is not a string, the type may be
                    // wrong rather than the element, so the element must not be skipped.
                    let is_composite_or_string = matches!(
                        element,
                        Element::Text(_) | Element::Invalid(_) | Element::WrongPart { .. }
                    );
                    let suspects_type = self.rules.key_type.is_none() && !is_composite_or_string;
                    let is_skipped = self.rules.bad_elements == BadElements::AreAbsent
                        && rejection.is_skippable(block.keys.is_typed);
                    if suspects_type || !is_skipped {
                        let hint = if suspects_type {
                            "; use type= to choose another key type"
                        } else {
                            ""
                        };
                        return Err(fail(keys::why_invalid(batch.schema(), element) + hint));
                    }
                    skipped += 1;
                }
            }
        }
        Ok(BlockOutcome::Read { skipped })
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
