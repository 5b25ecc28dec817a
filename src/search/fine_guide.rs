//! The *fine guide*: an in-memory lookup table that maps a key to the one cache line of a section
//! where it should be.
//!
//! The guide stored in an index is kept small so that a lookup reads few pages. Once the pages are
//! in memory, the page count stops mattering and the probes dominate the lookup time. The fine
//! guide replaces all of those probes, and takes about a thirtieth of the size of the pages that it
//! covers.
//!
//! It has one *entry* for each page that had been checked when it was built, and one for each run
//! of unchecked pages. A lookup uses three tables, in this order:
//!
//! | Table | One item per | Contents |
//! |---|---|---|
//! | `first_candidates` | *bucket*, an equal part of the key range | the first entry that can contain a key in the bucket |
//! | `first_keys` | entry | the entry's first key |
//! | `marks` | *window* of slots, up to 64 per page | the [`Mark`] of the window's first key |
//!
//! A packed page has no windows. Its entry has the page's [`Outline`] instead of marks.
//!
//! Unlike the stored guide, the fine guide is computed from checked data pages, so it can be part
//! of a proof. An entry's keys are its page's first key and fence, and a key whose mark is below
//! that of a window is below the window's first key.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use super::bisect::steps;
use super::bracket::CACHE_LINE;
use super::packed;
use super::shape::Shape;
use super::table::{Pages, Place, Table};
use crate::format::packed::{Outline, PackedPage};
use crate::format::{PAGE_BYTES, Page, Section};
use crate::key::Raw;
use crate::sys::{self, BitOps};

/// The maximum number of windows per page.
const MAX_WINDOWS: usize = 64;
/// With wider keys, the guide would take more than a sixteenth of the section's size.
const MAX_KEY_BYTES: usize = 64;
/// The maximum number of buckets per entry. There are at least half as many, unless the key range
/// is very narrow. With this many, few buckets contain the start of more than one entry.
const BUCKETS_PER_ENTRY: u64 = 4;
/// The page number of an entry that stands for a run of unchecked pages.
const NO_PAGE: u32 = 0;
/// The number of cache lines that a single lookup prefetches on each side of its estimate.
const NEARBY_LINES: usize = 2;
/// Adding a page to a guide takes about as long as skipping this many unchecked pages.
pub const PAGE_COST: u64 = 256;

/// A key's relative position between the first key of its page and the first key of the next page,
/// scaled to 16 bits. It is signed because SIMD instructions compare signed integers.
pub type Mark = i16;

/// The marks of all but the first window of a page, in order. They occupy two cache lines. Unused
/// elements are `Mark::MAX`, which is not less than the mark of any key.
#[derive(Debug)]
#[repr(align(64))]
struct PageMarks([Mark; MAX_WINDOWS]);

/// The reason why a fine guide could not answer a lookup.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FineGuideMiss {
    /// The key's page had not been checked when the guide was built.
    Uncovered,
    /// The key is outside the range of the stored keys, or among keys with equal marks.
    Unproved,
}

#[derive(Debug)]
pub struct FineGuide {
    first_candidates: Vec<u32>,
    /// The base-2 logarithm of the width of a bucket.
    bucket_bits: u32,
    /// The largest number of entries that any one bucket overlaps.
    candidate_count: usize,
    /// The first key of each entry in its stored form, followed by the end of the last entry.
    first_keys: Vec<u8>,
    /// The page number of each entry, or `NO_PAGE`.
    pages: Vec<u32>,
    /// One of these two has an element for each entry, and the other is empty.
    marks: Vec<PageMarks>,
    outlines: Vec<Outline>,
    /// The number of slots in a window, which is a power of two.
    window_slots: usize,
    /// The first slot of a page's last window. That window overlaps the previous one if necessary,
    /// so that it ends just before the fence (the copy of the next page's first key).
    last_window_start: usize,
}

/// Builds a fine guide from the pages of a section that have been checked. The work can be divided
/// into steps of any size.
#[derive(Debug)]
pub struct FineGuideBuilder {
    /// The entries so far. Its `first_keys` end with the key at which the next entry starts.
    guide: FineGuide,
    unvisited: Range<u32>,
}

