//! Measuring how well interpolation does on a stretch of pages.
//!
//! An estimate never falls as the key grows. So the first keys of the pages are enough to bound
//! it for every key, present or absent.

use std::ops::Range;

use super::estimate::reach;
use super::shape::{Shape, with_shape};
use crate::error::Result;
use crate::format::Section;
use crate::format::samples::Survey;

/// No section with a guide of samples has wider keys.
const MAX_WIDTH: usize = 255;

/// The mean distance, in pages, from a lookup's first estimate to its key. `None` if some key
/// would be out of the lookup's [`reach`].
pub fn mean_error(
    section: &Section,
    pages: Range<u64>,
    keys: &mut impl Survey,
) -> Result<Option<f64>> {
    with_shape!(section.encoding, |shape| measure(shape, section, pages, keys))
}

fn measure<S: Shape>(
    shape: S,
    section: &Section,
    pages: Range<u64>,
    keys: &mut impl Survey,
) -> Result<Option<f64>> {
    let (width, per_page) = (shape.width(), section.per_page);
    let [mut low, mut high, mut first] = [[0; MAX_WIDTH]; 3];
    keys.first_key(pages.end, &mut high[..width])?;
    keys.first_key(pages.start, &mut low[..width])?;
    let (bot, top) = (pages.start * per_page, section.count.min(pages.end * per_page + 1));
    let mut total = 0;
    for page in pages.start..=pages.end {
        keys.first_key(page, &mut first[..width])?;
        let keys = [&low, &first, &high].map(|key| shape.load(key, 0));
        let [floor, estimate, roof] =
            reach::<S>(keys, bot as f64, top as f64, per_page as f64).map(|at| at as u64);
        // The keys just below this one are on the page before, and those just above on this one.
        let (before, after) = (page.saturating_sub(1).max(pages.start), pages.end.min(page + 1));
        if floor > before * per_page || roof < after * per_page {
            return Ok(None);
        }
        total += estimate.abs_diff((page * per_page).min(top - 1));
    }
    let inner = (pages.end - pages.start - 1).max(1);
    Ok(Some(total as f64 / (inner * per_page) as f64))
}
