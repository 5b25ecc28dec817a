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
//! A packed page has no windows, so for a packed section the fine guide only selects the page.
//!
//! Like the stored guide, the fine guide is only a hint. The page that it leads to must still prove
//! the answer.

use super::shape::Shape;
use super::table::{Pages, Table};
use crate::format::packed::PackedPage;
use crate::format::{PAGE_BYTES, Page, Section};
use crate::key::Raw;
use crate::sys;

/// The maximum number of windows per page.
const MAX_WINDOWS: usize = 64;
/// With wider keys, the guide would take more than a sixteenth of the section's size.
const MAX_KEY_BYTES: usize = 64;
/// The maximum number of buckets per entry. There are at least half as many, unless the key range
/// is very narrow. With this many, few buckets contain the start of more than one entry.
const BUCKETS_PER_ENTRY: u64 = 4;
/// The page number of an entry that stands for a run of unchecked pages.
const NO_PAGE: u32 = 0;

/// A key's relative position between the first key of its page and the first key of the next page,
/// scaled to 16 bits. It is signed because SIMD instructions compare signed integers.
pub type Mark = i16;

/// The marks of all but the first window of a page, in order. They occupy two cache lines. Unused
/// elements are `Mark::MAX`, which is greater than the mark of any key.
#[derive(Debug)]
#[repr(align(64))]
struct PageMarks([Mark; MAX_WINDOWS]);

#[derive(Debug)]
pub struct FineGuide {
    first_candidates: Vec<u32>,
    /// The base-2 logarithm of the width of a bucket.
    bucket_bits: u32,
    /// The largest number of entries that any one bucket overlaps.
    candidate_count: usize,
    /// The first key of each entry in its stored form, followed by the section's largest key.
    first_keys: Vec<u8>,
    /// The page number of each entry, or `NO_PAGE`.
    pages: Vec<u32>,
    marks: Vec<PageMarks>,
    /// The number of slots in a window, which is a power of two.
    window_slots: usize,
    /// The first slot of a page's last window. That window overlaps the previous one if necessary,
    /// so that it ends just before the fence (the copy of the next page's first key).
    last_window_start: usize,
}

impl FineGuide {
    /// Builds a fine guide from the pages of a section that have been checked so far. Returns
    /// `None` if the keys are very wide or the file is larger than 16 TiB.
    pub fn new<S: Shape>(table: &Table<'_, S, impl Pages>) -> Option<Self> {
        let Table { shape, pages, section } = *table;
        debug_assert!(section.count > 0);
        if shape.width() > MAX_KEY_BYTES {
            return None;
        }
        let page_numbers =
            u32::try_from(section.first_page).ok()?..u32::try_from(section.end_page()).ok()?;
        let fence = section.per_page as usize;
        let window_slots = fence.div_ceil(MAX_WINDOWS).next_power_of_two().max(S::ALIGN);
        debug_assert!(S::ALIGN == 1 || window_slots == S::ALIGN);
        let mut guide = Self {
            first_candidates: Vec::new(),
            bucket_bits: 0,
            candidate_count: 1,
            first_keys: Vec::new(),
            pages: Vec::new(),
            marks: Vec::new(),
            window_slots,
            last_window_start: fence - window_slots,
        };

        let section_ends = &pages.all()[0][section.ends()];
        let mut next_key = table.slot(section_ends, 0).to_vec();
        for page_number in page_numbers {
            if pages.is_checked(page_number.into()) {
                let page = &pages.all()[page_number as usize];
                let [first_key, fence] = first_key_and_fence(section, page);
                guide.first_keys.extend_from_slice(&first_key);
                guide.pages.push(page_number);
                next_key = fence;
            } else if guide.pages.last() != Some(&NO_PAGE) {
                guide.first_keys.extend_from_slice(&next_key);
                guide.pages.push(NO_PAGE);
            }
        }
        guide.first_keys.extend_from_slice(table.slot(section_ends, 1));
        guide.first_keys.shrink_to_fit();
        if !section.is_packed() {
            guide.marks = guide.pages.iter().map(|&page| guide.marks_of(table, page)).collect();
        }
        guide.fill_first_candidates(shape);
        Some(guide)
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
            *mark = mark_between::<S>(low, shape.load(page, slot), high);
            sys::prefetch(page, PAGE_BYTES + slot * shape.width());
        }
        PageMarks(marks)
    }

    /// Fills `first_candidates`. A key belongs either to the last entry that starts in an earlier
    /// bucket, or to an entry that starts in the key's own bucket.
    fn fill_first_candidates<S: Shape>(&mut self, shape: S) {
        let entries = self.pages.len();
        let GuideReader { smallest, largest, .. } = self.reader(shape);
        let (_, span) = offset_and_span::<S>(smallest, largest, largest);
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
            first_candidates: &self.first_candidates,
            bucket_bits: self.bucket_bits,
            candidate_count: self.candidate_count,
            first_keys: &self.first_keys,
            smallest: shape.load(&self.first_keys, 0),
            largest: shape.load(&self.first_keys, entries),
            pages: &self.pages,
            marks: &self.marks,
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
    pub shape: S,
    first_candidates: &'a [u32],
    bucket_bits: u32,
    pub candidate_count: usize,
    first_keys: &'a [u8],
    smallest: S::Key<'a>,
    largest: S::Key<'a>,
    pages: &'a [u32],
    marks: &'a [PageMarks],
    pub window_slots: usize,
    last_window_start: usize,
}

