//! Property tests that compare the batched lookups with the single-key lookup. Both must return the
//! same answers and read the same pages.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::net::Ipv6Addr;
use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::lanes::LANES;
use super::shape::{ByteString, Heads, Shape, with_integer_shape, with_shape};
use super::{
    Algorithm, FineGuide, FineGuideBuilder, Guide, Meter, Observer, Pages, Place, Table, guided,
    lanes, packed,
};
use crate::error::{Error, Result};
use crate::format::packed::PackedPage;
use crate::format::{Header, Page};
use crate::key::{Batch, Raw};
use crate::{BuildOptions, Builder, Draft, KeyType};

/// An in-memory index that records which pages a search asks for.
struct RecordingPages {
    pages: Vec<Page>,
    checked: RefCell<BTreeSet<u64>>,
}

impl RecordingPages {
    /// Returns the pages checked so far, and marks all but the header as unchecked again.
    fn take_checked(&self) -> BTreeSet<u64> {
        self.checked.replace([0].into())
    }
}

impl Pages for RecordingPages {
    fn all(&self) -> &[Page] {
        &self.pages
    }

    fn is_checked(&self, page: u64) -> bool {
        self.checked.borrow().contains(&page)
    }

    fn check(&self, pages: &mut [u64]) -> Result<()> {
        self.checked.borrow_mut().extend(pages.iter());
        Ok(())
    }

    fn mismatch_error(&self, page: u64) -> Error {
        panic!("valid page {page} was reported as inconsistent")
    }
}

/// Builds a fine guide of the checked pages, in several steps.
fn fine_guide<S: Shape>(table: &Table<'_, S, RecordingPages>) -> Option<FineGuide> {
    let mut builder = FineGuideBuilder::new(table, 1)?;
    while !builder.advance(table, 1000) {}
    Some(builder.finish(table))
}

/// Asserts that the batched and single-key lookups agree on `keys`, in both answers and pages read.
fn assert_lookups_agree<'a, S: Shape>(
    table: &Table<'a, S, RecordingPages>,
    guide: &Guide,
    keys: &[Raw<'a>],
) {
    let strings = Table {
        shape: ByteString { width: table.shape.width() },
        pages: table.pages,
        section: table.section,
    };
    // Batches of one key compare the pages of each lookup separately. Full batches test that lanes
    // do not interfere with each other.
    for keys in keys.chunks(1).chain(keys.chunks(LANES)) {
        let mut meter = Meter::default();
        let mut observer = Observer { meter: Some(&mut meter), ..Observer::default() };
        table.pages.take_checked();
        let mut expected_places = Vec::new();
        for &key in keys {
            let target = table.shape.target(key);
            let place = guided::search(Algorithm::Adaptive, (table, guide), target, &mut observer);
            observer.finish(false);
            expected_places.push(place.unwrap());
        }
        let expected_pages = table.pages.take_checked();
        assert_eq!(meter.cost().pages_distinct, expected_pages.len() as u64);

        let mut places = vec![Place::default(); keys.len()];
        match guide {
            Guide::Samples(samples) => {
                let targets: Vec<_> = keys.iter().map(|&key| table.shape.target(key)).collect();
                lanes::search(table, samples, None, &targets, &mut places).unwrap();
            }
            Guide::Separators(tree) => {
                let target = |lane| strings.shape.target(keys[lane]).bytes;
                lanes::strings::search(&strings, tree, target, &mut places).unwrap();
            }
        }
        assert_eq!(places, expected_places, "{keys:?}");
        assert_eq!(table.pages.take_checked(), expected_pages, "{keys:?}");
    }
    for stride in [1, 2, 7] {
        assert_fine_guide_agrees(table, guide, keys, stride);
    }
}

