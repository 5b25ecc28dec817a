//! How to search one section, as worked out from the header when the file is opened.

use super::pager::Pager;
use super::warm::WarmGuide;
use crate::format::{Page, Section};
use crate::key::word;
use crate::search::{Guide, Pages};

/// A digest's *head* is its first eight bytes. Heads are searched in place of whole digests if
/// neighbouring ones are, on average, at least this far apart.
const LEAST_HEAD_GAP: u64 = 1 << 16;

#[derive(Debug)]
pub struct SearchPlan {
    pub guide: Guide,
    /// The keys are digests, so far apart that their heads nearly always tell them apart.
    pub has_distinct_heads: bool,
    pub warm: WarmGuide,
}

impl SearchPlan {
    pub fn new(pager: &Pager, section: &Section) -> Self {
        let guide = Guide::new(&pager.header, section, pager.all());
        let has_distinct_heads = has_distinct_heads(section, &guide, pager.header_page());
        Self { guide, has_distinct_heads, warm: WarmGuide::default() }
    }
}

/// It judges by the guide's samples in the header. A wrong verdict costs only time.
fn has_distinct_heads(section: &Section, guide: &Guide, header: &Page) -> bool {
    if !section.encoding.key_type.properties().is_usually_random || section.encoding.width < 8 {
        return false;
    }
    let Guide::Samples(samples) = guide else {
        return false;
    };
    let heads: Vec<u64> = samples.root_keys(section, header).map(|key| word(key, 0)).collect();
    let keys_per_sample = section.count / heads.len() as u64 + 1;
    let least_gap = keys_per_sample.saturating_mul(LEAST_HEAD_GAP);
    heads.windows(2).all(|pair| pair[1].saturating_sub(pair[0]) >= least_gap)
}
