//! Compares every search strategy, on every key type, with a sorted `Vec` as the model. The guide
//! is the small tree that leads from the header of an index to a key's page.

use std::collections::BTreeSet;

use proptest::prelude::*;
use sortedfind::{Algorithm, Batch, Index, Key, KeyType, Strategy as Search};

use crate::harness::{TestDir, bursty_keys, padded_key, random_keys, seeded_config};

/// Builds an index of the sorted `keys`, checks every query against the model, and returns the
/// index. If the keys can be packed, this checks a packed index too.
fn check<T: PartialOrd>(
    key_type: KeyType,
    keys: &[T],
    queries: &[T],
    format_key: impl Fn(&T) -> String,
) -> Index {
    let dir = TestDir::new();
    if matches!(key_type, KeyType::U64 | KeyType::I64 | KeyType::Ipv4) {
        let packed = dir.build_packed("packed.bin", key_type, keys.iter().map(&format_key));
        check_index(&packed, keys, queries, &format_key);
    }
    let index = dir.build("keys.bin", key_type, keys.iter().rev().map(&format_key));
    check_index(&index, keys, queries, &format_key);
    index
}

fn check_index<T: PartialOrd>(
    index: &Index,
    keys: &[T],
    queries: &[T],
    format_key: impl Fn(&T) -> String,
) {
    index.verify().unwrap();
    assert_eq!(index.len(), keys.len() as u64);
    let model = |query: &T| {
        let rank = keys.partition_point(|key| key < query);
        (rank as u64, keys.get(rank) == Some(query))
    };
    for &algorithm in Algorithm::ALL {
        for search in [Search::Guided(algorithm), Search::Plain(algorithm)] {
            // Interpolation search without the guide can take linear time, so it gets fewer
            // queries.
            let step = if search == Search::Plain(Algorithm::Interpolation) {
                1 + queries.len() * keys.len() / 2_000_000
            } else {
                1
            };
            let (mut batch, mut searcher) =
                (Batch::new(index.schema()), index.searcher().strategy(search));
            queries.iter().step_by(step).for_each(|query| batch.push(format_key(query)).unwrap());
            let answers = searcher.find(&batch).unwrap();
            assert_eq!(answers.found().len(), batch.len());
            for (query, (position, found)) in
                queries.iter().step_by(step).zip(answers.found().enumerate())
            {
                assert_eq!(
                    (answers.rank(position).unwrap(), found),
                    model(query),
                    "{search:?}: {} of {}",
                    format_key(query),
                    keys.len()
                );
            }
        }
    }
    for query in queries {
        let (rank, found) = model(query);
        assert_eq!(
            index.rank(format_key(query)).unwrap(),
            found.then_some(rank),
            "{}",
            format_key(query)
        );
    }
    let texts = |key: Option<Key>| key.map(|key| key.to_string());
    for query in queries.iter().step_by(1 + queries.len() / 2000) {
        let (rank, found) = model(query);
        let stored = |position: Option<u64>| {
            let key = keys.get(position? as usize)?;
            index.schema().parse(format_key(key).as_bytes()).ok()
        };
        let floor = stored((rank + u64::from(found)).checked_sub(1));
        assert_eq!(texts(index.floor(format_key(query)).unwrap()), texts(floor));
        assert_eq!(texts(index.ceil(format_key(query)).unwrap()), texts(stored(Some(rank))));
    }
}

/// Returns the keys at page boundaries and a sample of the others, each with the numbers before and
/// after it, and both extremes of the key space.
fn queries_around(keys: &[u64], per_page: usize) -> Vec<u64> {
    let is_picked = |position: &usize| {
        (position + 1) % per_page < 3
            || position.is_multiple_of(1 + keys.len() / 500)
            || position + 2 >= keys.len()
    };
    let picked = (0..keys.len()).filter(is_picked).map(|position| keys[position]);
    picked
        .flat_map(|key| [key.wrapping_sub(1), key, key.wrapping_add(1)])
        .chain([0, 1, u64::MAX])
        .collect()
}

