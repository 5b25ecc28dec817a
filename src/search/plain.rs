//! The four search algorithms as published. They search a whole section, read one key per probe,
//! and do not use the index's guide.
//!
//! Each algorithm repeats one round of probes until the *bracket*, the range that may contain the
//! target, is empty. See Bonasera, Ferrara, Fiumara, Pagano and Provetti, "Adaptive Search over
//! Sorted Sets", arXiv 1502.03845.

use std::cmp::Ordering;

use super::cost::{KeyRead, Observer, Step};
use super::shape::Shape;
use super::strategy::{Algorithm, IBS_THETA};
use super::table::{Pages, Place, Table};
use crate::error::Result;

/// Finds `key` in a section, which may be empty.
pub fn search<'a, S: Shape>(
    algorithm: Algorithm,
    table: &Table<'a, S, impl Pages>,
    key: S::Key<'a>,
    observer: &mut Observer<'_>,
) -> Result<Place> {
    let count = table.section.count;
    let mut bracket = PlainBracket {
        table,
        observer,
        key,
        bottom: -1,
        top: count as i64,
        low: key,
        high: key,
        found: false,
    };
    // Interpolation needs the keys at both ends of the bracket. Binary search does not.
    if algorithm != Algorithm::Binary {
        bracket.probe(Step::End, 0)?;
        bracket.probe(Step::End, count as i64 - 1)?;
    }
    let mut rounds = 0;
    while bracket.is_open() {
        bracket.observer.start_round();
        rounds += 1;
        let size = bracket.size();
        match algorithm {
            Algorithm::Adaptive => {
                bracket.interpolate()?;
                if bracket.size() > size / 2 {
                    bracket.bisect()?;
                }
            }
            Algorithm::Binary => bracket.bisect()?,
            Algorithm::Interpolation => {
                bracket.interpolate()?;
                if bracket.is_open()
                    && bracket.observer.round_limit.is_some_and(|limit| rounds >= limit)
                {
                    observer.update_cost(|cost| cost.cut_short += 1);
                    return search(Algorithm::Binary, table, key, &mut Observer::default());
                }
            }
            Algorithm::Ibs => {
                if size > IBS_THETA {
                    bracket.interpolate()?;
                }
                bracket.bisect()?;
            }
        }
    }
    let (rank, found) = (bracket.top as u64, bracket.found);
    if found || count == 0 {
        let (page, slot) = table.section.locate(rank);
        return Ok(Place::new(page, slot, found));
    }
    table.prove_absent(key, rank)?.ok_or_else(|| table.pages.mismatch_error(table.proof_page(rank)))
}

/// The state of a plain search of a sorted array `A`.
///
/// The invariant is `A[bottom] < key <= A[top]`, and `low` and `high` are the keys at those two
/// positions. Initially, `bottom` and `top` are one position outside the array on either side, and
/// `low` and `high` are placeholders.
struct PlainBracket<'a, 't, 'o, S: Shape, P> {
    table: &'t Table<'a, S, P>,
    observer: &'t mut Observer<'o>,
    key: S::Key<'a>,
    bottom: i64,
    top: i64,
    low: S::Key<'a>,
    high: S::Key<'a>,
    found: bool,
}

impl<S: Shape, P: Pages> PlainBracket<'_, '_, '_, S, P> {
    fn size(&self) -> u64 {
        (self.top - self.bottom) as u64
    }

    /// Returns true if any position remains between `bottom` and `top`.
    fn is_open(&self) -> bool {
        self.size() > 1
    }

    fn interpolate(&mut self) -> Result<()> {
        let offset = S::interpolate(self.low, self.key, self.high, self.size());
        self.probe(Step::Interpolation, self.bottom + offset.min(self.size()) as i64)
    }

    fn bisect(&mut self) -> Result<()> {
        self.probe(Step::Halving, self.bottom + (self.size() / 2) as i64)
    }

    /// Reads the key at `position`, clamped to lie strictly inside the bracket, and narrows the
    /// bracket to the side that contains the target.
    #[inline]
    fn probe(&mut self, step: Step, position: i64) -> Result<()> {
        if !self.is_open() {
            return Ok(());
        }
        let position = position.clamp(self.bottom + 1, self.top - 1);
        let (page, slot) = self.table.section.locate(position as u64);
        let slots = self.table.pages.checked(page)?;
        let stored_key = self.table.shape.load(slots, slot);
        match stored_key.cmp(&self.key) {
            Ordering::Less => (self.bottom, self.low) = (position, stored_key),
            Ordering::Greater => (self.top, self.high) = (position, stored_key),
            Ordering::Equal => (self.bottom, self.top, self.found) = (position - 1, position, true),
        }
        let remaining = (self.bottom + 1) as u64..self.top as u64;
        self.observer.record_read(|| {
            KeyRead::one(step, page, self.table.slot(slots, slot), position as u64, remaining)
        });
        Ok(())
    }
}
