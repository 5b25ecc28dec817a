//! Measuring how well interpolation does on a *stretch*: the data pages between two samples of the
//! guide. A stretch on which it does badly is *rough*, and the builder gives it samples of its own.
//!
//! An estimate never falls as the key grows. So the estimates for the first keys of the pages bound
//! those for every other key, present or absent, and no other key need be read.

use std::ops::Range;

use super::estimate::reach;
use super::shape::{Shape, with_shape};
use crate::error::Result;
use crate::format::Section;
use crate::format::samples::Survey;

/// No section with a guide of samples has wider keys.
const MAX_WIDTH: usize = 255;

/// The mean distance, in pages, from a lookup's first estimate to its key. `None` if some key
/// would be out of the lookup's [`reach`]. `pages` are counted from the section's first.
pub fn mean_error(
    section: &Section,
    pages: Range<u64>,
    survey: &mut impl Survey,
) -> Result<Option<f64>> {
    with_shape!(section.encoding, |shape| measure(shape, section, pages, survey))
}

fn measure<S: Shape>(
    shape: S,
    section: &Section,
    pages: Range<u64>,
    survey: &mut impl Survey,
) -> Result<Option<f64>> {
    let width = shape.width();
    let per_page = section.per_page;
    debug_assert!(width <= MAX_WIDTH);
    debug_assert!(pages.start < pages.end && pages.end <= section.page_count());

    // A lookup in this stretch starts from these keys and positions.
    let mut low = [0; MAX_WIDTH];
    let mut high = [0; MAX_WIDTH];
    survey.first_key(pages.end, &mut high[..width])?;
    survey.first_key(pages.start, &mut low[..width])?;
    let start = pages.start * per_page;
    let end = section.count.min(pages.end * per_page + 1);

    let mut first_key = [0; MAX_WIDTH];
    let mut total_error = 0;
    for page in pages.start..=pages.end {
        survey.first_key(page, &mut first_key[..width])?;
        let keys = [&low, &first_key, &high].map(|key| shape.load(key, 0));
        let [reach_start, estimate, reach_end] =
            reach::<S>(keys, start as f64, end as f64, per_page as f64)
                .map(|position| position as u64);
        // The keys just below this one are on the page before, and those just above on this one.
        let needed_start = page.saturating_sub(1).max(pages.start) * per_page;
        let needed_end = pages.end.min(page + 1) * per_page;
        if reach_start > needed_start || reach_end < needed_end {
            return Ok(None);
        }
        let position = (page * per_page).min(end - 1);
        total_error += estimate.abs_diff(position);
    }
    // The estimates for the two ends are exact, so they are left out of the mean.
    let inner_keys = (pages.end - pages.start - 1).max(1);
    Ok(Some(total_error as f64 / (inner_keys * per_page) as f64))
}
