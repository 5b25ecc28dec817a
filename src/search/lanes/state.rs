//! What the passes over the lanes share.

use super::bisect::LaneGroup;
use super::brackets::Brackets;
use crate::error::Result;
use crate::search::cost::Observer;
use crate::search::guided;
use crate::search::samples::Samples;
use crate::search::shape::Shape;
use crate::search::table::{Pages, Place, Table};

/// The lookups that run side by side. A lane's number fits a byte, and `% LANES` tells the
/// compiler that it is in bounds.
pub const LANES: usize = 128;

/// Where the guide has led one lookup so far.
#[derive(Clone, Copy, Default)]
pub struct Lane {
    /// Its data pages, counted from the section's first.
    pub pages: [u64; 2],
    /// The addresses of the keys at their ends.
    pub ends: [usize; 2],
}

/// The pages that the next pass will read and that are not checked yet.
#[derive(Default)]
pub struct Fresh(Vec<u64>);

impl Fresh {
    #[inline]
    pub fn note(&mut self, pages: &impl Pages, page: u64) {
        if !pages.is_checked(page) {
            self.push(page);
        }
    }

    #[cold]
    fn push(&mut self, page: u64) {
        self.0.push(page);
    }

    #[inline]
    pub fn check(&mut self, pages: &impl Pages) -> Result<()> {
        if !self.0.is_empty() {
            pages.check(&mut self.0)?;
            self.0.clear();
        }
        Ok(())
    }
}

pub struct Lanes<'a, 't, S: Shape, P> {
    pub table: &'t Table<'a, S, P>,
    pub guide: &'t Samples,
    pub keys: [S::Key<'a>; LANES],
    pub lanes: [Lane; LANES],
    pub even: Brackets<S::Key<'a>, LANES>,
    /// The lanes that are being bisected, and those that will be next.
    pub groups: [LaneGroup<S::Key<'a>, LANES>; 2],
    pub fresh: Fresh,
}

impl<'a, 't, S: Shape, P: Pages> Lanes<'a, 't, S, P> {
    #[inline]
    pub fn new(table: &'t Table<'a, S, P>, guide: &'t Samples) -> Self {
        let (keys, lanes) = ([S::Key::default(); LANES], [Lane::default(); LANES]);
        let (even, groups) = (Brackets::new(), [LaneGroup::new(), LaneGroup::new()]);
        Self { table, guide, keys, lanes, even, groups, fresh: Fresh::default() }
    }

    /// Finds proof for the place of a key that fell outside the slots which its lane searched.
    #[cold]
    pub fn settle(&self, lane: usize, place: &mut Place) -> Result<()> {
        *place = guided::settle(self.table, self.keys[lane], *place, &mut Observer::default())?;
        Ok(())
    }
}

/// A list of lane numbers.
pub struct Queue {
    pub lanes: [u8; LANES],
    pub len: usize,
}

impl Queue {
    #[inline]
    pub fn all(len: usize) -> Self {
        Self { lanes: std::array::from_fn(|lane| lane as u8), len }
    }

    /// Keeps the lanes that `keep` picks, with no branch to mispredict.
    #[inline]
    pub fn retain(&mut self, mut keep: impl FnMut(usize) -> bool) {
        let mut kept = 0;
        for at in 0..self.len.min(LANES) {
            let lane = self.lanes[at];
            self.lanes[kept % LANES] = lane;
            kept += usize::from(keep(usize::from(lane) % LANES));
        }
        self.len = kept;
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.lanes[..self.len.min(LANES)].iter().map(|&lane| usize::from(lane) % LANES)
    }
}
