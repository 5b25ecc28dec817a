//! The batched lookup must be the one-key lookup: the same answers, from the same pages.

use std::cell::RefCell;
use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::lanes::LANES;
use super::shape::{ByteString, Heads, Shape, with_shape};
use super::{Algorithm, FineGuide, Guide, Meter, Observer, Pages, Place, Table, guided, lanes};
use crate::error::{Error, Result};
use crate::format::{Header, Page};
use crate::key::{Batch, Raw};
use crate::{Builder, KeyType};

/// A file in memory, which notes the pages that are asked for.
struct Noting(Vec<Page>, RefCell<BTreeSet<u64>>);

impl Pages for Noting {
    fn all(&self) -> &[Page] {
        &self.0
    }

    fn is_checked(&self, page: u64) -> bool {
        self.1.borrow().contains(&page)
    }

    fn check(&self, pages: &mut [u64]) -> Result<()> {
        self.1.borrow_mut().extend(pages.iter());
        Ok(())
    }

    fn misfit(&self, page: u64) -> Error {
        panic!("page {page} is sound")
    }
}

fn compare<'a, S: Shape>(table: &Table<'a, S, Noting>, guide: &Guide, keys: &[Raw<'a>]) {
    let strings = Table {
        shape: ByteString { width: table.shape.width() },
        pages: table.pages,
        section: table.section,
    };
    let pages_used = || table.pages.1.replace([0].into());
    // Alone, each key's pages show. Together, the lanes have other company.
    for keys in keys.chunks(1).chain(keys.chunks(LANES)) {
        let mut meter = Meter::default();
        let mut observer = Observer { meter: Some(&mut meter), ..Observer::default() };
        pages_used();
        let one = |&key| {
            let place = guided::search(
                Algorithm::Adaptive,
                (table, guide),
                table.shape.wanted(key),
                &mut observer,
            );
            observer.finish(false);
            place.unwrap()
        };
        let expected = (keys.iter().map(one).collect::<Vec<_>>(), pages_used());
        assert_eq!(meter.cost().pages_distinct, expected.1.len() as u64);
        let mut places = vec![Place::default(); keys.len()];
        match guide {
            Guide::Samples(samples) => {
                let wanted = |at| table.shape.wanted(keys[at]);
                lanes::search(table, samples, None, wanted, &mut places).map(drop)
            }
            Guide::Separators(tree) => lanes::strings::search(
                &strings,
                tree,
                |at| strings.shape.wanted(keys[at]).bytes,
                &mut places,
            ),
        }
        .unwrap();
        assert_eq!((places, pages_used()), expected, "{keys:?}");
    }
    for stride in [1, 2, 7] {
        compare_fine(table, guide, keys, stride);
    }
}

/// With a fine guide to one page in `stride`. A key that begins a page may be found there or as the
/// fence before, so ranks are compared.
fn compare_fine<'a, S: Shape>(
    table: &Table<'a, S, Noting>,
    guide: &Guide,
    keys: &[Raw<'a>],
    stride: usize,
) {
    let Guide::Samples(samples) = guide else { return };
    let covered: BTreeSet<u64> = (0..table.pages.0.len() as u64).step_by(stride).collect();
    table.pages.1.replace(covered.clone());
    let Some(fine) = FineGuide::new(table) else { return };
    for keys in keys.chunks(LANES) {
        table.pages.1.replace(covered.clone());
        let wanted = |at: usize| table.shape.wanted(keys[at]);
        let mut places = vec![Place::default(); keys.len()];
        let uncovered = lanes::search(
            table,
            samples,
            Some(&fine),
            |at| table.shape.wanted(keys[at]),
            &mut places,
        )
        .unwrap();
        assert!(stride > 1 || uncovered == 0);
        let pages_together = table.pages.1.replace(covered.clone());
        for (at, place) in places.iter().enumerate() {
            let observer = &mut Observer::default();
            let alone =
                guided::search(Algorithm::Adaptive, (table, guide), wanted(at), observer).unwrap();
            let answer = |place: &Place| (place.found, place.rank(table.section));
            assert_eq!(answer(place), answer(&alone), "{:?}", keys[at]);
        }
        assert!(pages_together.is_subset(&table.pages.1.borrow()));
    }
}

