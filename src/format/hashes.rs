//! The hash pages of a file of strings, which lead from a key's hash to its position.
//!
//! Strings are too uneven to interpolate, but their hashes are as even as keys can be. So one
//! interpolation names a key's *bucket*, which is one cache line:
//!
//! ```text
//! | 12 words of 4 bytes | 12 bytes | 32 overflow bits |
//! ```
//!
//! A word and a byte make an *entry* of 40 bits: some more bits of the hash, its *fingerprint*, and
//! then the key's position in its section. A key that finds its bucket full sets an overflow bit
//! there, and tries the next bucket of the page.
//!
//! What must hold: the first entry with a stored key's fingerprint is that key's own, or else says
//! that it is *shared*. So a lookup compares one key at most. Keys that share an entry, or that
//! found no room, are left to the ordered search, and no choice of keys can make one cost more.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use wide::u32x4;

use super::page::{BODY, Page};
use super::section::Section;

/// A file with fewer keys or data pages has no hash pages. It is searched in the processor's cache,
/// and as a rule its header alone leads to a key's page.
const LEAST_KEYS: u64 = 32_768;
const LEAST_DATA_PAGES: u64 = 512;
/// About three quarters of a page's entries, at 7.4 bytes a key. One key in 40 then overflows.
const KEYS_PER_PAGE: u64 = 552;

const BUCKET_BYTES: usize = 64;
const BUCKETS: usize = BODY / BUCKET_BYTES;
const ENTRIES: usize = 12;
const AT_LOW_BYTES: usize = 4 * ENTRIES;
const AT_OVERFLOW_BITS: usize = AT_LOW_BYTES + ENTRIES;
/// The buckets that a key may try.
const MOST_BUCKETS: usize = 8;

type Bucket = [u8; BUCKET_BYTES];

/// The hash of a string, which has no padding.
#[inline]
pub fn hash(key: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(key)
}

/// The hash of a string as a slot holds it.
#[inline]
pub fn hash_of_padded(slot: &[u8]) -> u64 {
    hash(&slot[..memchr::memchr(0, slot).unwrap_or(slot.len())])
}

/// Where a file's hash pages are, and how its entries are divided. All of it follows from the
/// numbers of keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HashTable {
    first_page: u64,
    page_count: u64,
    /// The bits of a word that are its fingerprint's.
    fingerprint_mask: u32,
}

/// Where the search for one hash begins, and what it looks for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Home {
    pub page: u64,
    bucket: u8,
    overflow_bit: u8,
    /// In its place in a word. It is not zero, which an empty entry is.
    fingerprint: u32,
}

impl Home {
    /// Of its bucket, in its page.
    #[inline]
    pub fn offset(self) -> usize {
        usize::from(self.bucket) * BUCKET_BYTES
    }
}

/// What a hash page says of a key. It is a struct, so that it can be made without a branch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Finding {
    /// If not, the key is absent.
    pub has_entry: bool,
    /// If so, this is the one position at which it may be.
    pub position: u32,
}

impl HashTable {
    /// The table that these sections of strings are to have, if any.
    pub fn new(sections: &[Section], first_page: u64) -> Option<Self> {
        let keys: u64 = sections.iter().map(|section| section.count).sum();
        let largest = sections.iter().map(|section| section.count).max()?;
        // So no position has all its bits set, which is the sign of a shared entry.
        let position_bits = (u64::BITS - largest.leading_zeros()).max(u8::BITS);
        let data_pages: u64 = sections.iter().map(Section::page_count).sum();
        if keys < LEAST_KEYS || data_pages < LEAST_DATA_PAGES || position_bits > u32::BITS {
            return None;
        }
        let fingerprint_mask = u32::MAX << (position_bits - u8::BITS);
        Some(Self { first_page, page_count: keys.div_ceil(KEYS_PER_PAGE), fingerprint_mask })
    }

    pub fn pages(self) -> Range<u64> {
        self.first_page..self.first_page + self.page_count
    }

    /// The page never falls as the hash grows.
    #[inline]
    pub fn home(self, hash: u64) -> Home {
        let (within_page, page) = hash.carrying_mul(self.page_count, 0);
        let (_, bucket) = within_page.carrying_mul(BUCKETS as u64, 0);
        let least_fingerprint = !self.fingerprint_mask + 1;
        Home {
            page: self.first_page + page,
            bucket: bucket as u8,
            overflow_bit: (hash % 32) as u8,
            fingerprint: (hash as u32 & self.fingerprint_mask).max(least_fingerprint),
        }
    }