impl FineGuideBuilder {
    /// Starts a guide that is expected to cover up to `checked_pages` pages. Returns `None` if the
    /// keys are very wide or the file is larger than 16 TiB.
    pub fn new<S: Shape>(table: &Table<'_, S, impl Pages>, checked_pages: u64) -> Option<Self> {
        let Table { shape, pages, section } = *table;
        debug_assert!(section.count > 0);
        if shape.width() > MAX_KEY_BYTES {
            return None;
        }
        let unvisited =
            u32::try_from(section.first_page).ok()?..u32::try_from(section.end_page()).ok()?;
        let fence = section.per_page as usize;
        let window_slots = fence.div_ceil(MAX_WINDOWS).next_power_of_two().max(S::ALIGN);
        debug_assert!(S::ALIGN == 1 || window_slots == S::ALIGN);
        // Reserving the memory does not touch it, and saves a step from having to move it.
        let max_entries = section.page_count().min(2 * checked_pages + 1) as usize;
        let mut guide = FineGuide {
            first_candidates: Vec::new(),
            bucket_bits: 0,
            candidate_count: 1,
            first_keys: table.slot(&pages.all()[0][section.ends()], 0).to_vec(),
            pages: Vec::with_capacity(max_entries),
            marks: Vec::with_capacity(if section.is_packed() { 0 } else { max_entries }),
            outlines: Vec::with_capacity(if section.is_packed() { max_entries } else { 0 }),
            window_slots,
            last_window_start: fence - window_slots,
        };
        sys::prefer_huge_pages(&mut guide.marks);
        Some(Self { guide, unvisited })
    }

    /// Visits pages until that has cost `budget`, where a checked page costs [`PAGE_COST`] and any
    /// other page costs 1. Returns true if every page has been visited.
    pub fn advance<S: Shape>(&mut self, table: &Table<'_, S, impl Pages>, budget: u64) -> bool {
        let mut cost = 0;
        while cost < budget
            && let Some(number) = self.unvisited.next()
        {
            let is_added = table.pages.is_checked(number.into()) && self.add_page(table, number);
            if !is_added && self.guide.pages.last() != Some(&NO_PAGE) {
                // This entry ends where the next page that is added starts.
                let width = table.shape.width();
                self.guide.first_keys.extend_from_within(self.guide.first_keys.len() - width..);
                self.push_entry(table, NO_PAGE);
            }
            cost += if is_added { PAGE_COST } else { 1 };
        }
        self.unvisited.is_empty()
    }

    /// Adds an entry for a checked page. Returns false if the page does not start with the fence of
    /// the previous page, which happens in a file that mixes the pages of two builds.
    fn add_page<S: Shape>(&mut self, table: &Table<'_, S, impl Pages>, number: u32) -> bool {
        let Table { shape, pages, section } = *table;
        let page = &pages.all()[number as usize];
        let keys = &mut self.guide.first_keys;
        let start = keys.len() - shape.width();
        append_first_key_and_fence(section, page, keys);
        let (expected, first_key) = keys[start..][..2 * shape.width()].split_at(shape.width());
        let follows_page = self.guide.pages.last().is_some_and(|&page| page != NO_PAGE);
        if follows_page && first_key != expected {
            keys.truncate(start + shape.width());
            return false;
        }
        keys.drain(start..start + shape.width());
        self.push_entry(table, number);
        true
    }

    fn push_entry<S: Shape>(&mut self, table: &Table<'_, S, impl Pages>, number: u32) {
        let guide = &mut self.guide;
        guide.pages.push(number);
        if !table.section.is_packed() {
            guide.marks.push(guide.marks_of(table, number));
        } else if number == NO_PAGE {
            guide.outlines.push(Outline::NONE);
        } else {
            guide.outlines.push(PackedPage::new(&table.pages.all()[number as usize]).outline);
        }
    }

    /// Returns the guide. Every page must have been visited.
    pub fn finish<S: Shape>(self, table: &Table<'_, S, impl Pages>) -> FineGuide {
        debug_assert!(self.unvisited.is_empty());
        let mut guide = self.guide;
        if guide.pages.last() == Some(&NO_PAGE) {
            let section_ends = &table.pages.all()[0][table.section.ends()];
            guide.first_keys.truncate(guide.first_keys.len() - table.shape.width());
            guide.first_keys.extend_from_slice(table.slot(section_ends, 1));
        }
        guide.fill_first_candidates(table.shape);
        guide
    }
}

