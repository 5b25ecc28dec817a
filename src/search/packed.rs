//! Looks up a single key in a section of [packed pages](crate::format::packed).
//!
//! Packed pages contain different numbers of keys, so a position does not determine a page. The
//! search therefore has two stages:
//!
//! 1. A [`PageBracket`] finds the page, by running the search algorithm on the pages' first keys.
//!    The section's guide selects the pages to start from, as it does for fixed-width keys.
//! 2. The key's high bits select its bucket in that page, which is an exact interpolation step.
//!    The search then bisects the low bits of the keys in the bucket.
//!
//! A page proves the answer for every key from its first key to its fence (the first key of the
//! next page). If the guide leads to the wrong pages, the search is repeated without it.

use std::cmp::Ordering;
use std::hint::select_unpredictable as select;
use std::ops::Range;

use super::cost::{KeyRead, Observer, Step};
use super::estimate::estimate_page;
use super::samples::Samples;
use super::shape::Shape;
use super::strategy::{Algorithm, Strategy};
use super::table::{Pages, Place, Segment, Table};
use crate::error::Result;
use crate::format::Section;
use crate::format::packed::{PackedPage, Target};
use crate::key::Raw;
use crate::sys::{self, BitOps};

/// Finds `key` in a packed section. The table's shape is that of the keys in the guide.
pub fn search<'a, S: Shape<Key<'a> = u64>>(
    strategy: Strategy,
    (table, guide): (&Table<'a, S, impl Pages>, &Samples),
    key: u64,
    observer: &mut Observer<'_>,
) -> Result<Place> {
    let Table { pages, section, .. } = *table;
    let (Strategy::Guided(algorithm) | Strategy::Plain(algorithm)) = strategy;
    let mut page = None;
    if let Strategy::Guided(_) = strategy {
        let may_bisect = algorithm == Algorithm::Adaptive;
        let segment = guide.descend(table, key, may_bisect, observer)?;
        let bracket = PageBracket::in_segment(algorithm, section, segment, key);
        page = bracket.find_key(pages, section, observer)?;
    }
    if page.is_none() {
        let segment = guide.start(table, key).segment();
        let bracket = PageBracket::new(algorithm, section, segment, key);
        page = bracket.find_key(pages, section, observer)?;
    }
    let page = page.ok_or_else(|| pages.mismatch_error(section.first_page))?;
    Ok(sys::with_simd(
        #[inline(always)]
        || search_page(pages, section, page, key, observer),
    ))
}

/// Returns the page and the slot of the key at `position` in a packed section.
pub fn locate(pages: &impl Pages, section: &Section, position: u64) -> Result<(u64, usize)> {
    debug_assert!(position < section.count);
    let mut bracket = PageBracket::new(
        Algorithm::Adaptive,
        section,
        Segment { pages: 0..section.page_count(), end_keys: Some([0, section.count]) },
        position,
    );
    // The upper end is the position at which a page after the last would start.
    bracket.anchors.end = section.page_count();
    while let Some((index, _)) = bracket.plan_probe() {
        let number = section.first_page + index;
        let positions = PackedPage::new(pages.checked(number)?).positions();
        if positions.contains(&position) {
            return Ok((number, (position - positions.start) as usize));
        }
        bracket.exclude(index, [positions.start, positions.end]);
    }
    Err(pages.mismatch_error(section.first_page))
}

/// The pages that may still contain a target. They are numbered from the start of the section.
pub struct PageBracket {
    algorithm: Algorithm,
    /// A key, or a position if the search is for one.
    target: u64,
    candidates: Range<u64>,
    /// Two pages and the values at which they start, between which the target is interpolated.
    anchors: Range<u64>,
    low: u64,
    high: u64,
    /// The number of candidates before the latest probe, if that probe was an interpolation.
    size_before_interpolation: Option<u64>,
}

impl PageBracket {
    #[inline]
    fn new(algorithm: Algorithm, section: &Section, segment: Segment<u64>, target: u64) -> Self {
        let [low, high] = segment.end_keys.unwrap_or_default();
        Self {
            algorithm,
            target,
            anchors: section.guide_anchors(&segment.pages),
            candidates: segment.pages,
            low,
            high,
            size_before_interpolation: None,
        }
    }

    /// Creates a bracket over a segment that the guide has selected. For Adaptive Search, the
    /// builder has ensured that the key is on the page of the first estimate or next to it.
    #[inline]
    pub fn in_segment(
        algorithm: Algorithm,
        section: &Section,
        segment: Segment<u64>,
        key: u64,
    ) -> Self {
        let mut bracket = Self::new(algorithm, section, segment, key);
        if algorithm == Algorithm::Adaptive {
            let estimate = bracket.estimate();
            let Range { start, end } = bracket.candidates;
            bracket.candidates = start.max(estimate.saturating_sub(1))..end.min(estimate + 2);
        }
        bracket
    }

    #[inline]
    fn estimate(&self) -> u64 {
        let page = estimate_page([self.low, self.target, self.high], &self.anchors);
        page.clamp(self.candidates.start, self.candidates.end - 1)
    }

    /// Chooses the next page to read, or returns `None` if no candidates remain.
    #[inline]
    pub fn plan_probe(&mut self) -> Option<(u64, Step)> {
        if self.candidates.is_empty() {
            return None;
        }
        let size = self.candidates.end - self.candidates.start;
        let size_before = self.size_before_interpolation.take();
        let should_bisect = match self.algorithm {
            Algorithm::Adaptive => size_before.is_some_and(|before| 2 * size > before),
            Algorithm::Binary => true,
            Algorithm::Interpolation => false,
            Algorithm::Ibs => size_before.is_some(),
        };
        if should_bisect {
            return Some((self.candidates.start + size / 2, Step::Halving));
        }
        self.size_before_interpolation = Some(size);
        Some((self.estimate(), Step::Interpolation))
    }

    /// Rules out a page that does not contain the target, together with all the pages on its far
    /// side. `start` and `end` are the values at which this page and the next one start.
    #[inline]
    fn exclude(&mut self, page: u64, [start, end]: [u64; 2]) {
        if self.target < start {
            self.candidates.end = page;
            self.anchors.end = page;
            self.high = start;
        } else {
            self.candidates.start = page + 1;
            self.anchors.start = page + 1;
            self.low = end;
        }
    }

    /// Returns true if the page at `index` proves the answer for the key. Otherwise, rules it out.
    #[inline]
    pub fn probe(&mut self, section: &Section, index: u64, page: PackedPage<'_>) -> bool {
        let is_proof = proves(section, section.first_page + index, page, self.target);
        if !is_proof {
            self.exclude(index, [page.first_key(), page.fence()]);
        }
        is_proof
    }

    /// Returns the number of the page that proves the answer for the key, if it is a candidate.
    fn find_key(
        mut self,
        pages: &impl Pages,
        section: &Section,
        observer: &mut Observer<'_>,
    ) -> Result<Option<u64>> {
        while let Some((index, step)) = self.plan_probe() {
            let number = section.first_page + index;
            let page = PackedPage::new(pages.checked(number)?);
            let is_proof = self.probe(section, index, page);
            if step == Step::Interpolation || self.algorithm == Algorithm::Binary {
                observer.start_round();
            }
            if observer.is_active() {
                let left = if is_proof { index..index + 1 } else { self.candidates.clone() };
                let position = |index| observer.first_position(pages, section, index);
                let left = position(left.start)..position(left.end);
                let slot = if self.target > page.fence() { page.key_count() } else { 0 };
                report(observer, section, (number, page), slot, step, left);
            }
            if is_proof {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }
}

/// Returns true if the page with this number contains `key` or both of its neighbours, or its only
/// neighbour at either end of the section.
#[inline(always)]
pub fn proves(section: &Section, number: u64, page: PackedPage<'_>, key: u64) -> bool {
    let has_lower = (page.first_key() <= key) | (number == section.first_page);
    let has_upper = (key <= page.fence()) | (number + 1 == section.end_page());
    has_lower & has_upper
}

/// Searches a checked page that [`proves`] the answer for `key`.
#[inline(always)]
fn search_page(
    pages: &impl Pages,
    section: &Section,
    number: u64,
    key: u64,
    observer: &mut Observer<'_>,
) -> Place {
    let page = PackedPage::new(&pages.all()[number as usize]);
    if let Some(place) = place_at_edge(section, number, page, key) {
        return place;
    }
    let (slot, found) = search_offset(page, key - page.first_key(), |slot, left| {
        if observer.is_active() {
            let start = page.positions().start;
            let left = start + left.start as u64..start + left.end as u64;
            report(observer, section, (number, page), slot, Step::Finish, left);
        }
    });
    Place::new(number, slot, found)
}

/// Searches a page for the key with this offset from its first key. Returns the number of keys below
/// it, and whether it is present. `on_read` receives each slot that is compared, and the slots that
/// remain.
#[inline(always)]
pub fn search_offset(
    page: PackedPage<'_>,
    offset: u64,
    mut on_read: impl FnMut(usize, Range<usize>),
) -> (usize, bool) {
    let target = page.target(offset);
    if page.coding().is_bitmap() {
        page.prefetch(target);
        let (slot, found) = page.find_in_bitmap(target);
        on_read(slot, slot..slot);
        return (slot, found);
    }
    let bucket = page.find_bucket(BitOps::new(), target, page.find_group(target));
    bisect_bucket(page, target, bucket, on_read)
}

/// Compares the target with the low bits of the keys in its bucket, as [`search_offset`] describes.
#[inline(always)]
pub fn bisect_bucket(
    page: PackedPage<'_>,
    target: Target,
    bucket: Range<usize>,
    mut on_read: impl FnMut(usize, Range<usize>),
) -> (usize, bool) {
    // `slot` ends at the last key that is at most the target, or stays at the start if there is none.
    let mut slot = bucket.start;
    let mut candidates = bucket.end - bucket.start;
    let has_keys = candidates > 0;
    // Most buckets have up to two keys. Taking the first step unconditionally saves a misprediction
    // for those, and does nothing if there are fewer.
    loop {
        let half = candidates / 2;
        let middle = slot + half;
        slot = select(page.low(middle) <= target.low, middle, slot);
        candidates -= half;
        if half > 0 {
            on_read(middle, slot..slot + candidates);
        }
        if candidates <= 1 {
            break;
        }
    }
    let low = page.low(slot);
    let below = slot + usize::from(has_keys & (low < target.low));
    if has_keys {
        on_read(slot, below..below);
    }
    (below, has_keys & (low == target.low))
}

/// Returns the place of `key` if it is below the first key of a page that [`proves`] its answer, or
/// not below the fence. No bucket has to be searched for such a key.
#[inline(always)]
pub fn place_at_edge(
    section: &Section,
    number: u64,
    page: PackedPage<'_>,
    key: u64,
) -> Option<Place> {
    if key < page.first_key() {
        return Some(Place::new(number, 0, false));
    }
    match key.cmp(&page.fence()) {
        Ordering::Less => None,
        Ordering::Equal => {
            let is_last_page = number + 1 == section.end_page();
            let slot = page.key_count().saturating_sub(usize::from(is_last_page));
            Some(Place::new(number, slot, true))
        }
        Ordering::Greater => Some(Place::new(number, page.key_count(), false)),
    }
}

/// Reports that the key in `slot` was read, and that the positions in `left` are still candidates.
/// Any step but the last reads both the first key of the page and its fence.
#[cold]
fn report(
    observer: &mut Observer<'_>,
    section: &Section,
    (number, page): (u64, PackedPage<'_>),
    slot: usize,
    step: Step,
    left: Range<u64>,
) {
    let mut seen = Vec::new();
    if observer.trace.is_some() {
        section.encoding.store(Raw::Number(page.key(slot)), &mut seen);
    }
    let accesses = if step == Step::Finish { 1 } else { 2 };
    let position = page.positions().start + slot as u64;
    observer.record_read(|| KeyRead { step, page: number, accesses, seen: &seen, position, left });
}
