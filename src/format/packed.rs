//! The layout of a *packed* data page, which stores increasing numbers in a few bits each.
//!
//! A page stores its first key in full, and every key as its *offset* from that key. The offsets
//! are divided into *buckets* of equal width, and have one of two [codings](Coding):
//!
//! - In Elias–Fano coding, an offset's high bits select its bucket. The *high array* has, for each
//!   bucket in turn, a 1 for each of its keys followed by a 0. The *low array* has the remaining
//!   bits of each offset, at a fixed width.
//! - In a bitmap, each bucket is one offset wide, and the high array has one bit per bucket. There
//!   is no low array. This is smaller if the keys are very dense.
//!
//! ```text
//! offsets      0  1  6  13 14 15     with a low width of 2, so each bucket is 4 wide
//! high array   110 10 0 1110
//! low array    0  1  2  1  2  3
//! ```
//!
//! Consecutive buckets form *groups*. The *directory* has the number of keys before each group, so
//! that a search can start at its group instead of at the start of the high array.
//!
//! ```text
//! | first key | last key | fence | position | sizes | coding | directory | high array | low array |
//! ```
//!
//! The methods of [`PackedPage`] never panic or loop forever, whatever the page contains. Their
//! results are only meaningful if the page [is valid](PackedPage::is_valid).

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder};

use super::bits::{self, BitWriter, CHUNK_BITS};
use super::page::{PAGE_BYTES, Page};
use crate::sys::{self, BitOps};

const FIRST_KEY_FIELD: Range<usize> = 0..8;
const LAST_KEY_FIELD: Range<usize> = 8..16;
const FENCE_FIELD: Range<usize> = 16..24;
const POSITION_FIELD: Range<usize> = 24..32;
const KEY_COUNT_FIELD: Range<usize> = 32..34;
const GROUPS_FIELD: Range<usize> = 34..36;
const CODING_OFFSET: usize = 36;
const DIRECTORY_OFFSET: usize = 38;
const DIRECTORY_ENTRY_BYTES: usize = 2;

/// The number of bytes that a page may use. Any of them can be the start of an 8-byte read.
const CAPACITY: usize = PAGE_BYTES - 8;
const BUCKETS_PER_GROUP: usize = 32;
const BUCKETS_PER_BITMAP_GROUP: usize = 256;
/// With this limit, one read is enough for the low bits of a key.
const MAX_LOW_WIDTH: u32 = CHUNK_BITS as u32;

/// An upper bound on the number of keys in a page. Each key takes at least one bit.
pub const MAX_KEYS_PER_PAGE: usize = 8 * CAPACITY;

#[inline(always)]
fn directory_offset(group: usize) -> usize {
    DIRECTORY_OFFSET + DIRECTORY_ENTRY_BYTES * group
}

/// How a page stores its offsets: either [`BITMAP`](Self::BITMAP), or the width in bits of the low
/// part of an offset in Elias–Fano coding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coding(u32);

impl Coding {
    const BITMAP: Self = Self(0x80);

    /// Returns every valid coding, starting with the one that is fastest to search.
    fn all() -> impl Iterator<Item = Self> {
        std::iter::once(Self::BITMAP).chain((0..=MAX_LOW_WIDTH).map(Self))
    }

    #[inline(always)]
    pub fn is_bitmap(self) -> bool {
        self == Self::BITMAP
    }

    /// Returns the number of bits per key in the low array. It is 0 for a bitmap.
    #[inline(always)]
    fn low_width(self) -> usize {
        self.0 as usize % 64
    }

    #[inline(always)]
    fn buckets_per_group(self) -> usize {
        if self.is_bitmap() { BUCKETS_PER_BITMAP_GROUP } else { BUCKETS_PER_GROUP }
    }

    /// Returns the number of groups in a page whose largest offset is `max_offset`.
    fn groups(self, max_offset: u64) -> u64 {
        (max_offset >> self.low_width()) / self.buckets_per_group() as u64 + 1
    }