fn check(key_type: KeyType, numbers: &[u64], spell: impl Fn(u64) -> String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut builder = Builder::new(&file, key_type).unwrap();
    numbers.iter().for_each(|&number| builder.insert(spell(number)).unwrap());
    builder.finish().unwrap();
    let bytes = std::fs::read(&file).unwrap();
    let header = Header::read(&bytes, file.path()).unwrap();
    let pages = Noting(bytes.as_chunks().0.to_vec(), RefCell::default());
    let (mut list, per_page) = (Batch::new(key_type), header.sections[0].per_page as usize);
    let picked = numbers.iter().step_by(1 + numbers.len() / 300);
    let edges = numbers.iter().step_by(per_page * (1 + numbers.len() / per_page / 100));
    for number in picked
        .chain(edges)
        .flat_map(|&key| [key.saturating_sub(1), key, key + 1])
        .chain([0, 1 << 62])
    {
        list.push(spell(number)).unwrap();
    }
    for section in &header.sections {
        let (guide, width, pages) =
            (Guide::new(&header, section, pages.all()), section.encoding.width, &pages);
        let fits = |key: &Raw<'_>| !matches!(key, Raw::Bytes(bytes) if bytes.len() > width);
        let keys: Vec<Raw<'_>> = (0..list.len()).map(|at| list.raw(at)).filter(fits).collect();
        with_shape!(section.encoding, |shape| compare(
            &Table { shape, pages, section },
            &guide,
            &keys
        ));
        if key_type == KeyType::Hex {
            compare(&Table { shape: Heads { width }, pages, section }, &guide, &keys);
        }
    }
}

/// Increasing numbers, in zones whose gaps are even or wild.
fn zones(most: usize) -> impl Strategy<Value = Vec<u64>> {
    (prop::collection::vec((1..most, 1..12u32, any::<bool>()), 1..5), any::<u64>()).prop_map(
        |(zones, seed)| {
            let (mut rng, mut key) = (fastrand::Rng::with_seed(seed), 0);
            let gaps = zones
                .into_iter()
                .flat_map(|(count, bits, is_wild)| std::iter::repeat_n((bits, is_wild), count));
            gaps.map(|(bits, is_wild)| {
                key += rng.u64(1..=1 << bits)
                    + if is_wild { 1_000_000 / rng.u64(1..1_000_000) } else { 0 };
                key
            })
            .collect()
        },
    )
}

proptest! {
    #![proptest_config(Config { cases: 8, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn lanes_equal_the_one_key_search_on_numbers(numbers in zones(400_000)) {
        check(KeyType::U64, &numbers, |key| key.to_string());
        check(KeyType::I64, &numbers, |key| (key as i64 - (1 << 40)).to_string());
        check(KeyType::F64, &numbers[..numbers.len().div_ceil(9)], |key| (key as f64 / 8.0).to_string());
    }

    #[test]
    fn lanes_equal_the_one_key_search_on_wide_keys(numbers in zones(20_000)) {
        check(KeyType::Hex, &numbers, |key| format!("{key:016x}{:0112x}", key % 1000));
        check(KeyType::Ipv6, &numbers, |key| std::net::Ipv6Addr::from(u128::from(key) << 58).to_string());
        check(KeyType::Text, &numbers, |key| format!("{key:/>90}"));
        check(KeyType::Text, &numbers, |key| format!("{}{key:x}", "w".repeat((key % 7 * 6) as usize)));
        check(KeyType::Text, &numbers[..numbers.len().div_ceil(9)], |key| format!("{:->1500}{key:/>400}", key / 3000));
    }
}