impl FineGuide {
    /// Looks up one key in a section with fixed-width slots.
    #[inline(always)]
    pub fn find<'a, S: Shape>(
        &'a self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
    ) -> Result<Place, FineGuideMiss> {
        let guide = self.reader(table.shape);
        let (entry, offset) = guide.find_entry(key)?;
        let page = &table.pages.all()[guide.page(entry) as usize];
        // A single lookup has nothing else to do while it waits for the marks. So it fetches the
        // lines where the key would be if the page were even, which also translates the address.
        let estimate = offset.scaled_to(table.section.per_page as usize * table.shape.width());
        let margin = NEARBY_LINES * CACHE_LINE;
        let first_byte = estimate.clamp(margin, PAGE_BYTES - 1 - margin) - margin;
        for line in 0..=2 * NEARBY_LINES {
            sys::prefetch_near(page, first_byte + line * CACHE_LINE);
        }
        let start = guide.window_start(entry, offset.mark());
        let mut place = Place::new(guide.page(entry), start, false);
        if guide.search_window(page, key, &mut place) {
            Ok(place)
        } else {
            Err(FineGuideMiss::Unproved)
        }
    }

    /// Like [`find`](Self::find), for a packed section.
    #[inline(always)]
    pub fn find_packed<'a, S: Shape<Key<'a> = u64>>(
        &'a self,
        table: &Table<'a, S, impl Pages>,
        key: u64,
    ) -> Result<Place, FineGuideMiss> {
        let guide = self.reader(table.shape);
        let (entry, offset) = guide.find_entry(key)?;
        let number = guide.page(entry);
        let page =
            PackedPage::with_outline(&table.pages.all()[number as usize], guide.outline(entry));
        let (slot, found) = packed::search_offset(page, offset.distance, |_, _| {});
        Ok(Place::new(number, slot, found))
    }

    /// Computes the marks of one entry's page.
    fn marks_of<S: Shape>(&self, table: &Table<'_, S, impl Pages>, page_number: u32) -> PageMarks {
        let Table { shape, pages, section } = *table;
        let mut marks = [Mark::MAX; MAX_WINDOWS];
        if page_number == NO_PAGE {
            return PageMarks(marks);
        }
        let page = &pages.all()[page_number as usize];
        let low = shape.load(page, 0);
        let high = shape.load(page, section.per_page as usize);
        // The last page is padded, and no window may start in the padding.
        let key_count =
            section.per_page.min(section.count - section.position(page_number.into(), 0));
        let window_starts = (self.window_slots..key_count as usize).step_by(self.window_slots);
        for (mark, slot) in marks.iter_mut().zip(window_starts) {
            *mark = Offset::between::<S>(low, shape.load(page, slot), high).mark();
            sys::prefetch(page, PAGE_BYTES + slot * shape.width());
        }
        PageMarks(marks)
    }

    /// Fills `first_candidates`. A key belongs either to the last entry that starts in an earlier
    /// bucket, or to an entry that starts in the key's own bucket.
    fn fill_first_candidates<S: Shape>(&mut self, shape: S) {
        let entries = self.pages.len();
        let GuideReader { smallest, largest, .. } = self.reader(shape);
        let (_, span) = clamped_offset::<S>(smallest, largest, largest);
        let min_bucket_width = span / (BUCKETS_PER_ENTRY * entries as u64);
        self.bucket_bits = u64::BITS - min_bucket_width.leading_zeros();
        let mut starts_in_bucket = vec![0u32; (span >> self.bucket_bits) as usize + 1];
        let reader = self.reader(shape);
        for entry in 1..entries {
            starts_in_bucket[reader.bucket_of(reader.first_key(entry))] += 1;
        }
        self.candidate_count = 1 + starts_in_bucket.iter().copied().max().unwrap_or(0) as usize;
        // Every bucket gets the same number of candidates, so that all the lookups in a batch can
        // take the same binary search steps.
        let highest = (entries - self.candidate_count) as u32;
        let mut earlier_starts = 0;
        for count in &mut starts_in_bucket {
            let first_candidate = highest.min(earlier_starts);
            earlier_starts += *count;
            *count = first_candidate;
        }
        self.first_candidates = starts_in_bucket;
    }

    /// Returns a view for running lookups. `shape` must be the one that the guide was built with.
    #[inline(always)]
    pub fn reader<S: Shape>(&self, shape: S) -> GuideReader<'_, S> {
        let entries = self.pages.len();
        GuideReader {
            shape,
            ops: BitOps::new(),
            first_candidates: &self.first_candidates,
            bucket_bits: self.bucket_bits,
            candidate_count: self.candidate_count,
            first_keys: &self.first_keys,
            smallest: shape.load(&self.first_keys, 0),
            largest: shape.load(&self.first_keys, entries),
            pages: &self.pages,
            marks: &self.marks,
            outlines: &self.outlines,
            // For shapes with aligned windows, a constant here lets the compiler unroll loops.
            window_slots: if S::ALIGN > 1 { S::ALIGN } else { self.window_slots },
            last_window_start: self.last_window_start,
        }
    }

    #[cfg(test)]
    pub fn heap_bytes(&self) -> usize {
        size_of::<u32>() * (self.first_candidates.capacity() + self.pages.capacity())
            + size_of::<PageMarks>() * self.marks.capacity()
            + self.first_keys.capacity()
    }
}

