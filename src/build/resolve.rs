//! Resolves duplicates and overlaps in sorted items, so that each key is written once with one
//! value and no two ranges overlap.
//!
//! The sort has already removed the items that are byte-for-byte equal. The remaining work depends
//! on whether the index has ranges and values, and [`Resolver`] has a variant for each combination.

use super::block::RecordBlock;
use super::interval::Interval;
use super::item::{RecordFormat, SortItem};
use super::join_ranges::JoiningSweep;
use super::open_ranges::OpenRanges;
use super::resolve_ranges::{RangeJoiner, RangeSweep};
use super::rules::{Duplicates, ValueRules, duplicate_error, joined_too_long_error, shown_key};
use super::value_list::{TooLong, ValueList};
use super::writer::Writer;
use crate::error::Result;
use crate::key::{Encoding, Raw};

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
    /// The same, but the values of duplicates are joined.
    RangesWithJoinedValues(JoiningSweep<'a>),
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
            Self::KeysWithValues(ValueChooser::new(encoding, rules))
        } else if !format.has_values {
            Self::BareRanges(RangeJoiner::new(encoding))
        } else if rules.duplicates == Duplicates::Join {
            Self::RangesWithJoinedValues(JoiningSweep::new(encoding, rules.origin, open_ranges))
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
            Self::RangesWithJoinedValues(sweep) => {
                items.try_for_each(|item| sweep.push(item, writer))
            }
        }
    }

    /// Writes the keys that are still pending.
    pub fn finish(self, writer: &mut Writer<'_>) -> Result<()> {
        match self {
            Self::BareKeys => Ok(()),
            Self::KeysWithValues(mut chooser) => chooser.flush(writer),
            Self::BareRanges(mut joiner) => joiner.flush(writer),
            Self::RangesWithValues(sweep) => sweep.finish(writer),
            Self::RangesWithJoinedValues(sweep) => sweep.finish(writer),
        }
    }
}

/// Chooses one value for each key, or joins its values.
///
/// All the items for one key arrive consecutively, and in input order if the duplicates rule
/// depends on it. A key therefore stays pending until a different key arrives.
pub struct ValueChooser {
    encoding: Encoding,
    duplicates: Duplicates,
    has_fingerprints: bool,
    /// The pending key in its stored form, or empty if no key is pending.
    key: Vec<u8>,
    /// The value of the pending key. Only `Duplicates::Join` puts more than one row in the list.
    values: ValueList,
}

impl ValueChooser {
    fn new(encoding: Encoding, rules: &ValueRules) -> Self {
        let values = ValueList::new(rules.origin);
        let ValueRules { duplicates, has_fingerprints, .. } = *rules;
        Self { encoding, duplicates, has_fingerprints, key: Vec::new(), values }
    }

    /// Describes a key for an error message.
    fn describe(&self, key: Raw<'_>) -> String {
        let key = shown_key(self.encoding, key);
        if self.has_fingerprints { format!("a key with the fingerprint {key}") } else { key }
    }

    fn push(&mut self, item: SortItem<'_>, writer: &mut Writer<'_>) -> Result<()> {
        let key = item.key.first;
        let is_duplicate = !self.key.is_empty() && self.encoding.load(&self.key) == key;
        if !is_duplicate {
            self.flush(writer)?;
            self.encoding.store(key, &mut self.key);
            self.values.restart(item.value);
            return Ok(());
        }
        match self.duplicates {
            Duplicates::Refuse if self.values.to_row() != item.value => {
                return Err(duplicate_error(self.describe(key), &self.values.to_row(), item.value));
            }
            Duplicates::Refuse | Duplicates::First => {}
            Duplicates::Last => self.values.restart(item.value),
            Duplicates::Join => {
                let added = self.values.add(item.value);
                added.map_err(|TooLong| joined_too_long_error(&self.describe(key)))?;
            }
        }
        Ok(())
    }

    fn flush(&mut self, writer: &mut Writer<'_>) -> Result<()> {
        if !self.key.is_empty() {
            writer.push(self.encoding.load(&self.key).into(), &self.values.to_row())?;
            self.key.clear();
        }
        Ok(())
    }
}
