//! A guide that is made in memory, and leads to the one cache line of a section that a key is in.
//!
//! The file's own guide is small, so that a lookup reads few pages. For pages that are in memory
//! that no longer counts, and the time goes to the probes. This guide saves them all, and takes
//! about a thirtieth of the size of the pages that it covers.
//!
//! It has an *entry* for each page that had passed its check when the guide was made, and one for
//! each run of pages that had not. A lookup uses its parts in this order:
//!
//! | Part | For each | Holds |
//! |---|---|---|
//! | `first_candidates` | equal share of the span of the keys | the first entry that a key there may have |
//! | `first_keys` | entry | its first key |
//! | `marks` | *window* of slots, up to 64 to a page | where it starts in the page's span, in 16 bits |
//!
//! Like any guide it is only advice: the page that it leads to must prove the answer.

use super::shape::Shape;
use super::table::{Pages, Table};
use crate::format::PAGE;
use crate::sys;

const MAX_WINDOWS: usize = 64;
/// With wider keys, the guide would take more than a sixteenth of the section's size.
const MAX_KEY_BYTES: usize = 64;
/// The span has up to so many shares for each entry, and at least half as many unless it is very
/// short. Few of them then hold more than one entry's start.
const BUCKETS_PER_ENTRY: u64 = 4;
const NO_PAGE: u32 = 0;

/// Where a key lies between its page's first and the next page's. It is signed because processors
/// compare signed numbers many at a time.
pub type Mark = i16;

/// The marks of a page's windows but the first, in order, on two cache lines. `Mark::MAX` fills the
/// rest, and is above every key's.
#[derive(Debug)]
#[repr(align(64))]
struct PageMarks([Mark; MAX_WINDOWS]);

#[derive(Debug)]
pub struct FineGuide {
    first_candidates: Vec<u32>,
    /// A share is 2 to this power wide.
    bucket_bits: u32,
    /// The most entries that the keys of one share have.
    candidate_count: usize,
    /// As they are stored. The section's largest key follows them.
    first_keys: Vec<u8>,
    /// The number of each entry's page, or `NO_PAGE`.
    pages: Vec<u32>,
    marks: Vec<PageMarks>,
    /// A power of two.
    window_slots: usize,
    /// The last window starts early, so that it ends just before the page's fence.
    last_window_start: usize,
}

impl FineGuide {
    /// Reads the pages of a section that have passed their checks. There is no guide to very wide
    /// keys, or to a file of over 16 TiB.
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
        let mut next_key = table.slot(section_ends, 0);
        for page_number in page_numbers {
            if pages.is_checked(page_number.into()) {
                let page = &pages.all()[page_number as usize];
                guide.first_keys.extend_from_slice(table.slot(page, 0));
                guide.pages.push(page_number);
                next_key = table.slot(page, fence);
            } else if guide.pages.last() != Some(&NO_PAGE) {
                guide.first_keys.extend_from_slice(next_key);
                guide.pages.push(NO_PAGE);
            }
        }
        guide.first_keys.extend_from_slice(table.slot(section_ends, 1));
        guide.first_keys.shrink_to_fit();
        guide.marks = guide.pages.iter().map(|&page| guide.marks_of(table, page)).collect();
        guide.fill_first_candidates(shape);
        Some(guide)
    }

    fn marks_of<S: Shape>(&self, table: &Table<'_, S, impl Pages>, page_number: u32) -> PageMarks {
        let Table { shape, pages, section } = *table;
        let mut marks = [Mark::MAX; MAX_WINDOWS];
        if page_number == NO_PAGE {
            return PageMarks(marks);
        }
        let page = &pages.all()[page_number as usize];
        let low = shape.load(page, 0);
        let high = shape.load(page, section.per_page as usize);
        // No window starts in the last page's padding.
        let key_count =
            section.per_page.min(section.count - section.position(page_number.into(), 0));
        let window_starts = (self.window_slots..key_count as usize).step_by(self.window_slots);
        for (mark, slot) in marks.iter_mut().zip(window_starts) {
            *mark = mark_between::<S>(low, shape.load(page, slot), high);
            sys::prefetch(page, PAGE + slot * shape.width());
        }
        PageMarks(marks)
    }

    /// Fills `first_candidates`. A key's entry is the last that starts in an earlier share than the
    /// key's own, or else one that starts in that share.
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
        // Every share gets as many candidates, so that all lanes can take the same steps.
        let highest = (entries - self.candidate_count) as u32;
        let mut earlier_starts = 0;
        for count in &mut starts_in_bucket {
            let first_candidate = highest.min(earlier_starts);
            earlier_starts += *count;
            *count = first_candidate;
        }
        self.first_candidates = starts_in_bucket;
    }

    /// For some lookups. `shape` must be the one that it was made with.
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
            marks: &self.marks[..entries],
            // For keys whose windows are aligned it is a constant, so that loops are unrolled.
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

/// The fields of a [`FineGuide`], by value, so that a loop can keep them in registers.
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

    /// The first of so many `candidates` for a key's entry.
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

    /// An entry's page. For pages that the guide does not cover it is 0, which is the header's.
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

    /// The first slot of the last window whose mark is not above this one.
    #[inline(always)]
    pub fn window_start(&self, entry: usize, mark: Mark) -> usize {
        let PageMarks(marks) = &self.marks[entry];
        // A sum of 16 bits compiles to a few vector instructions.
        let above: u16 = marks.iter().map(|&start| u16::from(start > mark)).sum();
        let window = MAX_WINDOWS - usize::from(above);
        self.last_window_start.min(window * self.window_slots)
    }
}

#[inline(always)]
fn mark_between<S: Shape>(low: S::Key<'_>, key: S::Key<'_>, high: S::Key<'_>) -> Mark {
    let (offset, span) = offset_and_span::<S>(low, key, high);
    // The span's highest 16 bits count.
    let scaled = (offset << (span | 1).leading_zeros() >> 48) as u16;
    Mark::MIN.wrapping_add_unsigned(scaled.min(u16::MAX - 1))
}

/// How far `key` and `high` are above `low`. The first never falls as the key grows, and is never
/// more than the second.
#[inline(always)]
fn offset_and_span<S: Shape>(low: S::Key<'_>, key: S::Key<'_>, high: S::Key<'_>) -> (u64, u64) {
    let [low, key, high] = S::as_numbers(low, key, high);
    let span = high.saturating_sub(low);
    (key.saturating_sub(low).min(span), span)
}