    /// Returns the length in bits of the part of the high array that has these buckets and keys.
    #[inline(always)]
    fn high_bits(self, buckets: usize, keys: usize) -> usize {
        if self.is_bitmap() { buckets } else { buckets + keys }
    }
}

/// The sizes that determine where the parts of a page are.
#[derive(Clone, Copy, Debug)]
struct Dimensions {
    coding: Coding,
    key_count: usize,
    groups: usize,
}

impl Dimensions {
    /// Returns the dimensions of a page of `keys`, or `None` if they do not fit in this coding.
    fn fitting(coding: Coding, keys: &[u64]) -> Option<Self> {
        let groups = coding.groups(keys[keys.len() - 1] - keys[0]);
        let groups = u16::try_from(groups).ok()?.into();
        let dimensions = Self { coding, key_count: keys.len(), groups };
        (dimensions.end() <= CAPACITY).then_some(dimensions)
    }

    /// Returns the offset in bytes of the high array.
    #[inline(always)]
    fn high_start(self) -> usize {
        directory_offset(self.groups)
    }

    /// Returns the offset in bytes of the low array.
    #[inline(always)]
    fn low_start(self) -> usize {
        let buckets = self.groups * self.coding.buckets_per_group();
        self.high_start() + self.coding.high_bits(buckets, self.key_count).div_ceil(8)
    }

    fn end(self) -> usize {
        self.low_start() + (self.key_count * self.coding.low_width()).div_ceil(8)
    }
}

/// Returns how many of the leading `keys` fit in one page, and the coding in which they are
/// smallest. `keys` must be increasing and not empty.
pub fn fit(keys: &[u64]) -> (usize, Coding) {
    let smallest = |count: usize| {
        let fitting =
            Coding::all().filter_map(|coding| Dimensions::fitting(coding, &keys[..count]));
        fitting.min_by_key(|dimensions| dimensions.end())
    };
    // More keys never take less space, so a binary search finds the largest count that fits.
    let mut best = smallest(1).expect("one key fits in a page");
    let mut too_many = keys.len().min(MAX_KEYS_PER_PAGE) + 1;
    while best.key_count + 1 < too_many {
        let count = best.key_count.midpoint(too_many);
        match smallest(count) {
            Some(dimensions) => best = dimensions,
            None => too_many = count,
        }
    }
    (best.key_count, best.coding)
}

/// The contents of one page.
pub struct Contents<'a> {
    /// The keys, in increasing order. They must [`fit`] in `coding`.
    pub keys: &'a [u64],
    pub coding: Coding,
    /// The first key of the next page. The last page repeats its largest key here.
    pub fence: u64,
    /// The position of the first key in its section.
    pub position: u64,
}

impl Contents<'_> {
    /// Fills the body of a zeroed page.
    pub fn write(&self, page: &mut Page) {
        let Self { keys, coding, fence, position } = *self;
        debug_assert!(keys.is_sorted_by(|key, next| key < next));
        let dimensions = Dimensions::fitting(coding, keys).expect("the keys fit in a page");
        let first_key = keys[0];
        BigEndian::write_u64(&mut page[FIRST_KEY_FIELD], first_key);
        BigEndian::write_u64(&mut page[LAST_KEY_FIELD], keys[keys.len() - 1]);
        BigEndian::write_u64(&mut page[FENCE_FIELD], fence);
        BigEndian::write_u64(&mut page[POSITION_FIELD], position);
        BigEndian::write_u16(&mut page[KEY_COUNT_FIELD], keys.len() as u16);
        BigEndian::write_u16(&mut page[GROUPS_FIELD], dimensions.groups as u16);
        page[CODING_OFFSET] = coding.0 as u8;

        let low_width = coding.low_width();
        let bucket_of = |key: u64| ((key - first_key) >> low_width) as usize;
        let (start, arrays) = page.split_at_mut(dimensions.high_start());
        let (high, low) = arrays.split_at_mut(dimensions.low_start() - dimensions.high_start());
        let mut low = BitWriter::new(low);
        for (slot, &key) in keys.iter().enumerate() {
            let bit = coding.high_bits(bucket_of(key), slot);
            high[bit / 8] |= 1 << (bit % 8);
            low.push(bits::lowest(key - first_key, low_width), low_width);
        }

        let mut keys_before = 0;
        let directory = start[DIRECTORY_OFFSET..].chunks_exact_mut(DIRECTORY_ENTRY_BYTES);
        for (group, entry) in directory.enumerate() {
            BigEndian::write_u16(entry, keys_before as u16);
            let next_bucket = (group + 1) * coding.buckets_per_group();
            keys_before += keys[keys_before..].partition_point(|&key| bucket_of(key) < next_bucket);
        }
    }
}

