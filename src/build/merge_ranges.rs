//! Computes the intersection or difference of indexes of ranges by scanning them in parallel.
//!
//! Each range of the first input is split by the ranges of the second input, each surviving piece
//! is split by the third input, and so on. The pieces that remain go to the sorter with the value
//! from the first input. Every input is read in key order by a cursor that only moves forward.
//!
//! A single key is treated as a range of one key. IPv4 and IPv6 addresses never overlap, so each
//! address family is processed in a separate pass. Keys are handled as *ordinals*: integers that
//! have the same order as the keys, in which consecutive keys differ by one.
//!
//! When `u64` and `i64` inputs are mixed, the result is `i64`, and the cursors shift the `u64` keys
//! to their `i64` ordinals. A `u64` key above `i64::MAX` then has an ordinal above `u64::MAX`. It
//! is compared like any other key, and only causes an error if it ends up in the result.

use super::interval::{Interval, KeyFamily};
use super::item::SortItem;
use super::options::CancelFlag;
use super::rules::{Operation, out_of_range_error};
use super::sort_buffer::SortBuffer;
use super::sorter::Sorter;
use crate::error::Result;
use crate::index::{Reader, Scan};
use crate::key::{Batch, Raw, Schema, Span};

/// After stepping over this many ranges, a cursor uses a lookup to skip ahead, which is faster.
const MAX_LINEAR_STEPS: usize = 32;
/// The address `::ffff:0:0`. An index of single IPv6 addresses stores its IPv4 addresses in the
/// block that starts here.
const MAPPED_IPV4: u128 = 0xffff << 32;

/// Adds the result to `sorter`, and returns the buffer to pass to [`Sorter::write`]. `schema` is
/// the common schema of all the inputs.
pub fn merge_into_sorter(
    operation: Operation,
    inputs: &[&Reader],
    schema: Schema,
    sorter: &Sorter,
) -> Result<SortBuffer> {
    debug_assert_ne!(operation, Operation::Union);
    // The same ranges must always produce the same bytes, so the result is `ipv6` only if it
    // contains an IPv6 address. The final buffer therefore has the type `ipv4`, and IPv6 ranges are
    // added as batches, which widen the schema.
    let key_type = schema.key_type.number_type();
    let mut buffer = sorter.new_buffer(Schema { key_type, ..schema });
    merge_family(operation, inputs, schema, KeyFamily::Numbers, &sorter.cancel, |range, value| {
        let mut key_buffer = [0; 16];
        let key = KeyFamily::Numbers.span(range, &mut key_buffer);
        sorter.add(&mut buffer, SortItem { key, order: 0, value })
    })?;

    let mut batch = Batch::new(schema);
    merge_family(operation, inputs, schema, KeyFamily::Ipv6, &sorter.cancel, |range, value| {
        batch.clear();
        batch.push_with_values(KeyFamily::Ipv6.span(range, &mut [0; 16]), value);
        sorter.add_batch(&batch, 0)
    })?;
    Ok(buffer)
}

/// Calls `keep` with each range of the result that belongs to `family`, and with its value, in key
/// order.
fn merge_family(
    operation: Operation,
    inputs: &[&Reader],
    schema: Schema,
    family: KeyFamily,
    cancel: &CancelFlag,
    mut keep: impl FnMut(Interval, &[u8]) -> Result<()>,
) -> Result<()> {
    let Some((first_input, other_inputs)) = inputs.split_first() else { return Ok(()) };
    let mut first = RangeCursor::new(first_input, schema, family)?;
    let mut others = Vec::new();
    for input in other_inputs {
        others.push(RangeCursor::new(input, schema, family)?);
    }
    while let Some(stored) = first.current {
        cancel.ensure_not_cancelled()?;
        first.advance()?;
        let values = first_input.values(stored.value_slot)?;
        let mut keep_piece = |piece: Interval| {
            if piece.last > family.max_ordinal() {
                let key = piece.last - first.ordinal_shift;
                return Err(out_of_range_error(first_input.path(), key, schema.key_type));
            }
            keep(piece, &values.0)
        };
        if operation == Operation::Intersect {
            intersect(stored.range, &mut others, &mut keep_piece)?;
        } else {
            subtract(stored.range, &mut others, &mut keep_piece)?;
        }
    }
    Ok(())
}

