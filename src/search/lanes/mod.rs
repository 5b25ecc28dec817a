//! The default lookup of [`guided`](super::guided), for many keys at once. It reads the same pages
//! and gives the same answers, and a property test holds it to that.
//!
//! Lookups run side by side in *lanes*. Each pass over the lanes reads what the last pass
//! prefetched and prefetches the next probe, so that the waits for memory, or for the disk,
//! overlap. The passes are short loops with no branch that depends on the keys, which lets the
//! processor work on many lanes at once.
//!
//! A pass is compiled for AVX2 only if it is inlined into [`sys::with_simd`]. That is what each
//! `inline(always)` here is for.

mod bisect;
mod brackets;
mod descend;
mod even;
mod rough;
mod state;
pub mod strings;

use self::state::{LANES, Lanes};
use super::samples::Samples;
use super::shape::Shape;
use super::table::{Pages, Place, Table};
use crate::error::Result;
use crate::sys;

/// Finds `key(i)` for each `places[i]`, in a section that is not empty. `review` gets each
/// group's places and the number of its first, while their pages are still in the cache.
pub fn search<'a, S: Shape>(
    (table, guide): (&Table<'a, S, impl Pages>, &Samples),
    key: impl Fn(usize) -> S::Key<'a>,
    places: &mut [Place],
    mut review: impl FnMut(usize, &mut [Place]) -> Result<()>,
) -> Result<()> {
    sys::with_simd(
        #[inline(always)]
        || {
            let mut lanes = Lanes::new(table, guide);
            for (group, places) in places.chunks_mut(LANES).enumerate() {
                for (lane, wanted) in lanes.keys[..places.len()].iter_mut().enumerate() {
                    *wanted = key(group * LANES + lane);
                }
                let rough = lanes.descend(places.len())?;
                lanes.search_rough(&rough, places)?;
                lanes.search_even(places)?;
                review(group * LANES, places)?;
            }
            Ok(())
        },
    )
}