/// What a search needs from the header of a page, in a form that is small enough to keep in memory
/// for every page.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    /// The offset of the page's last key.
    max_offset: u64,
    /// The indexes in the page of the first bit of each array.
    high_bit: u16,
    low_bit: u16,
    coding: Coding,
}

impl Outline {
    /// The outline of no page.
    pub const NONE: Self = Self { max_offset: 0, high_bit: 8, low_bit: 8, coding: Coding::BITMAP };
}

/// A packed page, with its header decoded. A *slot* is the index of a key within the page.
#[derive(Clone, Copy, Debug)]
pub struct PackedPage<'a> {
    page: &'a Page,
    pub outline: Outline,
}

/// Where a key would be in a page.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    bucket: usize,
    /// The key's distance from the start of that bucket. A key that is greater than all the keys
    /// in the page is assigned to the bucket of the last key, so this may exceed the bucket's width.
    pub low: u64,
}

impl<'a> PackedPage<'a> {
    #[inline(always)]
    pub fn new(page: &'a Page) -> Self {
        let page = Self { page, outline: Outline::NONE };
        let dimensions = page.dimensions();
        let outline = Outline {
            max_offset: page.last_key().wrapping_sub(page.first_key()),
            high_bit: 8 * dimensions.high_start().min(CAPACITY) as u16,
            low_bit: 8 * dimensions.low_start().min(CAPACITY) as u16,
            coding: dimensions.coding,
        };
        Self { outline, ..page }
    }

    /// Like [`new`](Self::new), but does not read the page.
    #[inline(always)]
    pub fn with_outline(page: &'a Page, outline: Outline) -> Self {
        Self { page, outline }
    }

    #[inline(always)]
    fn dimensions(self) -> Dimensions {
        Dimensions {
            coding: Coding(self.page[CODING_OFFSET].into()),
            key_count: self.key_count(),
            groups: BigEndian::read_u16(&self.page[GROUPS_FIELD]).into(),
        }
    }

    #[inline(always)]
    pub fn first_key(self) -> u64 {
        BigEndian::read_u64(&self.page[FIRST_KEY_FIELD])
    }

    #[inline(always)]
    fn last_key(self) -> u64 {
        BigEndian::read_u64(&self.page[LAST_KEY_FIELD])
    }

    /// Returns the first key of the next page, or the largest key if this is the last page.
    #[inline(always)]
    pub fn fence(self) -> u64 {
        BigEndian::read_u64(&self.page[FENCE_FIELD])
    }

    #[inline(always)]
    pub fn key_count(self) -> usize {
        BigEndian::read_u16(&self.page[KEY_COUNT_FIELD]).into()
    }

    #[inline(always)]
    pub fn coding(self) -> Coding {
        self.outline.coding
    }

    /// Returns the positions of the page's keys in their section.
    #[inline]
    pub fn positions(self) -> Range<u64> {
        let start = BigEndian::read_u64(&self.page[POSITION_FIELD]);
        start..start.saturating_add(self.key_count() as u64)
    }

    /// Returns where the key with this offset from the first key would be.
    #[inline(always)]
    pub fn target(self, offset: u64) -> Target {
        let low_width = self.coding().low_width();
        let bucket = u64::from((offset.min(self.outline.max_offset) >> low_width) as u16);
        Target { bucket: bucket as usize, low: offset - (bucket << low_width) }
    }

