//! The intersection or difference of files of ranges, by walking through them together.
//!
//! Each range of the first file is cut by the second file, each piece that is kept by the third,
//! and so on. What is left goes to the sorter with the first file's value. Every file is read in
//! order, by a cursor that only moves forward.
//!
//! Single keys count as ranges of one. IPv4 and IPv6 addresses never overlap, so each family has a
//! walk of its own.

use super::interval::{Interval, KeyFamily};
use super::item::SortItem;
use super::options::CancelFlag;
use super::rules::Operation;
use super::sort_buffer::SortBuffer;
use super::sorter::Sorter;
use crate::error::Result;
use crate::index::{Reader, Scan};
use crate::key::{Batch, Schema};

/// The ranges to step through before it is faster to look one up.
const MOST_STEPS: usize = 32;
/// `::ffff:0:0`. A file of single IPv6 addresses stores its IPv4 ones from here on.
const MAPPED_IPV4: u128 = 0xffff << 32;

/// Adds the result to `sorter`, and returns the buffer to finish it with. `schema` takes the keys
/// of every input.
pub fn add_result(
    operation: Operation,
    inputs: &[&Reader],
    schema: Schema,
    sorter: &Sorter,
) -> Result<SortBuffer> {
    debug_assert_ne!(operation, Operation::Union);
    // The result is IPv6 only if some of it is, so that the same ranges give the same bytes. So the
    // sorter's last buffer is IPv4, and IPv6 ranges come in batches, which widen the schema.
    let key_type = schema.key_type.number_type();
    let mut buffer = sorter.new_buffer(Schema { key_type, ..schema });
    walk(operation, inputs, KeyFamily::Numbers, &sorter.cancel, |range, value| {
        let mut room = [0; 16];
        let key = KeyFamily::Numbers.span(range, &mut room);
        sorter.add(&mut buffer, SortItem { key, order: 0, value })
    })?;

    let mut batch = Batch::new(schema);
    walk(operation, inputs, KeyFamily::Ipv6, &sorter.cancel, |range, value| {
        batch.clear();
        batch.push_with(KeyFamily::Ipv6.span(range, &mut [0; 16]), value);
        sorter.add_batch(&batch, 0)
    })?;
    Ok(buffer)
}

/// Gives `keep` the result's ranges of one family, in order, each with its value.
fn walk(
    operation: Operation,
    inputs: &[&Reader],
    family: KeyFamily,
    cancel: &CancelFlag,
    mut keep: impl FnMut(Interval, &[u8]) -> Result<()>,
) -> Result<()> {
    let Some((first_input, other_inputs)) = inputs.split_first() else { return Ok(()) };
    let mut first = RangeCursor::new(first_input, family)?;
    let mut others = Vec::new();
    for input in other_inputs {
        others.push(RangeCursor::new(input, family)?);
    }
    while let Some(stored) = first.current {
        cancel.ensure_not_cancelled()?;
        first.advance()?;
        let values = first_input.values(stored.value_slot)?;
        let mut keep_piece = |piece| keep(piece, &values.0);
        if operation == Operation::Intersect {
            intersect(stored.range, &mut others, &mut keep_piece)?;
        } else {
            subtract(stored.range, &mut others, &mut keep_piece)?;
        }
    }
    Ok(())
}