/// Repeats the comparison with a fine guide that covers one page in every `stride`.
///
/// This compares ranks instead of places, because the first key of a page may be found either on
/// that page or as the fence of the previous one.
fn assert_fine_guide_agrees<'a, S: Shape>(
    table: &Table<'a, S, RecordingPages>,
    guide: &Guide,
    keys: &[Raw<'a>],
    stride: usize,
) {
    let Guide::Samples(samples) = guide else { return };
    let checked = &table.pages.checked;
    let covered: BTreeSet<u64> = (0..table.pages.all().len() as u64).step_by(stride).collect();
    checked.replace(covered.clone());
    let Some(fine) = fine_guide(table) else { return };
    for keys in keys.chunks(LANES) {
        checked.replace(covered.clone());
        let targets: Vec<_> = keys.iter().map(|&key| table.shape.target(key)).collect();
        let mut places = vec![Place::default(); keys.len()];
        let uncovered = lanes::search(table, samples, Some(&fine), &targets, &mut places).unwrap();
        assert!(stride > 1 || uncovered == 0);

        let batch_pages = checked.replace(covered.clone());
        for (lane, place) in places.iter().enumerate() {
            let observer = &mut Observer::default();
            let expected =
                guided::search(Algorithm::Adaptive, (table, guide), targets[lane], observer);
            let answer = |place: &Place| (place.found, place.rank(table.section));
            let expected = answer(&expected.unwrap());
            for place in fine.find(table, targets[lane]).iter().chain([place]) {
                assert_eq!(answer(place), expected, "{:?}", keys[lane]);
            }
        }
        assert!(batch_pages.is_subset(&checked.borrow()));
    }
}

/// Builds an index with the key `to_text(number)` for each number, and compares the lookups in each
/// of its sections.
fn check_index(key_type: KeyType, numbers: &[u64], to_text: impl Fn(u64) -> String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut builder = Builder::new(&file, key_type).unwrap();
    for &number in numbers {
        builder.insert(to_text(number)).unwrap();
    }
    builder.finish().unwrap();
    let (header, pages) = &read_index(file.path());

    // Query about 300 keys spread over the index and up to 100 that start a page, each with the
    // numbers on either side of it. Also query below and above all the keys.
    let per_page = header.sections[0].per_page as usize;
    let spread = numbers.iter().step_by(1 + numbers.len() / 300);
    let page_starts = numbers.iter().step_by(per_page * (1 + numbers.len() / per_page / 100));
    let nearby = spread.chain(page_starts).flat_map(|&key| [key.saturating_sub(1), key, key + 1]);
    let mut queries = Batch::new(key_type);
    for number in nearby.chain([0, 1 << 62]) {
        queries.push(to_text(number)).unwrap();
    }

    for section in &header.sections {
        let guide = Guide::new(header, section, pages.all());
        let width = section.encoding.width;
        let fits = |key: &Raw<'_>| !matches!(key, Raw::Bytes(bytes) if bytes.len() > width);
        let keys: Vec<_> = (0..queries.len()).map(|i| queries.raw(i)).filter(fits).collect();
        with_shape!(section.encoding, |shape| {
            assert_lookups_agree(&Table { shape, pages, section }, &guide, &keys)
        });
        if key_type == KeyType::Hex {
            assert_lookups_agree(&Table { shape: Heads { width }, pages, section }, &guide, &keys);
        }
    }
}

