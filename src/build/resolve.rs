//! Resolves duplicates and overlaps in sorted items, so that each key is written once with one
//! value and no two ranges overlap.
//!
//! The sort has already removed the items that are byte-for-byte equal. The remaining work depends
//! on whether the index has ranges and values, and [`Resolver`] has a variant for each combination.

use super::block::RecordBlock;
use super::interval::Interval;
use super::item::{RecordFormat, SortItem};
use super::open_ranges::OpenRanges;
use super::resolve_ranges::{RangeJoiner, RangeSweep};
use super::rules::{Duplicates, ValueRules, duplicate_error};
use super::writer::Writer;
use crate::error::Result;
use crate::key::Encoding;

/// Resolves the sorted records of one section and passes the result to the writer.
pub enum Resolver<'a> {
    /// Keys without values need no further work.
    BareKeys,
    /// A key may occur several times with different values.
    KeysWithValues(ValueChooser),
    /// Ranges may overlap or be adjacent.
    BareRanges(RangeJoiner),
    /// Ranges may overlap or be adjacent, and may have different values.
    RangesWithValues(RangeSweep<'a>),
}

impl<'a> Resolver<'a> {
    /// Creates a resolver for records whose keys have `encoding`. `open_ranges` is only used for
    /// ranges with values.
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

    /// Processes the next block of sorted records, and writes the keys that no later record can
    /// affect.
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

    /// Writes the keys that are still pending.
    pub fn finish(self, writer: &mut Writer<'_>) -> Result<()> {
        match self {
            Self::BareKeys => Ok(()),
            Self::KeysWithValues(mut chooser) => chooser.flush(writer),
            Self::BareRanges(mut joiner) => joiner.flush(writer),
            Self::RangesWithValues(sweep) => sweep.finish(writer),
        }
    }
}

/// Chooses one value for each key.
///
/// All the items for one key arrive consecutively, and in input order if the duplicates rule
/// depends on it. A key therefore stays pending until a different key arrives.
pub struct ValueChooser {
    encoding: Encoding,
    duplicates: Duplicates,
    /// The pending key in its stored form, or empty if no key is pending.
    key: Vec<u8>,
    value: Vec<u8>,
}

impl ValueChooser {
    fn new(encoding: Encoding, duplicates: Duplicates) -> Self {
        Self { encoding, duplicates, key: Vec::new(), value: Vec::new() }
    }

    fn push(&mut self, item: SortItem<'_>, writer: &mut Writer<'_>) -> Result<()> {
        let key = item.key.first;
        let is_duplicate = !self.key.is_empty() && self.encoding.load(&self.key) == key;
        if !is_duplicate {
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