    /// The position that says that an entry is shared.
    #[inline]
    fn shared(self) -> u32 {
        !self.fingerprint_mask << u8::BITS | u32::from(u8::MAX)
    }

    /// What the home's page says, or `None` if only the ordered search can tell.
    #[inline(always)]
    pub fn find(self, page: &Page, home: Home) -> Option<Finding> {
        let (buckets, _) = page.as_chunks();
        let mut number = usize::from(home.bucket);
        for _ in 0..MOST_BUCKETS {
            let bucket = &buckets[number];
            let entry = entry_with(bucket, self.fingerprint_mask, home.fingerprint);
            let has_entry = entry < ENTRIES;
            // Whether there is an entry is a coin toss, so no branch may turn on that alone.
            let overflow_bits = select(has_entry, 0, word(bucket, AT_OVERFLOW_BITS));
            if (overflow_bits >> home.overflow_bit) & 1 == 0 {
                let position = select(has_entry, self.position(bucket, entry), 0);
                return (position != self.shared()).then_some(Finding { has_entry, position });
            }
            number = (number + 1) % BUCKETS;
        }
        None
    }

    /// Notes a key in its home's page. The order in which a page's keys come decides its bytes.
    #[inline]
    pub fn insert(self, page: &mut Page, home: Home, position: u32) {
        debug_assert!(position < self.shared());
        let (buckets, _) = page.as_chunks_mut();
        let mut number = usize::from(home.bucket);
        for _ in 0..MOST_BUCKETS {
            let bucket = &mut buckets[number];
            let taken = entry_with(bucket, self.fingerprint_mask, home.fingerprint);
            if taken < ENTRIES {
                return write_entry(bucket, taken, home.fingerprint, self.shared());
            }
            let empty = entry_with(bucket, u32::MAX, 0);
            if empty < ENTRIES {
                return write_entry(bucket, empty, home.fingerprint, position);
            }
            let overflow_bits = word(bucket, AT_OVERFLOW_BITS) | 1 << home.overflow_bit;
            bucket[AT_OVERFLOW_BITS..].copy_from_slice(&overflow_bits.to_be_bytes());
            number = (number + 1) % BUCKETS;
        }
    }

    /// For entry number `ENTRIES` it gives some number that means nothing.
    #[inline(always)]
    fn position(self, bucket: &Bucket, entry: usize) -> u32 {
        let high_bits = word(bucket, 4 * entry) & !self.fingerprint_mask;
        high_bits << u8::BITS | u32::from(bucket[AT_LOW_BYTES + entry])
    }
}

#[inline(always)]
fn word(bucket: &Bucket, offset: usize) -> u32 {
    u32::from_be_bytes(*bucket[offset..].first_chunk().expect("a word lies within its bucket"))
}

/// The first entry whose word has the bits `wanted` under `mask`, or else `ENTRIES`.
#[inline(always)]
fn entry_with(bucket: &Bucket, mask: u32, wanted: u32) -> usize {
    if cfg!(sortedfind_portable) {
        let is_wanted = |&entry: &usize| word(bucket, 4 * entry) & mask == wanted;
        return (0..ENTRIES).find(is_wanted).unwrap_or(ENTRIES);
    }
    // It is quicker to put these two in the file's byte order than twelve words in ours.
    let mask = u32x4::splat(mask.to_be());
    let wanted = u32x4::splat(wanted.to_be());
    let (words, _) = bucket.as_chunks::<4>();
    let mut matches = 1 << ENTRIES;
    for first in [0, 4, 8] {
        let four =
            u32x4::from_array(std::array::from_fn(|at| u32::from_ne_bytes(words[first + at])));
        matches |= (four & mask).simd_eq(wanted).to_bitmask() << first;
    }
    matches.trailing_zeros() as usize
}

#[inline]
fn write_entry(bucket: &mut Bucket, entry: usize, fingerprint: u32, position: u32) {
    debug_assert_eq!(fingerprint & position >> u8::BITS, 0);
    let word = fingerprint | position >> u8::BITS;
    bucket[4 * entry..][..4].copy_from_slice(&word.to_be_bytes());
    bucket[AT_LOW_BYTES + entry] = position as u8;
}