/// Gives `keep` the pieces of a range that all of `others` hold.
fn intersect(
    mut range: Interval,
    others: &mut [RangeCursor<'_>],
    keep: &mut impl FnMut(Interval) -> Result<()>,
) -> Result<()> {
    let Some((other, rest)) = others.split_first_mut() else { return keep(range) };
    while let Some(held) = other.first_overlap(range)? {
        let shared =
            Interval { first: held.first.max(range.first), last: held.last.min(range.last) };
        intersect(shared, rest, keep)?;
        if held.last >= range.last {
            break;
        }
        range.first = held.last + 1;
    }
    Ok(())
}

/// Gives `keep` the pieces of a range that none of `others` holds.
fn subtract(
    mut range: Interval,
    others: &mut [RangeCursor<'_>],
    keep: &mut impl FnMut(Interval) -> Result<()>,
) -> Result<()> {
    let Some((other, rest)) = others.split_first_mut() else { return keep(range) };
    while let Some(held) = other.first_overlap(range)? {
        if held.first > range.first {
            subtract(Interval { first: range.first, last: held.first - 1 }, rest, keep)?;
        }
        if held.last >= range.last {
            return Ok(());
        }
        range.first = held.last + 1;
    }
    subtract(range, rest, keep)
}

#[derive(Clone, Copy)]
struct StoredRange<'a> {
    range: Interval,
    value_slot: &'a [u8],
}

/// A place among a file's keys of one family, which are seen as ranges.
struct RangeCursor<'a> {
    reader: &'a Reader,
    family: KeyFamily,
    /// Whether it is a file of single IPv6 addresses, which has both families in one section.
    has_mapped_ipv4: bool,
    /// The keys after the current one. `None` if none of them is of the family.
    scan: Option<Scan<'a>>,
    /// `None` at the end.
    current: Option<StoredRange<'a>>,
}

impl<'a> RangeCursor<'a> {
    /// A cursor at the first range.
    fn new(reader: &'a Reader, family: KeyFamily) -> Result<Self> {
        let has_mapped_ipv4 =
            reader.schema().key_type.has_number_subtype() && !reader.schema().has_ranges;
        let mut cursor = Self { reader, family, has_mapped_ipv4, scan: None, current: None };
        cursor.seek(0)?;
        Ok(cursor)
    }

    /// Moves to the first range that overlaps `wanted`, if any does. No call may ask for lower keys
    /// than the one before.
    fn first_overlap(&mut self, wanted: Interval) -> Result<Option<Interval>> {
        let mut steps = 0;
        while let Some(StoredRange { range, .. }) = self.current {
            if range.last >= wanted.first {
                let overlaps = range.first <= wanted.last;
                return Ok(overlaps.then_some(range));
            }
            if steps == MOST_STEPS {
                self.seek(wanted.first)?;
            } else {
                self.advance()?;
            }
            steps += 1;
        }
        Ok(None)
    }

    /// Looks an ordinal up, and moves to the first range that could hold it or a higher one.
    fn seek(&mut self, ordinal: u128) -> Result<()> {
        let stored_family = if self.has_mapped_ipv4 { KeyFamily::Ipv6 } else { self.family };
        let part = self.reader.sections().find(|section| {
            section.layout.count > 0 && KeyFamily::of(section.layout.encoding) == stored_family
        });
        let Some(section) = part else { return Ok(()) };

        let is_mapped = stored_family != self.family;
        let stored_ordinal = if is_mapped { MAPPED_IPV4 | ordinal } else { ordinal };
        let (mut position, _) = section.rank(stored_family.key(stored_ordinal, &mut [0; 16]))?;
        if self.reader.schema().has_ranges {
            // The last range that starts below the key may hold it.
            position = position.saturating_sub(1);
        }
        self.scan = Some(section.scan(position));
        self.advance()
    }

    fn advance(&mut self) -> Result<()> {
        self.current = self.read_next()?;
        Ok(())
    }

    fn read_next(&mut self) -> Result<Option<StoredRange<'a>>> {
        let Some(scan) = &mut self.scan else { return Ok(None) };
        while let Some(stored) = scan.next()? {
            let mut range = Interval::of(stored.key);
            if self.has_mapped_ipv4 {
                let is_ipv4 = range.first >> 32 == MAPPED_IPV4 >> 32;
                match self.family {
                    KeyFamily::Ipv6 if is_ipv4 => continue,
                    KeyFamily::Ipv6 => {}
                    KeyFamily::Numbers if is_ipv4 => {
                        range.first -= MAPPED_IPV4;
                        range.last -= MAPPED_IPV4;
                    }
                    // The IPv4 addresses lie together, so this is past the last of them.
                    KeyFamily::Numbers => break,
                }
            }
            return Ok(Some(StoredRange { range, value_slot: stored.value_slot }));
        }
        self.scan = None;
        Ok(None)
    }
}
