//! Examines a bounded sample of an index's keys, for a property that the header does not record.

use std::ops::Range;

use super::reader::Reader;
use crate::error::Result;
use crate::format::Section;
use crate::key::Key;

/// The number of places at which a section is read if it is too large to be read in full.
const RUNS: u64 = 16;

impl Reader {
    /// Returns a key that `find` selects, reading about `max_pages` data pages at most. `find`
    /// receives the stored keys of one page, and returns the offset of any byte in the key.
    ///
    /// If the index has more pages, each section gets an equal share of them. Keys of an unusual
    /// length are therefore all examined, however large the index is.
    pub fn find_in_sample(
        &self,
        max_pages: u64,
        find: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Option<Key>> {
        self.ensure_has_keys("its keys cannot be examined")?;
        // Small sections come first, so that the pages they do not need go to the larger ones.
        let mut sections: Vec<_> = self.sections().collect();
        sections.sort_by_key(|section| section.layout.page_count());
        let mut pages_left = max_pages;
        for (number, section) in sections.iter().enumerate() {
            let layout = section.layout;
            let sections_left = (sections.len() - number) as u64;
            let pages = layout.page_count().min(pages_left / sections_left);
            pages_left -= pages;
            for positions in sampled_positions(layout, pages) {
                let mut scan = section.scan(positions.start);
                scan.left.end = positions.end;
                while !scan.left.is_empty() {
                    let (page, slots) = scan.take(usize::MAX)?;
                    if let Some(offset) = find(layout.keys(page, slots.clone())) {
                        let slot = slots.start + offset / layout.encoding.width;
                        return Ok(Some(self.key(layout.stored(page, slot).key)));
                    }
                }
            }
        }
        Ok(None)
    }
}

/// Returns evenly spaced runs of positions that fill about `pages` pages. They include the first
/// and the last key of the section.
fn sampled_positions(section: &Section, pages: u64) -> impl Iterator<Item = Range<u64>> {
    let keys = section.count.min(pages * section.per_page);
    let runs = if keys == section.count { 1 } else { RUNS };
    let run_length = keys / runs;
    let last_start = section.count - run_length;
    (0..runs).map(move |run| {
        let start = last_start * run / (runs - 1).max(1);
        start..start + run_length
    })
}

#[test]
fn a_sample_is_bounded_and_includes_both_ends_and_keys_of_a_rare_length() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("index");
    let mut builder = crate::Builder::new(&path, crate::KeyType::Text).unwrap();
    for number in 0..20_000 {
        builder.insert(format!("{number:0100}")).unwrap();
    }
    let [first, last, short] = ["/".repeat(100), "z".repeat(100), "0a".to_owned()];
    for key in [&first, &last, &short] {
        builder.insert(key).unwrap();
    }
    builder.finish().unwrap();

    let reader = Reader::open(&path).unwrap();
    let find = |byte: u8| {
        let key = reader.find_in_sample(64, |keys| memchr::memchr(byte, keys)).unwrap();
        key.map(|key| key.to_string())
    };
    assert_eq!([b'/', b'z', b'a', b'x'].map(find), [Some(first), Some(last), Some(short), None]);
    // A run that starts in the middle of a page reads one more page.
    assert!(reader.pager.checked_count() <= 64 + RUNS);
    assert!(reader.header().pages() > 500);
}
