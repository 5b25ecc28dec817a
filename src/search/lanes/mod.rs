//! The default lookup for many keys at once. It gives the answers that the lookup of one key does,
//! from the same pages, and a property test holds it to that.
//!
//! # The idea
//!
//! One lookup is a chain of reads, each of which says where the next one goes. Nearly all its time
//! is spent waiting: about 100 ns for memory, or 100 µs for a disk. But the chains of different
//! keys do not depend on each other, and both memory and disks can serve many reads at once. So
//! each key of a group gets a *lane*, and all the lanes take one step before any takes the next:
//!
//! ```text
//! while some lane is not done:
//!     for each such lane:
//!         work out what it must read next
//!         prefetch that cache line, and note its page if that is not checked yet
//!     fetch the noted pages together, and check them
//!     for each such lane:
//!         read it
//! ```
//!
//! By the time that a lane reads, its cache line has had the other lanes' turns to arrive. A loop
//! over the lanes is called a *pass*. Passes avoid branches that depend on a key, since a
//! mispredicted one costs as much as the rest of the step.
//!
//! A prefetch must first find its page's address, and little that follows it can run meanwhile. So
//! the prefetches that go far into the file get a pass of their own, in which those waits overlap.
//!
//! # The searches
//!
//! | Module | For | Its steps |
//! |---|---|---|
//! | [`adaptive`] | numbers and digests | those of [`guided`](super::guided), by the same code |
//! | [`fine`] | the same, on pages that are in memory | a [`FineGuide`] names the cache line |
//! | [`hashed`] | strings | the hash names a cache line, which names the key |
//! | [`strings`] | strings with no hashes | down the separators, and then the page is halved |
//!
//! # What must hold
//!
//! - No page is read before it has passed its check. A prefetch is no read.
//! - Whatever led a lane to a page is only advice. Its answer stands if that page has the key, or
//!   both its neighbours. If not, the lane leaves the group and is looked up alone.
//!
//! It is all safe, portable code. Some of it is compiled a second time for AVX2, by being inlined
//! into [`with_simd`](crate::sys::with_simd). That is what each `inline(always)` here is for.

mod adaptive;
mod fine;
pub mod hashed;
mod pages;
pub mod strings;

use arrayvec::ArrayVec;

use super::fine_guide::FineGuide;
use super::samples::Samples;
use super::shape::Shape;
use super::table::{Pages, Place, Table};
use crate::error::Result;

/// The lookups that run side by side.
pub const LANES: usize = 256;

/// Something for each lane, or for some of them.
pub type PerLane<T> = ArrayVec<T, LANES>;

/// Finds `key(lane)` for each `places[lane]`, in a section that is not empty. Returns how many of
/// the keys were on pages that `fine` does not cover.
pub fn search<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    samples: &Samples,
    fine: Option<&'a FineGuide>,
    key: impl Fn(usize) -> S::Key<'a>,
    places: &mut [Place],
) -> Result<usize> {
    debug_assert!(table.section.count > 0);
    let mut keys = [S::Key::default(); LANES];
    let keys = &mut keys[..places.len()];
    for (lane, target) in keys.iter_mut().enumerate() {
        *target = key(lane);
    }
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

/// Keeps the lanes that pass a test. Unlike `retain` it has no branch, which would be a coin toss.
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