#[test]
fn lookups_are_correct_for_sizes_around_page_boundaries() {
    for (per_page, gap) in [(510, 1 << 40), (1022, 3)] {
        for count in
            [0, 1, 2, 7, 8, 9, per_page - 1, per_page, per_page + 1, 2 * per_page, 2 * per_page + 1]
        {
            let keys: Vec<u64> = (1..=count as u64).map(|position| position * gap).collect();
            check(KeyType::U64, &keys, &queries_around(&keys, 1), u64::to_string);
        }
    }
}

#[test]
fn lookups_are_correct_for_sizes_where_the_guide_outgrows_the_header() {
    for count in [502 * 510, 502 * 510 + 1, 3 * 494 * 510 + 1] {
        for mut keys in [bursty_keys(count - 2, 1), random_keys(count - 2, 2)] {
            keys.insert(0, 0);
            keys.push(u64::MAX);
            check(KeyType::U64, &keys, &queries_around(&keys, 510), u64::to_string);
        }
    }
}

/// Checks an index of `keys`, and returns the maximum number of guide pages that one lookup reads.
fn check_and_measure_depth(
    key_type: KeyType,
    keys: &[u64],
    format_key: impl Fn(&u64) -> String,
) -> usize {
    let queries = queries_around(keys, 620);
    let index = check(key_type, keys, &queries, &format_key);
    // The guide pages are the last pages of the index.
    let first_guide_page = index.info().pages - index.info().guide_pages;
    let depth_of = |query: &u64| {
        let trace = index.searcher().trace(format_key(query), usize::MAX).unwrap();
        let probes = trace.searches.iter().flat_map(|search| &search.probes);
        let pages: BTreeSet<u64> = probes.map(|probe| probe.page).collect();
        pages.range(first_guide_page..).count()
    };
    queries.iter().map(depth_of).max().unwrap()
}

#[test]
fn lookups_are_correct_for_guides_of_every_depth() {
    // A guide for fixed-width keys stores sampled keys. Few wide digests fit in a node, and
    // clustered keys need every level of the guide.
    let digest = |key: &u64| format!("{key:0128x}");
    let depths = [3000, 4000, 150_000, 250_000]
        .map(|count| check_and_measure_depth(KeyType::Hex, &bursty_keys(count, 3), digest));
    assert_eq!(depths, [0, 1, 1, 2]);

    // A guide for strings stores separators. Adjacent keys that differ only at the end need long
    // separators, so few fit in a node.
    let text = |key: &u64| format!("{:020}{}", key / 4, padded_key(key % 4, 980));
    let depths = [20, 100, 600, 1500, 4000].map(|count| {
        let keys: Vec<u64> = (0..count).map(|position| 2 * position).collect();
        check_and_measure_depth(KeyType::Text, &keys, text)
    });
    assert_eq!(depths, [0, 1, 2, 3, 4]);
}

#[test]
fn lookups_are_correct_for_uneven_four_byte_keys() {
    let mut keys: Vec<u64> =
        random_keys(1_200_000, 4).iter().map(|key| key >> 32 >> (key % 12)).collect();
    keys.extend([0, u32::MAX.into()]);
    keys.sort_unstable();
    keys.dedup();
    check(KeyType::U64, &keys, &queries_around(&keys, 1022), u64::to_string);
}

#[test]
fn lookups_are_correct_for_extreme_gaps_and_crowded_buckets() {
    let top = u64::MAX;
    let powers: Vec<u64> = (0..64).map(|shift| 1 << shift).collect();
    let sets: [Vec<u64>; 9] = [
        vec![0],
        vec![top],
        vec![0, top],
        vec![0, 1, top - 1, top],
        powers,
        // With a distant key on the same page, all the others are in its first or last bucket.
        (0..3000).chain([1 << 20]).collect(),
        [0].into_iter().chain(top - 500..=top).collect(),
        // Full bitmap pages at both ends of the key space.
        (0..70_000).chain(top - 70_000..=top).collect(),
        // Runs that alternate with gaps of every size.
        (0..12_800).map(|number| (1 << (number / 256 + 12)) + number % 256).collect(),
    ];
    for keys in sets {
        let queries = queries_around(&keys, 11);
        check(KeyType::U64, &keys, &queries, u64::to_string);
        let signed = |key: u64| i64::MIN.wrapping_add_unsigned(key);
        check_mapped(KeyType::I64, &(keys, queries), signed, i64::to_string);
    }
}