/// Calls `keep` with each piece of `range` that is contained in all of `others`.
fn intersect(
    mut range: Interval,
    others: &mut [RangeCursor<'_>],
    keep: &mut impl FnMut(Interval) -> Result<()>,
) -> Result<()> {
    let Some((other, rest)) = others.split_first_mut() else { return keep(range) };
    while let Some(overlapping) = other.first_overlap(range)? {
        let common = Interval {
            first: overlapping.first.max(range.first),
            last: overlapping.last.min(range.last),
        };
        intersect(common, rest, keep)?;
        if overlapping.last >= range.last {
            break;
        }
        range.first = overlapping.last + 1;
    }
    Ok(())
}

/// Calls `keep` with each piece of `range` that is contained in none of `others`.
fn subtract(
    mut range: Interval,
    others: &mut [RangeCursor<'_>],
    keep: &mut impl FnMut(Interval) -> Result<()>,
) -> Result<()> {
    let Some((other, rest)) = others.split_first_mut() else { return keep(range) };
    while let Some(overlapping) = other.first_overlap(range)? {
        if overlapping.first > range.first {
            subtract(Interval { first: range.first, last: overlapping.first - 1 }, rest, keep)?;
        }
        if overlapping.last >= range.last {
            return Ok(());
        }
        range.first = overlapping.last + 1;
    }
    subtract(range, rest, keep)
}

/// Returns how much the ordinal of a key grows when it is converted from the schema of an input to
/// that of the result. This is 2^63 from `u64` to `i64`, and 0 otherwise.
fn ordinal_shift(input: Schema, result: Schema) -> Result<u128> {
    if input.key_type.is_address() {
        // Each address family keeps its own ordinals.
        return Ok(0);
    }
    let mut scratch = Vec::new();
    let zero = Span::from(Raw::Number(0)).promote(input, result, &mut scratch)?;
    Ok(zero.first.ordinal())
}

#[derive(Clone, Copy)]
struct StoredRange<'a> {
    range: Interval,
    value_slot: &'a [u8],
}

/// A forward-only cursor over the keys of one family in an index. It presents every key as a range.
struct RangeCursor<'a> {
    reader: &'a Reader,
    family: KeyFamily,
    /// True for an index of single IPv6 addresses, which stores both address families in one
    /// section.
    has_mapped_ipv4: bool,
    /// The amount to add to a stored ordinal to get the ordinal of the same key in the result.
    ordinal_shift: u128,
    /// The scan of the keys after the current one, or `None` if the family has no more keys.
    scan: Option<Scan<'a>>,
    /// The range under the cursor, or `None` once the cursor has passed the last range.
    current: Option<StoredRange<'a>>,
}

impl<'a> RangeCursor<'a> {
    /// Returns a cursor that is positioned at the first range. `schema` is that of the result.
    fn new(reader: &'a Reader, schema: Schema, family: KeyFamily) -> Result<Self> {
        let has_mapped_ipv4 =
            reader.schema().key_type.has_number_subtype() && !reader.schema().has_ranges;
        let ordinal_shift = ordinal_shift(reader.schema(), schema)?;
        let mut cursor =
            Self { reader, family, has_mapped_ipv4, ordinal_shift, scan: None, current: None };
        cursor.seek(0)?;
        Ok(cursor)
    }

    /// Advances to the first range that overlaps `target` and returns it, if there is one. `target`
    /// must not start below the target of the previous call.
    fn first_overlap(&mut self, target: Interval) -> Result<Option<Interval>> {
        let mut steps = 0;
        while let Some(StoredRange { range, .. }) = self.current {
            if range.last >= target.first {
                let overlaps = range.first <= target.last;
                return Ok(overlaps.then_some(range));
            }
            if steps == MAX_LINEAR_STEPS {
                self.seek(target.first)?;
            } else {
                self.advance()?;
            }
            steps += 1;
        }
        Ok(None)
    }

    /// Uses a lookup to move to the first range that could contain `ordinal` or a higher key.
    fn seek(&mut self, ordinal: u128) -> Result<()> {
        let stored_family = if self.has_mapped_ipv4 { KeyFamily::Ipv6 } else { self.family };
        let family_section = self.reader.sections().find(|section| {
            section.layout.count > 0 && KeyFamily::of(section.layout.encoding) == stored_family
        });
        let Some(section) = family_section else { return Ok(()) };

        let is_mapped = stored_family != self.family;
        let stored_ordinal = if is_mapped {
            MAPPED_IPV4 | ordinal
        } else {
            // The ordinal may come from an input of another type, and lie outside this one's range.
            ordinal.saturating_sub(self.ordinal_shift).min(stored_family.max_ordinal())
        };
        let (mut position, _) = section.rank(stored_family.key(stored_ordinal, &mut [0; 16]))?;
        if self.reader.schema().has_ranges {
            // The last range that starts below the key may still contain it.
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
            range.first += self.ordinal_shift;
            range.last += self.ordinal_shift;
            if self.has_mapped_ipv4 {
                let is_ipv4 = range.first >> 32 == MAPPED_IPV4 >> 32;
                match self.family {
                    KeyFamily::Ipv6 if is_ipv4 => continue,
                    KeyFamily::Ipv6 => {}
                    KeyFamily::Numbers if is_ipv4 => {
                        range.first -= MAPPED_IPV4;
                        range.last -= MAPPED_IPV4;
                    }
                    // The IPv4 addresses are contiguous, so no more of them follow.
                    KeyFamily::Numbers => break,
                }
            }
            return Ok(Some(StoredRange { range, value_slot: stored.value_slot }));
        }
        self.scan = None;
        Ok(None)
    }
}
