//! The hash pages of an index of strings, which map a key's hash to the key's position.
//!
//! Strings are too unevenly distributed for interpolation search, but their hashes are uniform. A
//! single interpolation on the hash therefore selects the key's *bucket*, which is one cache line:
//!
//! ```text
//! | 12 words of 4 bytes | 12 bytes | 32 overflow bits |
//! ```
//!
//! One word and one byte form a 40-bit *entry*. An entry consists of a *fingerprint*, which is some
//! more bits of the hash, followed by the key's position in its section. If a key's bucket is full,
//! the insertion sets one of the bucket's overflow bits and tries the next bucket in the same page.
//!
//! The invariant is that the first entry with a stored key's fingerprint either belongs to that key
//! or is marked as *shared* by several keys. A lookup therefore compares at most one key. Keys that
//! share an entry, or that did not fit in any bucket, are found by the ordered search instead. No
//! choice of keys can make a lookup cost more than that.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use wide::u32x4;

use super::page::{BODY_BYTES, Page};
use super::section::Section;

/// An index with fewer keys or fewer data pages than these has no hash pages. Such an index fits in
/// the CPU cache, and its header alone usually leads to a key's page.
const MIN_KEYS: u64 = 32_768;
const MIN_DATA_PAGES: u64 = 512;
/// The average number of keys per hash page. This fills about three quarters of the entries and
/// costs 7.4 bytes per key. One key in 40 then overflows its bucket.
const KEYS_PER_PAGE: u64 = 552;

const BUCKET_BYTES: usize = 64;
const BUCKETS_PER_PAGE: usize = BODY_BYTES / BUCKET_BYTES;
const ENTRIES_PER_BUCKET: usize = 12;
const LOW_BYTES_OFFSET: usize = 4 * ENTRIES_PER_BUCKET;
const OVERFLOW_BITS_OFFSET: usize = LOW_BYTES_OFFSET + ENTRIES_PER_BUCKET;
/// The maximum number of buckets that an insertion or a lookup tries.
const MAX_BUCKETS_TRIED: usize = 8;

type Bucket = [u8; BUCKET_BYTES];

/// Hashes a string key, which must not be padded.
#[inline]
pub fn hash(key: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(key)
}

/// Hashes a string key as it is stored in a data page, ignoring the zeros that pad it.
#[inline]
pub fn hash_of_padded(slot: &[u8]) -> u64 {
    // A key contains no zero, and nearly fills its slot, so its end is usually in the last word.
    let mut key = slot;
    while let Some((rest, &last)) = key.split_last_chunk() {
        let padding = u64::from_le_bytes(last).leading_zeros() as usize / 8;
        if padding < last.len() {
            return hash(&key[..key.len() - padding]);
        }
        key = rest;
    }
    hash(&key[..memchr::memchr(0, key).unwrap_or(key.len())])
}

/// The location of the hash pages, and the split of an entry into fingerprint and position. All of
/// this is derived from the key counts of the sections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HashTable {
    first_page: u64,
    page_count: u64,
    /// The bits of an entry's word that contain the fingerprint.
    fingerprint_mask: u32,
}

/// The bucket at which the search for a hash starts, and the fingerprint to look for.
#[derive(Clone, Copy, Debug, Default)]
pub struct HomeBucket {
    pub page: u64,
    bucket: u8,
    overflow_bit: u8,
    /// The fingerprint, aligned as in an entry's word. It is never zero, because zero marks an
    /// empty entry.
    fingerprint: u32,
}

impl HomeBucket {
    /// Returns the byte offset of the bucket in its page.
    #[inline]
    pub fn offset(self) -> usize {
        usize::from(self.bucket) * BUCKET_BYTES
    }
}

/// The result of looking up a key in a hash page. This is a struct and not an `Option`, so that it
/// can be constructed without a branch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HashMatch {
    /// Whether an entry has the key's fingerprint. If none does, the key is absent.
    pub has_entry: bool,
    /// If there is an entry, the only position at which the key can be.
    pub position: u32,
}

impl HashTable {
    /// Returns the table for these sections of strings, or `None` if the index is too small to need
    /// one or too large for 32-bit positions.
    pub fn new(sections: &[Section], first_page: u64) -> Option<Self> {
        let keys: u64 = sections.iter().map(|section| section.count).sum();
        let max_count = sections.iter().map(|section| section.count).max()?;
        // Every position is less than `max_count`, so none has all of these bits set. That leaves
        // the all-ones pattern free to mark a shared entry.
        let position_bits = (u64::BITS - max_count.leading_zeros()).max(u8::BITS);
        let data_pages: u64 = sections.iter().map(Section::page_count).sum();
        if keys < MIN_KEYS || data_pages < MIN_DATA_PAGES || position_bits > u32::BITS {
            return None;
        }
        let fingerprint_mask = u32::MAX << (position_bits - u8::BITS);
        Some(Self { first_page, page_count: keys.div_ceil(KEYS_PER_PAGE), fingerprint_mask })
    }

    pub fn pages(self) -> Range<u64> {
        self.first_page..self.first_page + self.page_count
    }

