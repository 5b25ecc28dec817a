//! Batched lookup of strings through a section's B-tree of separator keys. Each lane (one key's
//! lookup) takes these steps:
//!
//! ```text
//! for each level of the tree:
//!     bisect the heads of the lane's node                    -> the child
//! bisect the heads of the data page's slots                  -> the slot
//! compare full keys, unless the heads prove the key absent   -> the answer
//! ```
//!
//! A *head* is 16 bytes of a string as one integer, taken from the offset where the strings being
//! compared are likely to start differing. Comparing two heads needs no loop and no branch.

use std::cmp::Ordering;

use super::pages::PagesToFetch;
use super::{LANES, PerLane, keep};
use crate::error::Result;
use crate::format::{Page, Section};
use crate::key::word;
use crate::search::bisect::steps;
use crate::search::cost::Observer;
use crate::search::guided;
use crate::search::separators::{Branch, Separators};
use crate::search::shape::{ByteString, Padded};
use crate::search::table::{Pages, Place, Table};
use crate::search::window::Window;
use crate::sys;

const HEAD_BYTES: usize = 16;
/// The minimum slot width for searching by heads. Reading the head of a narrower slot could run
/// past the end of the page.
const MIN_WIDTH: usize = 4;

/// Looks up `key(i)` for each `i`, and stores the result in `places[i]`. No key may be wider than
/// the section's slots.
pub fn search<'a>(
    table: &Table<'a, ByteString, impl Pages>,
    tree: &Separators,
    key: impl Fn(usize) -> &'a [u8],
    places: &mut [Place],
) -> Result<()> {
    sys::with_simd(
        #[inline(always)]
        || {
            for (group, places) in places.chunks_mut(LANES).enumerate() {
                let first = group * LANES;
                let keys: PerLane<&[u8]> = (first..first + places.len()).map(&key).collect();
                debug_assert!(keys.iter().all(|key| key.len() <= table.shape.width));
                let skips = descend(table, tree, &keys, places)?;
                search_pages(table, &keys, &skips, places)?;
            }
            Ok(())
        },
    )
}

/// Descends the tree for each key, stores the data page in its place, and fetches those pages.
///
/// Returns, for each lane, the length of a prefix that the keys on its page probably share.
#[inline(always)]
fn descend(
    table: &Table<'_, ByteString, impl Pages>,
    tree: &Separators,
    keys: &[&[u8]],
    places: &mut [Place],
) -> Result<[usize; LANES]> {
    let Table { pages, section, shape } = *table;
    let mut to_fetch = PagesToFetch::default();
    let mut branches: PerLane<&Branch> = keys.iter().map(|_| tree.root()).collect();
    // For each lane, the number of data pages to the left of its path through the tree.
    let mut pages_before = [0u64; LANES];
    for _ in 0..tree.root().node.height {
        let children = choose_children(&branches, keys);
        let mut child_pages = PerLane::new();
        for (lane, branch) in branches.iter().enumerate() {
            let skipped_pages = branch.node.pages_before(children[lane]);
            pages_before[lane] = pages_before[lane].saturating_add(skipped_pages);
            let child_page = tree.child_page(branch, children[lane]);
            if let Some(page) = child_page {
                to_fetch.add(pages, page);
            }
            child_pages.push(child_page);
        }
        to_fetch.fetch(pages)?;
        for (branch, &child_page) in branches.iter_mut().zip(&child_pages) {
            // If the link is invalid, the lane stays on its node. It then ends on a page that
            // cannot prove its answer, and falls back to a single-key lookup.
            if let Some(page) = child_page {
                *branch = tree.branch(pages, page)?;
            }
        }
    }

    let children = choose_children(&branches, keys);
    let last_page_index = section.page_count() - 1;
    let mut skips = [0; LANES];
    for (lane, branch) in branches.iter().enumerate() {
        let page_index =
            pages_before[lane].saturating_add(branch.node.pages_before(children[lane]));
        let page = section.first_page + page_index.min(last_page_index);
        places[lane] = Place::new(page, 0, false);
        to_fetch.add(pages, page);
        skips[lane] =
            branch.shared_prefix_under(children[lane]).min(shape.width.saturating_sub(HEAD_BYTES));
    }
    to_fetch.fetch(pages)?;
    Ok(skips)
}

