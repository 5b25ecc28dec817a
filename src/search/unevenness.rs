//! Measures how well interpolation works on a *segment*, the data pages between two consecutive
//! keys of a section's guide. If it works badly, the segment is *uneven*, and the builder gives it
//! a guide node of its own.
//!
//! The estimated position never decreases as the key increases. The estimates for the first key of
//! each page therefore bound the estimates for all other keys, present or absent, and no other keys
//! need to be read.

use std::ops::Range;

use super::estimate::{estimate_page, reach};
use super::shape::{Shape, fraction_of_integers, with_shape};
use crate::error::Result;
use crate::format::Section;
use crate::format::samples::GuideVisitor;

/// The maximum key width of a section whose guide consists of samples.
const MAX_WIDTH: usize = 255;

/// Returns the mean distance, in pages, between a lookup's first estimate and the key's actual
/// position. Returns `None` if any key would be outside the lookup's [`reach`].
///
/// `pages` is the segment to measure, numbered from the start of the section.
pub fn mean_error(
    section: &Section,
    pages: Range<u64>,
    visitor: &mut impl GuideVisitor,
) -> Result<Option<f64>> {
    if section.is_packed() {
        return measure_packed(section, pages, visitor);
    }
    with_shape!(section.encoding, |shape| measure(shape, section, pages, visitor))
}

fn measure_packed(
    section: &Section,
    pages: Range<u64>,
    visitor: &mut impl GuideVisitor,
) -> Result<Option<f64>> {
    let mut first_key = |page: u64| {
        let slot = &mut [0; 8][..section.encoding.width];
        visitor.first_key(page, slot)?;
        Ok(section.encoding.load(slot).ordinal() as u64)
    };
    let anchors = section.guide_anchors(&pages);
    let high = first_key(anchors.end)?;
    let low = first_key(anchors.start)?;
    let mut total_error = 0.0;
    for page in anchors.start + 1..anchors.end {
        let keys = [low, first_key(page)?, high];
        // Slightly smaller keys are on the previous page, which must be within reach too.
        if !(page - 1..=page).contains(&estimate_page(keys, &anchors)) {
            return Ok(None);
        }
        let fraction = fraction_of_integers(low, keys[1], high);
        let length = (anchors.end - anchors.start) as f64;
        total_error += (fraction * length - (page - anchors.start) as f64).abs();
    }
    let inner_keys = (anchors.end - anchors.start).saturating_sub(1).max(1);
    Ok(Some(total_error / inner_keys as f64))
}

fn measure<S: Shape>(
    shape: S,
    section: &Section,
    pages: Range<u64>,
    visitor: &mut impl GuideVisitor,
) -> Result<Option<f64>> {
    let width = shape.width();
    let per_page = section.per_page;
    debug_assert!(width <= MAX_WIDTH);
    debug_assert!(pages.start < pages.end && pages.end <= section.page_count());

    // A lookup in this segment starts by interpolating between these keys and positions.
    let mut low = [0; MAX_WIDTH];
    let mut high = [0; MAX_WIDTH];
    visitor.first_key(pages.end, &mut high[..width])?;
    visitor.first_key(pages.start, &mut low[..width])?;
    let start = pages.start * per_page;
    let end = section.count.min(pages.end * per_page + 1);

    let mut first_key = [0; MAX_WIDTH];
    let mut total_error = 0;
    for page in pages.start..=pages.end {
        visitor.first_key(page, &mut first_key[..width])?;
        let keys = [&low, &first_key, &high].map(|key| shape.load(key, 0));
        let [reach_start, estimate, reach_end] =
            reach::<S>(keys, start as f64, end as f64, per_page as f64)
                .map(|position| position as u64);
        // Slightly smaller keys are on the previous page, and slightly larger keys are on this
        // page. Both pages must be within reach.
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