    /// Returns the number of keys before a group, according to the directory.
    #[inline(always)]
    fn keys_before(self, group: usize) -> usize {
        let offset = directory_offset(group);
        if offset < CAPACITY { BigEndian::read_u16(&self.page[offset..]).into() } else { 0 }
    }

    /// Returns the index in the page of the first bit of a group in the high array.
    #[inline(always)]
    fn group_start(self, group: usize, keys_before: usize) -> usize {
        let coding = self.coding();
        let buckets_before = group * coding.buckets_per_group();
        usize::from(self.outline.high_bit) + coding.high_bits(buckets_before, keys_before)
    }

    /// Prefetches what the first step of a search reads, which is [`find_group`](Self::find_group)
    /// or [`find_in_bitmap`](Self::find_in_bitmap).
    #[inline(always)]
    pub fn prefetch(self, target: Target) {
        if !self.coding().is_bitmap() {
            return sys::prefetch_near(
                self.page,
                directory_offset(target.bucket / BUCKETS_PER_GROUP),
            );
        }
        let group = target.bucket / BUCKETS_PER_BITMAP_GROUP;
        let start = (usize::from(self.outline.high_bit) + group * BUCKETS_PER_BITMAP_GROUP) / 8;
        sys::prefetch_near(self.page, directory_offset(group));
        sys::prefetch_near(self.page, start);
        sys::prefetch_near(self.page, start + BUCKETS_PER_BITMAP_GROUP / 8 - 1);
    }

    /// In Elias–Fano coding, returns the index in the page of the first bit of the target's group.
    /// It also prefetches what [`find_bucket`](Self::find_bucket) is likely to read.
    #[inline(always)]
    pub fn find_group(self, target: Target) -> usize {
        debug_assert!(!self.coding().is_bitmap());
        let group = target.bucket / BUCKETS_PER_GROUP;
        let buckets_before = group * BUCKETS_PER_GROUP;
        let start = usize::from(self.outline.high_bit) + buckets_before + self.keys_before(group);
        sys::prefetch_near(self.page, start / 8 - 1);
        sys::prefetch_near(self.page, start / 8 + 16);
        start
    }

    /// In Elias–Fano coding, returns the slots of the keys in the target's bucket, and prefetches
    /// their low bits. If there are none, the range starts at the slot of the next larger key.
    #[inline(always)]
    pub fn find_bucket(self, ops: BitOps, target: Target, group_start: usize) -> Range<usize> {
        let bit = bits::skip_zeros(ops, self.page, group_start, target.bucket % BUCKETS_PER_GROUP);
        // Every earlier bit of the high array is either the end of a bucket or a key.
        let start = bit.saturating_sub(usize::from(self.outline.high_bit) + target.bucket);
        let end = start + bits::count_leading_ones(self.page, bit);
        sys::prefetch_near(self.page, self.low_bit(start) / 8);
        sys::prefetch_near(self.page, self.low_bit(end) / 8 + 7);
        start..end
    }

    /// In a bitmap, returns the number of keys below the target, and whether the target is a key.
    #[inline(always)]
    pub fn find_in_bitmap(self, target: Target) -> (usize, bool) {
        debug_assert!(self.coding().is_bitmap());
        let group = target.bucket / BUCKETS_PER_BITMAP_GROUP;
        let start = usize::from(self.outline.high_bit) + group * BUCKETS_PER_BITMAP_GROUP;
        let index = target.bucket % BUCKETS_PER_BITMAP_GROUP;
        let slot = self.keys_before(group) + bits::rank_in_256(self.page, start / 8, index);
        let is_past_last_key = target.low > 0;
        let is_set = bits::read_field(self.page, start + index, 1) == 1;
        (slot + usize::from(is_past_last_key), is_set & !is_past_last_key)
    }

    #[inline(always)]
    fn low_bit(self, slot: usize) -> usize {
        usize::from(self.outline.low_bit) + slot * self.coding().low_width()
    }

    /// Returns the low bits of the key in a slot. They increase within a bucket.
    #[inline(always)]
    pub fn low(self, slot: usize) -> u64 {
        bits::read_field(self.page, self.low_bit(slot), self.coding().low_width())
    }