/// Returns, for each lane, the child of its current node where its key should be.
#[inline(always)]
fn choose_children(branches: &[&Branch], keys: &[&[u8]]) -> [usize; LANES] {
    let mut searches: PerLane<(&[u128], u128)> = PerLane::new();
    let mut max_children = 0;
    for (branch, key) in branches.iter().zip(keys) {
        searches.push((&branch.heads, branch.head_of(key)));
        max_children = max_children.max(branch.heads.len());
    }

    // Every lane takes the steps for the largest node. In a smaller node, a probe is clamped to the
    // last child.
    let mut children = [0; LANES];
    let mut candidate_count = max_children;
    for step in steps(max_children) {
        candidate_count -= step;
        for (&(heads, target), child) in searches.iter().zip(&mut children) {
            let probe = (*child + step).min(heads.len() - 1);
            *child = probe - ((probe - *child) & mask_if_below(target, heads[probe]));
            sys::prefetch(heads, *child + candidate_count / 2);
        }
    }

    for (lane, &(heads, target)) in searches.iter().enumerate() {
        // If the heads are equal, the full separators must decide.
        if heads[children[lane]] == target {
            children[lane] = branches[lane].node.count_up_to(keys[lane], children[lane]);
        }
    }
    children
}

/// Searches the page of each place, which must already be fetched, and fills in the rest of the
/// place.
#[inline(always)]
fn search_pages<'a>(
    table: &Table<'a, ByteString, impl Pages>,
    keys: &[&'a [u8]],
    skips: &[usize; LANES],
    places: &mut [Place],
) -> Result<()> {
    let Table { pages, section, shape: ByteString { width } } = *table;
    if width < MIN_WIDTH {
        for (place, key) in places.iter_mut().zip(keys) {
            *place = search_one_key(table, key, place.page)?;
        }
        return Ok(());
    }
    let layout = HeadLayout::new(width);
    let mut searches = PerLane::new();
    for ((place, key), &skip) in places.iter().zip(keys).zip(skips) {
        debug_assert!(pages.is_checked(place.page));
        let page = &pages.all()[place.page as usize];
        searches.push(PageSearch { page, offset: skip, target: layout.of_key(key, skip) });
    }
    let slots = section.per_page as usize + 1;
    bisect_by_heads(&mut searches, layout, slots);

    let mut unproved: PerLane<usize> = (0..keys.len()).collect();
    keep(&mut unproved, |lane| {
        let PageSearch { page, offset, target } = searches[lane];
        // A 32-bit division is faster than a 64-bit one.
        let slot = (offset as u32 / width as u32) as usize;
        places[lane].slot = slot as u32;
        let slot_offset = slot.min(slots - 1) * width;
        sys::prefetch(page, slot_offset + width - 1);
        // If the key's head is strictly between two adjacent heads, the key is absent. This only
        // holds if the heads start at the first byte, with no prefix skipped.
        let is_below_slot = target < layout.in_page(page, slot_offset + skips[lane]);
        !(is_below_slot & (slot > 0) & (skips[lane] == 0))
    });
    for &lane in &unproved {
        let (key, page) = (keys[lane], searches[lane].page);
        let place = &mut places[lane];
        let slot = place.slot as usize;
        match (slot < slots).then(|| compare(section, page, slot, key)) {
            Some(Ordering::Equal) => place.found = true,
            Some(Ordering::Greater)
                if slot > 0 && compare(section, page, slot - 1, key).is_lt() => {}
            _ => *place = search_one_key(table, key, place.page)?,
        }
    }
    Ok(())
}