/// A copy of the fields of a [`FineGuide`], which a loop can keep in registers.
#[derive(Clone, Copy)]
pub struct GuideReader<'a, S: Shape> {
    shape: S,
    ops: BitOps,
    first_candidates: &'a [u32],
    bucket_bits: u32,
    pub candidate_count: usize,
    first_keys: &'a [u8],
    smallest: S::Key<'a>,
    largest: S::Key<'a>,
    pages: &'a [u32],
    marks: &'a [PageMarks],
    outlines: &'a [Outline],
    window_slots: usize,
    last_window_start: usize,
}

impl<'a, S: Shape> GuideReader<'a, S> {
    #[inline(always)]
    fn bucket_of(&self, key: S::Key<'a>) -> usize {
        let (offset, _) = clamped_offset::<S>(self.smallest, key, self.largest);
        (offset >> self.bucket_bits) as usize
    }

    /// Returns the first of the `candidate_count` consecutive entries that may contain `key`.
    #[inline(always)]
    pub fn first_candidate(&self, key: S::Key<'a>) -> usize {
        let first = self.first_candidates[self.bucket_of(key)] as usize;
        debug_assert!(first + self.candidate_count <= self.pages.len());
        first
    }

    #[inline(always)]
    pub fn first_key(&self, entry: usize) -> S::Key<'a> {
        self.shape.load(self.first_keys, entry)
    }

    /// Takes one step of the binary search for the last entry that starts at or below `key`.
    #[inline(always)]
    pub fn step(&self, entry: usize, step: usize, key: S::Key<'a>) -> usize {
        select(self.first_key(entry + step) <= key, entry + step, entry)
    }

    /// Returns the entry whose page contains `key`, and the key's offset in that entry.
    #[inline(always)]
    fn find_entry(&self, key: S::Key<'a>) -> Result<(usize, Offset), FineGuideMiss> {
        let first = self.first_candidate(key);
        let entry =
            steps(self.candidate_count).fold(first, |entry, step| self.step(entry, step, key));
        let offset = self.offset(entry, key);
        if self.pages[entry] == NO_PAGE {
            Err(FineGuideMiss::Uncovered)
        } else if offset.is_within() {
            Ok((entry, offset))
        } else {
            Err(FineGuideMiss::Unproved)
        }
    }

    #[inline(always)]
    pub fn offset(&self, entry: usize, key: S::Key<'a>) -> Offset {
        let width = self.shape.width();
        let ends = &self.first_keys[entry * width..][..2 * width];
        Offset::between::<S>(self.shape.load(ends, 0), key, self.shape.load(ends, 1))
    }

    #[inline(always)]
    pub fn outline(&self, entry: usize) -> Outline {
        self.outlines[entry]
    }

    /// Returns an entry's page number. For pages that the guide does not cover, it returns 0, the
    /// number of the header page.
    #[inline(always)]
    pub fn page(&self, entry: usize) -> u64 {
        self.pages[entry].into()
    }

    #[inline(always)]
    pub fn prefetch_marks(&self, entry: usize) {
        let PageMarks(marks) = &self.marks[entry];
        sys::prefetch_near(marks, 0);
        sys::prefetch_near(marks, MAX_WINDOWS / 2);
    }

    /// Returns the first slot of the last window whose mark is less than or equal to `mark`.
    #[inline(always)]
    pub fn window_start(&self, entry: usize, mark: Mark) -> usize {
        let PageMarks(marks) = &self.marks[entry];
        let window = MAX_WINDOWS - self.ops.count_greater(marks, mark);
        self.last_window_start.min(window * self.window_slots)
    }

    #[inline(always)]
    pub fn prefetch_window(&self, page: &Page, start: usize) {
        sys::prefetch_near(page, start * self.shape.width());
        sys::prefetch_near(page, (start + self.window_slots) * self.shape.width() - 1);
    }

    /// Searches the window that the guide selected for a key that [is within](Offset::is_within) its page.
    /// `place` must point to the start of that window, and is moved to the answer.
    ///
    /// The marks show that the key is below the next window. So the answer is proved, and this
    /// returns true, unless the key is below this window too.
    #[inline(always)]
    pub fn search_window(&self, page: &'a Page, key: S::Key<'a>, place: &mut Place) -> bool {
        debug_assert!(self.window_slots.is_power_of_two());
        let width = self.shape.width();
        let window = &page[place.slot as usize * width..][..self.window_slots * width];
        let mut slot = 0;
        let mut step = self.window_slots / 2;
        while step > 0 {
            slot = select(self.shape.load(window, slot + step - 1) < key, slot + step, slot);
            step /= 2;
        }
        let stored_key = self.shape.load(window, slot);
        slot += usize::from(stored_key < key);
        place.slot += slot as u32;
        place.found = stored_key == key;
        place.found | (slot > 0)
    }
}

