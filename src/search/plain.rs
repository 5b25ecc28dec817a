//! The four algorithms as published: over the whole file, one key a probe, no guide.
//!
//! Bonasera, Ferrara, Fiumara, Pagano and Provetti, "Adaptive Search over Sorted Sets",
//! arXiv 1502.03845. Each algorithm here is one round, repeated until the bracket closes.

use std::cmp::Ordering;

use super::shape::Shape;
use super::{Algorithm, IBS_THETA, Observer, Pages, Place, Probe, Step, proof};
use crate::error::Result;
use crate::format::{FIRST_DATA_PAGE, keys_per_page};

/// Finds `key` among the `count` keys of a file, and reports as lane `lane`.
pub fn search<'a, S: Shape>(
    algorithm: Algorithm,
    (shape, pages, count): (S, &'a impl Pages, u64),
    key: S::Key<'a>,
    lane: usize,
    observer: &mut impl Observer,
) -> Result<Place> {
    let (low, high) = (key, key);
    let mut bracket = Bracket {
        shape,
        pages,
        observer,
        lane,
        key,
        bot: -1,
        top: count as i64,
        low,
        high,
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
                if bracket.is_open() && bracket.observer.give_up(rounds) {
                    return Ok(Place::default());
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
    if found || count == 0 || proof::is_absent((shape, pages, count), key, rank)? {
        return Ok(Place { rank, found });
    }
    Err(pages.misfit(proof::witness(shape, rank)))
}

/// `A[bot] < key <= A[top]`, with `low` and `high` the values there. Before they are read, the
/// ends lie one place outside the file.
struct Bracket<'a, 'o, S: Shape, P, O> {
    shape: S,
    pages: &'a P,
    observer: &'o mut O,
    lane: usize,
    key: S::Key<'a>,
    bot: i64,
    top: i64,
    low: S::Key<'a>,
    high: S::Key<'a>,
    found: bool,
}

impl<S: Shape, P: Pages, O: Observer> Bracket<'_, '_, S, P, O> {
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
        let (position, per_page) = (at as u64, keys_per_page(self.shape.width()) as u64);
        let page = FIRST_DATA_PAGE + position / per_page;
        let seen = self.shape.load(self.pages.checked(page)?, (position % per_page) as usize);
        match seen.cmp(&self.key) {
            Ordering::Less => (self.bot, self.low) = (at, seen),
            Ordering::Greater => (self.top, self.high) = (at, seen),
            Ordering::Equal => (self.bot, self.top, self.found) = (at - 1, at, true),
        }
        let (bot, top) = ((self.bot + 1) as u64, self.top as u64);
        self.observer
            .probe(self.lane, Probe { step, page, first: position, last: position, bot, top });
        Ok(())
    }
}
