//! Sorted items to the keys of one section: each key once with one value, and no ranges that
//! overlap.
//!
//! The sort has dropped the items that are equal in every byte. What is left to do depends on what
//! the file holds, and [`Resolver`] has a variant for each case.

use super::block::RecordBlock;
use super::interval::Interval;
use super::item::{RecordFormat, SortItem};
use super::open_ranges::OpenRanges;
use super::resolve_ranges::{RangeJoiner, RangeSweep};
use super::rules::{Duplicates, ValueRules, duplicate_error};
use super::writer::Writer;
use crate::error::Result;
use crate::key::Encoding;

pub enum Resolver<'a> {
    /// There is nothing left to do.
    BareKeys,
    /// A key may have several values.
    KeysWithValues(ValueChooser),
    /// Ranges may overlap or touch.
    BareRanges(RangeJoiner),
    /// Ranges may overlap or touch, and disagree on the value.
    RangesWithValues(RangeSweep<'a>),
}

impl<'a> Resolver<'a> {
    /// For records whose keys have this encoding. Only ranges with values use `open_ranges`.
    pub fn new(
        format: RecordFormat,
        rules: &'a ValueRules,
        encoding: Encoding,
        open_ranges: OpenRanges<'a>,
    ) -> Self {
        if format.is_bare_keys() {
            Self::BareKeys
        } else if !format.schema.has_ranges {
            Self::KeysWithValues(ValueChooser::new(encoding, rules.duplicates))
        } else if !format.has_values {
            Self::BareRanges(RangeJoiner::new(encoding))
        } else {
            Self::RangesWithValues(RangeSweep::new(encoding, rules, open_ranges))
        }
    }

    /// Takes the next records in order, and writes the keys that no later record can change.
    pub fn push(
        &mut self,
        format: RecordFormat,
        block: &RecordBlock,
        writer: &mut Writer<'_>,
    ) -> Result<()> {
        let mut items = format.decode(block);
        match self {
            Self::BareKeys => writer.push_keys(block),
            Self::KeysWithValues(chooser) => items.try_for_each(|item| chooser.push(item, writer)),
            Self::BareRanges(joiner) => {
                items.try_for_each(|item| joiner.push(Interval::of(item.key), &[], writer))
            }
            Self::RangesWithValues(sweep) => items.try_for_each(|item| sweep.push(item, writer)),
        }
    }

    /// Writes what was held back.
    pub fn finish(self, writer: &mut Writer<'_>) -> Result<()> {
        match self {
            Self::BareKeys => Ok(()),
            Self::KeysWithValues(mut chooser) => chooser.flush(writer),
            Self::BareRanges(mut joiner) => joiner.flush(writer),
            Self::RangesWithValues(sweep) => sweep.finish(writer),
        }
    }
}

/// Gives each key one value. A key's items come together, in the order of the input, so the key is
/// held back until a different one comes.
pub struct ValueChooser {
    encoding: Encoding,
    duplicates: Duplicates,
    /// The key that is held back, in its stored form. Empty if there is none.
    key: Vec<u8>,
    value: Vec<u8>,
}

impl ValueChooser {
    fn new(encoding: Encoding, duplicates: Duplicates) -> Self {
        Self { encoding, duplicates, key: Vec::new(), value: Vec::new() }
    }

    fn push(&mut self, item: SortItem<'_>, writer: &mut Writer<'_>) -> Result<()> {
        let key = item.key.first;
        let is_repeat = !self.key.is_empty() && self.encoding.load(&self.key) == key;
        if !is_repeat {
            self.flush(writer)?;
            self.encoding.store(key, &mut self.key);
            item.value.clone_into(&mut self.value);
            return Ok(());
        }
        match self.duplicates {
            Duplicates::Refuse if self.value != item.value => {
                return Err(duplicate_error(self.encoding, key, &self.value, item.value));
            }
            Duplicates::Refuse | Duplicates::First => {}
            Duplicates::Last => item.value.clone_into(&mut self.value),
        }
        Ok(())
    }

    fn flush(&mut self, writer: &mut Writer<'_>) -> Result<()> {
        if !self.key.is_empty() {
            writer.push(self.encoding.load(&self.key).into(), &self.value)?;
            self.key.clear();
        }
        Ok(())
    }
}