impl<'a, S: Shape> GuideReader<'a, S> {
    #[inline(always)]
    fn bucket_of(&self, key: S::Key<'a>) -> usize {
        let (offset, _) = offset_and_span::<S>(self.smallest, key, self.largest);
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

    /// Returns an entry's page number. For pages that the guide does not cover, it returns 0, the
    /// number of the header page.
    #[inline(always)]
    pub fn page(&self, entry: usize) -> u64 {
        self.pages[entry].into()
    }

    #[inline(always)]
    pub fn mark_of(&self, entry: usize, key: S::Key<'a>) -> Mark {
        mark_between::<S>(self.first_key(entry), key, self.first_key(entry + 1))
    }

    #[inline(always)]
    pub fn prefetch_marks(&self, entry: usize) {
        let PageMarks(marks) = &self.marks[entry];
        sys::prefetch(marks, 0);
        sys::prefetch(marks, MAX_WINDOWS / 2);
    }

    /// Returns the first slot of the last window whose mark is less than or equal to `mark`.
    #[inline(always)]
    pub fn window_start(&self, entry: usize, mark: Mark) -> usize {
        let PageMarks(marks) = &self.marks[entry];
        // Summing in 16 bits compiles to a few vector instructions.
        let above: u16 = marks.iter().map(|&start| u16::from(start > mark)).sum();
        let window = MAX_WINDOWS - usize::from(above);
        self.last_window_start.min(window * self.window_slots)
    }
}

/// Returns the first key and the fence of a data page, in their stored form.
fn first_key_and_fence(section: &Section, page: &Page) -> [Vec<u8>; 2] {
    if !section.is_packed() {
        return [0, section.per_page as usize]
            .map(|slot| section.keys(page, slot..slot + 1).to_vec());
    }
    let page = PackedPage::new(page);
    [page.first_key(), page.fence()].map(|key| {
        let mut stored = Vec::new();
        section.encoding.store(Raw::Number(key), &mut stored);
        stored
    })
}

/// Returns the mark of `key` on a page whose keys range from `low` to `high`.
#[inline(always)]
fn mark_between<S: Shape>(low: S::Key<'_>, key: S::Key<'_>, high: S::Key<'_>) -> Mark {
    let (offset, span) = offset_and_span::<S>(low, key, high);
    // Scale the offset so that the span's 16 most significant bits fill the mark.
    let scaled = (offset << (span | 1).leading_zeros() >> 48) as u16;
    Mark::MIN.wrapping_add_unsigned(scaled.min(u16::MAX - 1))
}

/// Returns the distances from `low` to `key` and from `low` to `high`. The first never decreases as
/// `key` increases, and never exceeds the second.
#[inline(always)]
fn offset_and_span<S: Shape>(low: S::Key<'_>, key: S::Key<'_>, high: S::Key<'_>) -> (u64, u64) {
    let [low, key, high] = S::as_numbers(low, key, high);
    let span = high.saturating_sub(low);
    (key.saturating_sub(low).min(span), span)
}