#[test]
fn the_maximum_digest_is_not_mistaken_for_padding_in_a_guide_node() {
    let mut keys = bursty_keys(20_001, 5);
    keys.push(u64::MAX);
    let format_key = |key: &u64| format!("{}{key:016x}", "f".repeat(112));
    check(KeyType::Hex, &keys, &queries_around(&keys, 62), format_key);
    check(KeyType::Hex, &keys[..20_000], &queries_around(&keys, 62), format_key);
}

/// Generates sorted keys in clusters, and queries in and around the clusters.
fn clustered() -> impl Strategy<Value = (Vec<u64>, Vec<u64>)> {
    let cluster = (prop_oneof![Just(0), Just(u64::MAX - 40), any::<u64>()], 0..64u32, 0..1500u64);
    prop::collection::vec(cluster, 0..5).prop_map(|clusters| {
        let spread = |&(start, shift, count): &(u64, u32, u64)| {
            (0..count).map(move |position| {
                start.saturating_add((position * position).saturating_mul(1 << (shift / 2)))
            })
        };
        let mut keys: Vec<u64> = clusters.iter().flat_map(spread).collect();
        keys.sort_unstable();
        keys.dedup();
        let queries = queries_around(&keys, 510);
        (keys, queries)
    })
}

/// Converts the keys and queries to another type with `map`, and checks an index of that type.
fn check_mapped<T: PartialOrd>(
    key_type: KeyType,
    (keys, queries): &(Vec<u64>, Vec<u64>),
    map: impl Fn(u64) -> T,
    format_key: impl Fn(&T) -> String,
) {
    let mut keys: Vec<T> = keys.iter().copied().map(&map).collect();
    keys.sort_by(|a, b| a.partial_cmp(b).unwrap());
    keys.dedup();
    check(key_type, &keys, &queries.iter().copied().map(map).collect::<Vec<T>>(), format_key);
}

proptest! {
    #![proptest_config(seeded_config(24))]

    #[test]
    fn integers_agree_with_the_model(data in clustered()) {
        check_mapped(KeyType::U64, &data, |key| key, u64::to_string);
        check_mapped(KeyType::I64, &data, |key| key as i64, i64::to_string);
        // These keys are stored in four bytes, while some of the queries need eight.
        let narrow = data.0.iter().map(|&key| key as i32 as u64).collect();
        check_mapped(KeyType::I64, &(narrow, data.1), |key| key as i64, i64::to_string);
    }

    #[test]
    fn floats_agree_with_the_model(data in clustered()) {
        let double = |key: u64| match f64::from_bits(key) {
            value if value.is_nan() => if key.is_multiple_of(2) { f64::INFINITY } else { f64::NEG_INFINITY },
            value => value,
        };
        check_mapped(KeyType::F64, &data, double, |value| format!("{value:e}"));
    }

    #[test]
    fn addresses_and_digests_agree_with_the_model(data in clustered()) {
        check_mapped(KeyType::Ipv4, &data, |key| std::net::Ipv4Addr::from(key as u32), ToString::to_string);
        check_mapped(KeyType::Ipv6, &data, |key| std::net::Ipv6Addr::from(u128::from(key) << 7), ToString::to_string);
        check_mapped(KeyType::Uuid, &data, |key| u128::from(key) << 64, |key| format!("{key:032x}"));
        check_mapped(KeyType::Hex, &data, |key| key as u16, |key| format!("{key:04x}"));
    }

    #[test]
    fn text_agrees_with_the_model(data in clustered(), prefix in 0..40usize) {
        let word = |key: u64| if key == 1 { "!".to_owned() } else { format!("{}{key}", "w".repeat(prefix)) };
        check_mapped(KeyType::Text, &data, word, String::clone);
    }
}
