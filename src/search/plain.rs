//! The four algorithms as published: over the whole file, one key a probe, no guide.
//!
//! Bonasera, Ferrara, Fiumara, Pagano and Provetti, "Adaptive Search over Sorted Sets",
//! arXiv 1502.03845. Each algorithm here is one round, repeated until the bracket closes.

use std::cmp::Ordering;

use super::cost::{KeyRead, Observer, Step};
use super::shape::Shape;
use super::strategy::{Algorithm, IBS_THETA};
use super::table::{Pages, Place, Table};
use crate::error::Result;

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
        bot: -1,
        top: count as i64,
        low: key,
        high: key,
        found: false,
    };
    // Interpolation needs the values at both ends. Binary search does not.
    if algorithm != Algorithm::Binary {
        bracket.probe(Step::End, 0)?;
        bracket.probe(Step::End, count as i64 - 1)?;
    }
    let mut rounds = 0;
    while bracket.is_open() {
        bracket.observer.round();
        rounds += 1;
        let size = bracket.size();
        match algorithm {
            Algorithm::Adaptive => {
                bracket.interpolate()?;
                if bracket.size() > size / 2 {
                    bracket.halve()?;
                }
            }
            Algorithm::Binary => bracket.halve()?,
            Algorithm::Interpolation => {
                bracket.interpolate()?;
                if bracket.is_open()
                    && bracket.observer.round_limit.is_some_and(|limit| rounds >= limit)
                {
                    observer.count(|cost| cost.cut_short += 1);
                    return search(Algorithm::Binary, table, key, &mut Observer::default());
                }
            }
            Algorithm::Ibs => {
                if size > IBS_THETA {
                    bracket.interpolate()?;
                }
                bracket.halve()?;
            }
        }
    }
    let (rank, found) = (bracket.top as u64, bracket.found);
    if found || count == 0 {
        let (page, slot) = table.section.locate(rank);
        return Ok(Place::new(page, slot, found));
    }
    table.prove_absent(key, rank)?.ok_or_else(|| table.pages.misfit(table.witness(rank)))
}

/// `A[bot] < key <= A[top]`, with `low` and `high` the values there. Before they are read, the
/// ends lie one place outside the file.
struct PlainBracket<'a, 't, 'o, S: Shape, P> {
    table: &'t Table<'a, S, P>,
    observer: &'t mut Observer<'o>,
    key: S::Key<'a>,
    bot: i64,
    top: i64,
    low: S::Key<'a>,
    high: S::Key<'a>,
    found: bool,
}

impl<S: Shape, P: Pages> PlainBracket<'_, '_, '_, S, P> {
    fn size(&self) -> u64 {
        (self.top - self.bot) as u64
    }

    fn is_open(&self) -> bool {
        self.size() > 1
    }

    fn interpolate(&mut self) -> Result<()> {
        let offset = S::interpolate(self.low, self.key, self.high, self.size());
        self.probe(Step::Interpolation, self.bot + offset.min(self.size()) as i64)
    }

    fn halve(&mut self) -> Result<()> {
        self.probe(Step::Halving, self.bot + (self.size() / 2) as i64)
    }

    /// Reads one key, strictly inside the bracket, and keeps the side that holds the wanted one.
    #[inline]
    fn probe(&mut self, step: Step, at: i64) -> Result<()> {
        if !self.is_open() {
            return Ok(());
        }
        let at = at.clamp(self.bot + 1, self.top - 1);
        let (page, slot) = self.table.section.locate(at as u64);
        let slots = self.table.pages.checked(page)?;
        let seen = self.table.shape.load(slots, slot);
        match seen.cmp(&self.key) {
            Ordering::Less => (self.bot, self.low) = (at, seen),
            Ordering::Greater => (self.top, self.high) = (at, seen),
            Ordering::Equal => (self.bot, self.top, self.found) = (at - 1, at, true),
        }
        let left = (self.bot + 1) as u64..self.top as u64;
        self.observer
            .read(|| KeyRead::one(step, page, self.table.slot(slots, slot), at as u64, left));
        Ok(())
    }
}
