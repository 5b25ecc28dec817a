//! Sorted entries to the keys of a file: one value for each key, and ranges that do not overlap.

use super::block::RecordBlock;
use super::item::{RecordFormat, SortItem};
use super::open_ranges::{OpenRange, OpenRanges, Priority};
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::key::{Encoding, Key, Raw, Span, values};

/// What to do with a key that is given two different values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Duplicates {
    /// Fail with [`Error::Duplicate`].
    #[default]
    Refuse,
    /// Keep the one that came first.
    First,
    /// Keep the one that came last.
    Last,
}

#[derive(Clone, Debug, Default)]
pub struct ValueRules {
    /// A name, which may be empty, for each column of values.
    pub names: Vec<String>,
    pub duplicates: Duplicates,
    /// In a build the narrowest of some ranges wins. In a merge, any that overlap are duplicates.
    pub is_merge: bool,
}

pub struct Resolver<'a> {
    format: RecordFormat,
    rules: &'a ValueRules,
    encoding: Encoding,
    /// The key that waits for any repeats, as it is stored, or nothing.
    key: Vec<u8>,
    /// The range that waits for any that join it. Either has this value.
    range: Option<[u128; 2]>,
    value: Vec<u8>,
    /// The ranges that have begun, by size and order. The first has the say until it ends.
    open: OpenRanges<'a>,
    /// The first key that they have not been given yet.
    next: u128,
}

impl<'a> Resolver<'a> {
    /// For one bin, whose records have keys in this encoding.
    pub fn new(
        format: RecordFormat,
        rules: &'a ValueRules,
        encoding: Encoding,
        open: OpenRanges<'a>,
    ) -> Self {
        Self {
            format,
            rules,
            encoding,
            key: Vec::new(),
            range: None,
            value: Vec::new(),
            open,
            next: 0,
        }
    }

    pub fn take(&mut self, block: &RecordBlock, writer: &mut Writer<'_>) -> Result<()> {
        if self.format.is_bare_keys() {
            return writer.push_keys(block);
        }
        self.format.decode(block).try_for_each(|entry| {
            match (self.format.schema.has_ranges, self.format.has_values) {
                (false, _) => self.take_key(entry, writer),
                (true, false) => {
                    self.join([entry.key.first.ordinal(), entry.key.end()], &[], writer)
                }
                (true, true) => self.take_range(entry, writer),
            }
        })
    }

    pub fn finish(mut self, writer: &mut Writer<'_>) -> Result<()> {
        self.sweep_through(u128::MAX, writer)?;
        // Ranges that are hidden up to the very last key may still contradict each other.
        while self.pop_open()?.is_some() {}
        self.release(writer)
    }

    /// The key of this bin that has an ordinal.
    fn key_at<'r>(&self, ordinal: u128, room: &'r mut [u8; 16]) -> Raw<'r> {
        let kind =
            if self.encoding.key_type.is_number() { Raw::Number(0) } else { Raw::Bytes(&[]) };
        kind.sibling(ordinal, room)
    }

    fn release(&mut self, writer: &mut Writer<'_>) -> Result<()> {
        if let Some([first, last]) = self.range.take() {
            writer.push(Span::new(self.key_at(first, &mut [0; 16]), last), &self.value)?;
        } else if !self.key.is_empty() {
            writer.push(self.encoding.load(&self.key).into(), &self.value)?;
            self.key.clear();
        }
        Ok(())
    }

    fn take_key(&mut self, entry: SortItem<'_>, writer: &mut Writer<'_>) -> Result<()> {
        if self.key.is_empty() || self.encoding.load(&self.key) != entry.key.first {
            self.release(writer)?;
            self.encoding.store(entry.key.first, &mut self.key);
        } else if self.rules.duplicates == Duplicates::Refuse && self.value != entry.value {
            return Err(duplicate(self.encoding, entry.key.first, [&self.value, entry.value]));
        } else if self.rules.duplicates != Duplicates::Last {
            return Ok(());
        }
        entry.value.clone_into(&mut self.value);
        Ok(())
    }

    fn take_range(&mut self, entry: SortItem<'_>, writer: &mut Writer<'_>) -> Result<()> {
        let (first, last) = (entry.key.first.ordinal(), entry.key.end());
        if first > self.next {
            self.sweep_through(first - 1, writer)?;
            self.next = first;
        }
        let size = if self.rules.is_merge { 0 } else { last - first };
        let order =
            if self.rules.duplicates == Duplicates::Last { !entry.order } else { entry.order };
        let priority = Priority { size, order };
        self.open.push(OpenRange { priority, first, last, value: entry.value.to_vec() })
    }

    /// Takes the open range that has the say, joined with any others of its priority. Entries have
    /// no order where duplicates are refused, so there all those of one size meet here.
    fn pop_open(&mut self) -> Result<Option<OpenRange>> {
        let Some(mut range) = self.open.pop()? else { return Ok(None) };
        while self.open.peek().is_some_and(|later| later.priority == range.priority) {
            let later = self.open.pop()?.expect("it has just been seen");
            if later.first > range.last {
                debug_assert!(range.last < self.next, "the sweep has reached every open range");
                range = later;
            } else if later.value == range.value {
                range.last = range.last.max(later.last);
            } else {
                let room = &mut [0; 16];
                let key = self.key_at(later.first, room);
                return Err(duplicate(self.encoding, key, [&range.value, &later.value]));
            }
        }
        Ok(Some(range))
    }

    /// Gives each key up to `limit` the value of the open range that has the say.
    fn sweep_through(&mut self, limit: u128, writer: &mut Writer<'_>) -> Result<()> {
        while let Some(range) = self.pop_open()? {
            if range.last < self.next {
                continue;
            }
            let end = range.last.min(limit);
            self.join([self.next, end], &range.value, writer)?;
            if range.last > end {
                self.open.push(range)?;
            }
            if end == limit {
                break;
            }
            self.next = end + 1;
        }
        Ok(())
    }

    /// Takes a range that starts no lower than any before it.
    fn join(
        &mut self,
        [first, last]: [u128; 2],
        value: &[u8],
        writer: &mut Writer<'_>,
    ) -> Result<()> {
        match &mut self.range {
            Some([_, end]) if first.saturating_sub(1) <= *end && self.value == value => {
                *end = last.max(*end)
            }
            _ => {
                self.release(writer)?;
                self.range = Some([first, last]);
                value.clone_into(&mut self.value);
            }
        }
        Ok(())
    }
}

fn duplicate(encoding: Encoding, key: Raw<'_>, both: [&[u8]; 2]) -> Error {
    let key = Key::new(encoding.key_type, key).to_string().escape_debug().to_string();
    Error::Duplicate { key, values: both.map(values::shown) }
}
