//! What an "absent" must stand on: one page, which holds both of the key's neighbours.
//!
//! Two pages will not do, although each has passed its check. In a file pieced from two builds
//! they can be from different ones, and the keys that lay between them are then on neither.

use super::Pages;
use super::shape::Shape;
use crate::error::Result;
use crate::format::{FIRST_DATA_PAGE, keys_per_page};

/// The page that must prove that an absent key has `rank` keys below it.
#[inline]
pub fn witness(shape: impl Shape, rank: u64) -> u64 {
    FIRST_DATA_PAGE + rank.saturating_sub(1) / keys_per_page(shape.width()) as u64
}

/// Whether `key` lies between the keys at `rank - 1` and `rank`, as far as the file has them. In
/// a sound file, a search that came to `rank` has read this page already.
#[inline]
pub fn is_absent<'a, S: Shape>(
    (shape, pages, count): (S, &'a impl Pages, u64),
    key: S::Key<'a>,
    rank: u64,
) -> Result<bool> {
    let number = witness(shape, rank);
    let page = pages.checked(number)?;
    let slot = (rank - (number - FIRST_DATA_PAGE) * keys_per_page(shape.width()) as u64) as usize;
    Ok((rank == 0 || shape.load(page, slot - 1) < key)
        && (rank == count || key < shape.load(page, slot)))
}