/// The state of one lane's binary search of a data page.
#[derive(Clone, Copy)]
struct PageSearch<'a> {
    page: &'a Page,
    /// The byte offset of the head of the first slot that is not known to be less than the key.
    offset: usize,
    /// The head of the key being searched for.
    target: u128,
}

/// Advances each search to the first slot whose head is not less than the target.
#[inline(always)]
fn bisect_by_heads(searches: &mut [PageSearch<'_>], layout: HeadLayout, slots: usize) {
    let width = layout.width;
    let prefetch_head = |page: &Page, offset: usize| {
        sys::prefetch(page, offset);
        sys::prefetch(page, offset + HEAD_BYTES - 1);
    };
    for search in searches.iter() {
        prefetch_head(search.page, search.offset + (slots - 1) / 2 * width);
    }
    let mut candidate_count = slots + 1;
    for step in steps(slots + 1) {
        candidate_count -= step;
        let next_probe = (candidate_count / 2).saturating_sub(1);
        for search in searches.iter_mut() {
            let stored_head = layout.in_page(search.page, search.offset + (step - 1) * width);
            search.offset += (step * width) & mask_if_below(stored_head, search.target);
            prefetch_head(search.page, search.offset + next_probe * width);
        }
    }
}

/// Describes how to assemble a head from two 8-byte words, without including any byte of the next
/// slot. In a slot narrower than 16 bytes, the two words overlap. In a slot narrower than 8 bytes,
/// they are also masked.
#[derive(Clone, Copy)]
struct HeadLayout {
    width: usize,
    /// The byte offset of the second word, relative to the first.
    second_word: usize,
    word_mask: u64,
}

impl HeadLayout {
    #[inline(always)]
    fn new(width: usize) -> Self {
        debug_assert!(width >= MIN_WIDTH);
        let second_word = width.clamp(8, HEAD_BYTES) - 8;
        Self { width, second_word, word_mask: u64::MAX << (64 - 8 * width.min(8)) }
    }

    #[inline(always)]
    fn of_key(self, key: &[u8], skip: usize) -> u128 {
        self.join(word(key, skip), word(key, skip + self.second_word))
    }

    #[inline(always)]
    fn in_page(self, page: &Page, offset: usize) -> u128 {
        let bytes = &page[offset..offset + self.second_word + 8];
        let read = |word: Option<&[u8; 8]>| word.map_or(0, |word| u64::from_be_bytes(*word));
        self.join(read(bytes.first_chunk()), read(bytes.last_chunk()))
    }

    #[inline(always)]
    fn join(self, first: u64, second: u64) -> u128 {
        u128::from(first & self.word_mask) << 64 | u128::from(second & self.word_mask)
    }
}

/// Compares the zero-padded key in `slot` with `key`.
#[inline(always)]
fn compare(section: &Section, page: &Page, slot: usize, key: &[u8]) -> Ordering {
    let (start, rest) = section.keys(page, slot..slot + 1).split_at(key.len());
    start.cmp(key).then(rest.first().map_or(Ordering::Equal, |next| next.cmp(&0)))
}

/// Searches one page using the single-key lookup.
#[inline(never)]
fn search_one_key<'a>(
    table: &Table<'a, ByteString, impl Pages>,
    key: &'a [u8],
    page: u64,
) -> Result<Place> {
    let window = Window::page(table.section, page - table.section.first_page);
    guided::finish(table, &window, Padded::new(key), &mut Observer::default())
}

/// Returns all ones if `one < other`, and zero otherwise.
///
/// This computes the borrow of `one - other` with bitwise operations. A 128-bit comparison compiles
/// to a branch regardless of hints, and that branch would be mispredicted half the time.
#[inline]
fn mask_if_below(one: u128, other: u128) -> usize {
    let borrows = !one & other | !(one ^ other) & one.wrapping_sub(other);
    (borrows.cast_signed() >> 127) as usize
}