/// Appends the first key and the fence of a data page to `keys`, in their stored form.
fn append_first_key_and_fence(section: &Section, page: &Page, keys: &mut Vec<u8>) {
    if section.is_packed() {
        let page = PackedPage::new(page);
        for key in [page.first_key(), page.fence()] {
            section.encoding.store(Raw::Number(key), keys);
        }
    } else {
        for slot in [0, section.per_page as usize] {
            keys.extend_from_slice(section.keys(page, slot..slot + 1));
        }
    }
}

/// A key's distance from the first key of a page, and the distance of the page's fence. Wide keys
/// are [mapped to integers](Shape::as_numbers) first.
#[derive(Clone, Copy)]
pub struct Offset {
    pub distance: u64,
    span: u64,
}

impl Offset {
    #[inline(always)]
    fn between<S: Shape>(low: S::Key<'_>, key: S::Key<'_>, high: S::Key<'_>) -> Self {
        let [low, key, high] = S::as_numbers(low, key, high);
        Self { distance: key.wrapping_sub(low), span: high.wrapping_sub(low) }
    }

    /// Returns true if the key is certainly below the fence. If it is a number, it is then not below
    /// the first key either.
    #[inline(always)]
    pub fn is_within(self) -> bool {
        self.distance < self.span
    }

    /// Returns the same fraction of `length` as the distance is of the span, roughly.
    #[inline(always)]
    fn scaled_to(self, length: usize) -> usize {
        let top_bits = |number: u64| (number.wrapping_shl(self.span.leading_zeros()) >> 48) as u32;
        (top_bits(self.distance) * length as u32 / top_bits(self.span).max(1)) as usize
    }

    /// Returns the key's mark. It is meaningless for a key outside the page.
    #[inline(always)]
    pub fn mark(self) -> Mark {
        // Scale the distance so that the span's 16 most significant bits fill the mark.
        let scaled = self.distance.wrapping_shl(self.span.leading_zeros()) >> 48;
        Mark::MIN.wrapping_add_unsigned(scaled as u16)
    }
}

/// Returns the distances from `low` to `key` and from `low` to `high`. The first never decreases as
/// `key` increases, and never exceeds the second.
#[inline(always)]
fn clamped_offset<S: Shape>(low: S::Key<'_>, key: S::Key<'_>, high: S::Key<'_>) -> (u64, u64) {
    let [low, key, high] = S::as_numbers(low, key, high);
    let span = high.saturating_sub(low);
    (key.saturating_sub(low).min(span), span)
}
