//! Batched lookup of strings through the index's hash table. Each lane (one key's lookup) takes the
//! same steps as the [single-key version](crate::search::hashed):
//!
//! ```text
//! hash the key                           -> a bucket
//! search the bucket for its fingerprint  -> a position, or proof that the key is absent
//! compare the key at that position       -> the answer
//! ```

use super::pages::PagesToFetch;
use super::{LANES, PerLane, keep};
use crate::error::Result;
use crate::format::hashes::{self, HashMatch, HashTable, HomeBucket};
use crate::search::hashed::{is_in_section, slot_matches};
use crate::search::separators::Separators;
use crate::search::shape::ByteString;
use crate::search::table::{Pages, Place, Table};
use crate::sys;

/// Looks up `key(i)` for each `i`, and stores the result in `places[i]`. No key may be wider than
/// the section's slots.
pub fn search<'a>(
    table: &Table<'a, ByteString, impl Pages>,
    hashes: HashTable,
    tree: &Separators,
    key: impl Fn(usize) -> &'a [u8],
    places: &mut [Place],
) -> Result<()> {
    let mut keys = [&[][..]; LANES];
    for (first, places) in (0..).step_by(LANES).zip(places.chunks_mut(LANES)) {
        let keys = &mut keys[..places.len()];
        for (lane, target) in keys.iter_mut().enumerate() {
            *target = key(first + lane);
        }
        let mut undecided = PerLane::new();
        sys::with_simd(
            #[inline(always)]
            || {
                let findings = read_buckets(table.pages, hashes, keys, &mut undecided)?;
                compare_keys(table, keys, &findings, places)
            },
        )?;
        if !undecided.is_empty() {
            search_in_order(table, tree, &undecided, keys, places)?;
        }
    }
    Ok(())
}

/// Looks up each key in the hash table. Lanes that the table cannot decide are added to
/// `undecided`.
#[inline(always)]
fn read_buckets(
    pages: &impl Pages,
    hashes: HashTable,
    keys: &[&[u8]],
    undecided: &mut PerLane<usize>,
) -> Result<[HashMatch; LANES]> {
    let file = pages.all();
    let mut to_fetch = PagesToFetch::default();
    let mut homes = [HomeBucket::default(); LANES];
    for (home, key) in homes.iter_mut().zip(keys) {
        *home = hashes.home(hashes::hash(key));
        sys::prefetch(&file[home.page as usize], home.offset());
        to_fetch.add(pages, home.page);
    }
    to_fetch.fetch(pages)?;

    let mut findings = [HashMatch::default(); LANES];
    for (lane, &home) in homes[..keys.len()].iter().enumerate() {
        match hashes.find(&file[home.page as usize], home) {
            Some(finding) => findings[lane] = finding,
            None => undecided.push(lane),
        }
    }
    Ok(findings)
}

/// Compares each key with the stored key that its hash table entry points to, and sets its place.
#[inline(always)]
fn compare_keys(
    table: &Table<'_, ByteString, impl Pages>,
    keys: &[&[u8]],
    findings: &[HashMatch; LANES],
    places: &mut [Place],
) -> Result<()> {
    let Table { pages, section, shape } = *table;
    let file = pages.all();
    places.fill(Place::NOWHERE);
    let mut candidates: PerLane<usize> = (0..keys.len()).collect();
    keep(&mut candidates, |lane| is_in_section(findings[lane], section));

    let mut to_fetch = PagesToFetch::default();
    for &lane in &candidates {
        let (page_number, slot) = section.locate(findings[lane].position.into());
        places[lane] = Place::new(page_number, slot, true);
        let page = &file[page_number as usize];
        sys::prefetch(page, slot * shape.width);
        sys::prefetch(page, (slot + 1) * shape.width - 1);
        to_fetch.add(pages, page_number);
    }
    to_fetch.fetch(pages)?;

    for &lane in &candidates {
        let place = &mut places[lane];
        if !slot_matches(section, &file[place.page as usize], place.slot as usize, keys[lane]) {
            *place = Place::NOWHERE;
        }
    }
    Ok(())
}

/// Looks up the lanes that the hash table could not decide, using the B-tree instead.
#[cold]
fn search_in_order<'a>(
    table: &Table<'a, ByteString, impl Pages>,
    tree: &Separators,
    lanes: &[usize],
    keys: &[&'a [u8]],
    places: &mut [Place],
) -> Result<()> {
    let mut results = [Place::NOWHERE; LANES];
    let results = &mut results[..lanes.len()];
    super::strings::search(table, tree, |index| keys[lanes[index]], results)?;
    for (&lane, &place) in lanes.iter().zip(&*results) {
        places[lane] = place;
    }
    Ok(())
}
