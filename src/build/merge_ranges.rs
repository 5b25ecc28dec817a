//! The intersection and difference of files of ranges, by walking through them together.

use crate::error::Result;
use crate::index::{Reader, Scan};
use crate::key::{KeyType, Raw, Schema, Span};

/// The ranges to step through before it is faster to look one up.
const MOST_STEPS: usize = 32;
/// `::ffff:0:0`, from which a file of single IPv6 addresses has its IPv4 ones.
const MAPPED: u128 = 0xffff << 32;

#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub first: u128,
    pub last: u128,
    pub value_slot: &'a [u8],
}

/// A file's keys of one family, as ranges in order: IPv6 if `is_wide`, and else IPv4 or integers.
pub struct Walk<'a> {
    reader: &'a Reader,
    is_wide: bool,
    scan: Option<Scan<'a>>,
    head: Option<Piece<'a>>,
}

impl<'a> Walk<'a> {
    pub fn new(reader: &'a Reader, is_wide: bool) -> Result<Self> {
        let mut walk = Self { reader, is_wide, scan: None, head: None };
        walk.jump(0).map(|()| walk)
    }

    fn has_both_families(&self) -> bool {
        self.reader.schema() == KeyType::Ipv6.into()
    }

    /// Goes to the last range that starts below `key`, or to the first of all.
    fn jump(&mut self, key: u128) -> Result<()> {
        let is_bytes = self.is_wide || self.has_both_families();
        let mut parts = self.reader.parts().filter(|part| part.section.count > 0);
        let Some(part) = parts.find(|part| part.section.encoding.key_type.is_number() != is_bytes)
        else {
            return Ok(());
        };
        let bytes = (if self.is_wide { key } else { MAPPED | key }).to_be_bytes();
        let (rank, _) =
            part.rank(if is_bytes { Raw::Bytes(&bytes) } else { Raw::Number(key as u64) })?;
        self.scan = Some(part.scan(rank.saturating_sub(self.reader.schema().has_ranges.into())));
        self.next().map(drop)
    }

    /// Returns the head, and moves on.
    pub fn next(&mut self) -> Result<Option<Piece<'a>>> {
        let (head, has_both) = (self.head.take(), self.has_both_families());
        while let Some(stored) = self.scan.as_mut().map(Scan::next).transpose()?.flatten() {
            let (first, last) = (stored.key.first.ordinal(), stored.key.end());
            match (has_both && first >> 32 == MAPPED >> 32, has_both && !self.is_wide) {
                (true, false) => continue,
                (false, true) => self.scan = None,
                (true, true) => {
                    self.head = Some(Piece {
                        first: first - MAPPED,
                        last: last - MAPPED,
                        value_slot: stored.value_slot,
                    })
                }
                (false, false) => {
                    self.head = Some(Piece { first, last, value_slot: stored.value_slot })
                }
            }
            break;
        }
        Ok(head)
    }

    /// The first range that does not end below `key`. Keys must be asked for in order.
    fn reach(&mut self, key: u128) -> Result<Option<Piece<'a>>> {
        let mut steps = 0;
        while self.head.is_some_and(|head| head.last < key) {
            if steps == MOST_STEPS {
                self.jump(key)?;
            } else {
                self.next()?;
            }
            steps += 1;
        }
        Ok(self.head)
    }
}

/// Gives `keep` the parts of a range that all of `others` hold or, unless `keeps_held`, that none
/// does.
pub fn cut(
    [mut first, last]: [u128; 2],
    others: &mut [Walk<'_>],
    keeps_held: bool,
    keep: &mut impl FnMut([u128; 2]) -> Result<()>,
) -> Result<()> {
    let Some((other, rest)) = others.split_first_mut() else { return keep([first, last]) };
    while let Some(held) = other.reach(first)?.filter(|held| held.first <= last) {
        if keeps_held {
            cut([held.first.max(first), held.last.min(last)], rest, keeps_held, keep)?;
        } else if held.first > first {
            cut([first, held.first - 1], rest, keeps_held, keep)?;
        }
        if held.last >= last {
            return Ok(());
        }
        first = held.last + 1;
    }
    if keeps_held { Ok(()) } else { cut([first, last], rest, keeps_held, keep) }
}

/// The schema that a range of one family has by itself.
pub fn schema_of(common: Schema, is_wide: bool) -> Schema {
    let key_type =
        if common.key_type == KeyType::Ipv6 && !is_wide { KeyType::Ipv4 } else { common.key_type };
    Schema { key_type, ..common }
}

pub fn span([first, last]: [u128; 2], is_wide: bool, room: &mut [u8; 16]) -> Span<'_> {
    Span::new(if is_wide { Raw::Bytes(&[]) } else { Raw::Number(0) }.sibling(first, room), last)
}