    /// Returns the key in a slot. The slot after the page's own keys contains the fence.
    pub fn key(self, slot: usize) -> u64 {
        if slot >= self.key_count() { self.fence() } else { self.cursor(slot).next(self) }
    }

    /// Returns a cursor whose next key is the one in `slot`.
    pub fn cursor(self, slot: usize) -> KeyCursor {
        // Find the last group that starts at or before the slot.
        let mut groups = 0..self.dimensions().groups;
        while groups.len() > 1 {
            let middle = groups.start.midpoint(groups.end);
            if self.keys_before(middle) <= slot {
                groups.start = middle;
            } else {
                groups.end = middle;
            }
        }
        let keys_before = self.keys_before(groups.start);
        let start = self.group_start(groups.start, keys_before);
        let keys_to_skip = slot.saturating_sub(keys_before);
        KeyCursor { slot, bit: bits::skip_ones(BitOps::new(), self.page, start, keys_to_skip) }
    }

    /// Returns the keys in `slots`.
    pub fn keys(self, slots: Range<usize>) -> impl Iterator<Item = u64> {
        let mut cursor = self.cursor(slots.start);
        slots.map(move |_| cursor.next(self))
    }

    /// Returns true if the header, the directory and the high array agree with each other, and the
    /// keys end before the fence. Each key then has exactly one place where a search looks for it.
    /// This does not compare the low bits of the keys within a bucket.
    pub fn is_valid(self, is_last_page: bool) -> bool {
        let Dimensions { coding, key_count, groups } = self.dimensions();
        let is_known_coding = coding.is_bitmap() || coding.0 <= MAX_LOW_WIDTH;
        if !is_known_coding || key_count == 0 || self.dimensions().end() > CAPACITY {
            return false;
        }
        if !sys::with_simd(
            #[inline(always)]
            || self.has_valid_directory(),
        ) {
            return false;
        }
        let last_key = self.last_key();
        let ends_at_fence =
            if is_last_page { last_key == self.fence() } else { last_key < self.fence() };
        let max_offset = last_key.checked_sub(self.first_key());
        ends_at_fence
            && self.key(0) == self.first_key()
            && self.key(key_count - 1) == last_key
            && max_offset.is_some_and(|offset| coding.groups(offset) == groups as u64)
    }

    #[inline(always)]
    fn has_valid_directory(self) -> bool {
        let Dimensions { coding, key_count, groups } = self.dimensions();
        let mut keys_before = 0;
        let mut is_valid = groups > 0 && self.keys_before(0) == 0;
        for group in 0..groups {
            let next = group + 1;
            let keys_after = if next < groups { self.keys_before(next) } else { key_count };
            let end = self.group_start(next, keys_after);
            let ones = bits::count_ones(self.page, self.group_start(group, keys_before)..end);
            let ends_with_bucket = coding.is_bitmap() || bits::read(self.page, end - 1) & 1 == 0;
            is_valid &= ends_with_bucket && keys_before + ones == keys_after;
            keys_before = keys_after;
        }
        is_valid
    }
}

/// The state of a scan through the keys of one page. It does not borrow the page.
#[derive(Clone, Copy, Debug)]
pub struct KeyCursor {
    /// The slot of the next key.
    pub slot: usize,
    /// The index in the page of a bit of the high array. The next 1 from here on is the next key.
    bit: usize,
}

impl KeyCursor {
    /// Returns the next key of `page`, which must be the page that created this cursor.
    #[inline]
    pub fn next(&mut self, page: PackedPage<'_>) -> u64 {
        let coding = page.coding();
        let bit = bits::next_one(page.page, self.bit);
        let bucket =
            bit.saturating_sub(usize::from(page.outline.high_bit) + coding.high_bits(0, self.slot));
        let offset = (bucket as u64) << coding.low_width() | page.low(self.slot);
        self.slot += 1;
        self.bit = bit + 1;
        page.first_key().wrapping_add(offset)
    }
}
