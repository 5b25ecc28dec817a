//! The default lookup for many keys at once. It returns the same answers as the single-key lookup
//! and reads the same pages, which a property test verifies.
//!
//! # The idea
//!
//! A lookup is a chain of reads, and each read determines the address of the next. Almost all of
//! its time is spent waiting: about 100 ns per read from memory, or 100 µs from disk. But the
//! chains for different keys are independent, and both memory and disks can serve many reads at
//! once. So we give each key in a group its own *lane*, and advance every lane by one step before
//! any lane takes the next:
//!
//! ```text
//! while some lane is unfinished:
//!     for each unfinished lane:
//!         compute the address of its next read
//!         prefetch that cache line, and queue its page if the page is unchecked
//!     fetch and check the queued pages together
//!     for each unfinished lane:
//!         do the read
//! ```
//!
//! By the time a lane reads its cache line, the line has had time to arrive while the other lanes
//! ran. One loop over the lanes is called a *pass*. Passes avoid branches that depend on a key,
//! because one misprediction costs as much as the rest of the step.
//!
//! # The searches
//!
//! | Module | Keys | Method |
//! |---|---|---|
//! | [`adaptive`] | numbers and digests | the same steps and code as [`guided`](super::guided) |
//! | [`fine`] | numbers and digests on pages in memory | a [`FineGuide`] points to the cache line |
//! | [`packed`] | numbers in packed pages | either guide selects the page, and the high bits the bucket |
//! | [`hashed`] | strings | the hash selects a bucket, which stores the key's position |
//! | [`strings`] | strings without a hash table | descend the B-tree, then bisect the page |
//!
//! # Invariants
//!
//! - A page is never read before it has been checked. A prefetch does not count as a read.
//! - The stored guide is only a hint. A lane's answer is accepted if one page
//!   contains the key or both of its neighbours. Otherwise, the key is looked up on its own.
//!
//! All of this code is safe and portable. Some of it is compiled a second time for AVX2, by being
//! inlined into [`with_simd`](crate::sys::with_simd). That is the purpose of every `inline(always)`
//! in these modules.

mod adaptive;
mod fine;
pub mod hashed;
pub mod packed;
mod pages;
pub mod strings;

use arrayvec::ArrayVec;

use super::fine_guide::FineGuide;
use super::samples::Samples;
use super::shape::Shape;
use super::table::{Pages, Place, Table};
use crate::error::Result;

/// The maximum number of lookups that run together.
pub const LANES: usize = 256;

/// The number of lookups that run together on pages that are in memory. The cache lines that so few
/// lookups prefetch stay in the L1 cache until they are read.
const NEAR_LANES: usize = 64;

/// A stack-allocated vector with at most one element per lane.
pub type PerLane<T> = ArrayVec<T, LANES>;

/// Looks up `keys[lane]` for each lane, and stores the result in `places[lane]`. The section must
/// have fixed-width slots and must not be empty, and there must be at most [`LANES`] keys.
///
/// Returns the number of keys that were on pages not covered by `fine`.
pub fn search<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    samples: &Samples,
    fine: Option<&'a FineGuide>,
    keys: &[S::Key<'a>],
    places: &mut [Place],
) -> Result<usize> {
    debug_assert!(table.section.count > 0);
    let mut uncovered = PerLane::new();
    match fine {
        Some(guide) => fine::search(table, guide, keys, places, &mut uncovered)?,
        None => uncovered.extend(0..keys.len()),
    }
    if !uncovered.is_empty() {
        adaptive::search(table, samples, &uncovered, keys, places)?;
    }
    Ok(uncovered.len())
}

/// Retains only the lanes that satisfy `predicate`. Unlike `ArrayVec::retain`, this does not branch
/// on the result, which would be unpredictable.
#[inline(always)]
pub fn keep(lanes: &mut PerLane<usize>, mut predicate: impl FnMut(usize) -> bool) {
    let mut kept = 0;
    for index in 0..lanes.len() {
        let lane = lanes[index];
        lanes[kept] = lane;
        kept += usize::from(predicate(lane));
    }
    lanes.truncate(kept);
}