    /// Returns where the search for `hash` starts. A larger hash never maps to an earlier page.
    #[inline]
    pub fn home(self, hash: u64) -> HomeBucket {
        let (within_page, page) = hash.carrying_mul(self.page_count, 0);
        let (_, bucket) = within_page.carrying_mul(BUCKETS_PER_PAGE as u64, 0);
        let min_fingerprint = !self.fingerprint_mask + 1;
        HomeBucket {
            page: self.first_page + page,
            bucket: bucket as u8,
            overflow_bit: (hash % 32) as u8,
            fingerprint: (hash as u32 & self.fingerprint_mask).max(min_fingerprint),
        }
    }

    /// Returns the special position that marks an entry as shared by several keys.
    #[inline]
    fn shared_marker(self) -> u32 {
        !self.fingerprint_mask << u8::BITS | u32::from(u8::MAX)
    }

    /// Looks up a key in `page`, which must be page `home.page`. Returns `None` if the table cannot
    /// answer, in which case the caller must use the ordered search.
    #[inline(always)]
    pub fn find(self, page: &Page, home: HomeBucket) -> Option<HashMatch> {
        let (buckets, _) = page.as_chunks();
        let mut number = usize::from(home.bucket);
        for _ in 0..MAX_BUCKETS_TRIED {
            let bucket = &buckets[number];
            let entry = find_entry(bucket, self.fingerprint_mask, home.fingerprint);
            let has_entry = entry < ENTRIES_PER_BUCKET;
            // `has_entry` is unpredictable, so no branch may depend on it alone.
            let overflow_bits = select(has_entry, 0, word(bucket, OVERFLOW_BITS_OFFSET));
            if (overflow_bits >> home.overflow_bit) & 1 == 0 {
                let position = select(has_entry, self.position(bucket, entry), 0);
                return (position != self.shared_marker())
                    .then_some(HashMatch { has_entry, position });
            }
            number = (number + 1) % BUCKETS_PER_PAGE;
        }
        None
    }

    /// Adds a key to `page`, which must be page `home.page`. The resulting bytes depend on the
    /// order in which the page's keys are inserted.
    #[inline]
    pub fn insert(self, page: &mut Page, home: HomeBucket, position: u32) {
        debug_assert!(position < self.shared_marker());
        let (buckets, _) = page.as_chunks_mut();
        let mut number = usize::from(home.bucket);
        for _ in 0..MAX_BUCKETS_TRIED {
            let bucket = &mut buckets[number];
            let existing = find_entry(bucket, self.fingerprint_mask, home.fingerprint);
            if existing < ENTRIES_PER_BUCKET {
                return write_entry(bucket, existing, home.fingerprint, self.shared_marker());
            }
            let empty = find_entry(bucket, u32::MAX, 0);
            if empty < ENTRIES_PER_BUCKET {
                return write_entry(bucket, empty, home.fingerprint, position);
            }
            let overflow_bits = word(bucket, OVERFLOW_BITS_OFFSET) | 1 << home.overflow_bit;
            bucket[OVERFLOW_BITS_OFFSET..].copy_from_slice(&overflow_bits.to_be_bytes());
            number = (number + 1) % BUCKETS_PER_PAGE;
        }
    }

    /// Returns the position stored in an entry. `entry` may be `ENTRIES_PER_BUCKET`, and the result
    /// is then meaningless.
    #[inline(always)]
    fn position(self, bucket: &Bucket, entry: usize) -> u32 {
        let high_bits = word(bucket, 4 * entry) & !self.fingerprint_mask;
        high_bits << u8::BITS | u32::from(bucket[LOW_BYTES_OFFSET + entry])
    }
}

#[inline(always)]
fn word(bucket: &Bucket, offset: usize) -> u32 {
    u32::from_be_bytes(*bucket[offset..].first_chunk().expect("a word lies within its bucket"))
}

/// Returns the index of the first entry whose word equals `target` in the bits of `mask`, or
/// `ENTRIES_PER_BUCKET` if there is none.
#[inline(always)]
fn find_entry(bucket: &Bucket, mask: u32, target: u32) -> usize {
    if cfg!(sortedfind_portable) {
        let is_match = |&entry: &usize| word(bucket, 4 * entry) & mask == target;
        return (0..ENTRIES_PER_BUCKET).find(is_match).unwrap_or(ENTRIES_PER_BUCKET);
    }
    // Converting these two values to the file's byte order is faster than converting twelve words
    // to the native order.
    let mask = u32x4::splat(mask.to_be());
    let target = u32x4::splat(target.to_be());
    let (words, _) = bucket.as_chunks::<4>();
    let mut matches = 1 << ENTRIES_PER_BUCKET;
    for first in [0, 4, 8] {
        let four =
            u32x4::from_array(std::array::from_fn(|lane| u32::from_ne_bytes(words[first + lane])));
        matches |= (four & mask).simd_eq(target).to_bitmask() << first;
    }
    matches.trailing_zeros() as usize
}

#[inline]
fn write_entry(bucket: &mut Bucket, entry: usize, fingerprint: u32, position: u32) {
    debug_assert_eq!(fingerprint & position >> u8::BITS, 0);
    let word = fingerprint | position >> u8::BITS;
    bucket[4 * entry..][..4].copy_from_slice(&word.to_be_bytes());
    bucket[LOW_BYTES_OFFSET + entry] = position as u8;
}