/// Compares the lookups in a packed index of `numbers`, without a fine guide and with fine guides
/// that cover some or all of the pages.
fn check_packed_index(numbers: &[u64]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let draft = Draft::new(&file, &BuildOptions::default()).unwrap();
    let mut builder = draft.packed(true).build(KeyType::U64).unwrap();
    numbers.iter().for_each(|&number| builder.insert(number).unwrap());
    builder.finish().unwrap();
    let (header, pages) = &read_index(file.path());
    let section = &header.sections[0];
    let Guide::Samples(samples) = &Guide::new(header, section, pages.all()) else { unreachable!() };

    let data_pages = &pages.all()[1..section.end_page() as usize];
    let page_starts = data_pages.iter().map(|page| PackedPage::new(page).first_key());
    let picked = numbers.iter().copied().step_by(1 + numbers.len() / 300).chain(page_starts);
    let nearby = picked.flat_map(|key| [key.saturating_sub(1), key, key + 1]);
    let queries: Vec<u64> = nearby.chain([0, u64::MAX]).collect();
    with_integer_shape!(section.encoding, |shape| {
        let table = &Table { shape, pages, section };
        for stride in [None, Some(1), Some(2), Some(7)] {
            let mut covered = BTreeSet::from([0]);
            covered.extend(stride.iter().flat_map(|&stride| (0..header.pages()).step_by(stride)));
            pages.checked.replace(covered.clone());
            let fine = stride.and_then(|_| fine_guide(table));
            for keys in queries.chunks(LANES) {
                pages.checked.replace(covered.clone());
                let mut places = vec![Place::default(); keys.len()];
                lanes::packed::search(table, samples, fine.as_ref(), keys, &mut places).unwrap();
                let batch_pages = pages.checked.replace(covered.clone());
                for (&key, place) in keys.iter().zip(places) {
                    let observer = &mut Observer::default();
                    let single =
                        packed::search(Default::default(), (table, samples), key, observer);
                    let rank = numbers.partition_point(|&number| number < key);
                    let by_fine_guide =
                        fine.as_ref().and_then(|fine| fine.find_packed(table, key).ok());
                    for place in [place, single.unwrap()].into_iter().chain(by_fine_guide) {
                        let page = PackedPage::new(&pages.all()[place.page as usize]);
                        assert_eq!(page.positions().start + u64::from(place.slot), rank as u64);
                        assert_eq!(place.found, numbers.get(rank) == Some(&key), "{key}");
                    }
                }
                let single_pages = pages.checked.borrow();
                assert!(batch_pages.is_subset(&single_pages));
                assert!(stride.is_some() || batch_pages == *single_pages);
            }
        }
    });
}

fn read_index(path: &Path) -> (Header, RecordingPages) {
    let bytes = std::fs::read(path).unwrap();
    let (pages, _) = bytes.as_chunks();
    let pages = RecordingPages { pages: pages.to_vec(), checked: RefCell::default() };
    (Header::read(&bytes, path).unwrap(), pages)
}

/// Generates increasing numbers in one to four zones of fewer than `max_zone_length` numbers each.
/// Within a zone, the gaps between numbers are either uniform or heavy-tailed.
fn increasing_numbers(max_zone_length: usize) -> impl Strategy<Value = Vec<u64>> {
    let zone = (1..max_zone_length, 1..12u32, any::<bool>());
    (prop::collection::vec(zone, 1..5), any::<u64>()).prop_map(|(zones, seed)| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut numbers = Vec::new();
        let mut number = 0;
        for (length, gap_bits, is_heavy_tailed) in zones {
            for _ in 0..length {
                number += rng.u64(1..=1 << gap_bits);
                if is_heavy_tailed {
                    number += 1_000_000 / rng.u64(1..1_000_000);
                }
                numbers.push(number);
            }
        }
        numbers
    })
}

fn config() -> Config {
    Config { cases: 8, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn batched_lookup_matches_single_lookup_for_numbers(numbers in increasing_numbers(400_000)) {
        let fewer = &numbers[..numbers.len().div_ceil(9)];
        check_index(KeyType::U64, &numbers, |key| key.to_string());
        check_index(KeyType::I64, &numbers, |key| (key as i64 - (1 << 40)).to_string());
        check_index(KeyType::F64, fewer, |key| (key as f64 / 8.0).to_string());
    }

    #[test]
    fn batched_lookup_matches_single_lookup_for_packed_numbers(numbers in increasing_numbers(400_000)) {
        check_packed_index(&numbers);
        // Wide gaps make so many pages that the guide's segments span several of them.
        check_packed_index(&Vec::from_iter(numbers.iter().map(|number| number << 30)));
    }

    #[test]
    fn batched_lookup_matches_single_lookup_for_wide_keys(numbers in increasing_numbers(20_000)) {
        let fewer = &numbers[..numbers.len().div_ceil(9)];
        let address = |key| Ipv6Addr::from(u128::from(key) << 58).to_string();
        let varying_length = |key: u64| format!("{}{key:x}", "w".repeat((key % 7 * 6) as usize));
        check_index(KeyType::Hex, &numbers, |key| format!("{key:016x}{:0112x}", key % 1000));
        check_index(KeyType::Ipv6, &numbers, address);
        check_index(KeyType::Text, &numbers, |key| format!("{key:/>90}"));
        check_index(KeyType::Text, &numbers, varying_length);
        check_index(KeyType::Text, fewer, |key| format!("{:->1500}{key:/>400}", key / 3000));
    }
}
