//! Tests of the fine guide, an in-memory table that the library builds after many lookups to lead
//! from a key to its cache line. It must not change any answer, even if the index is damaged or is
//! a mix of two builds.

use sortedfind::{Index, KeyType};

use crate::harness::{PAGE, TestDir, bursty_keys, random_keys};

/// Returns each key and the number after it, in random order.
fn shuffled_queries(keys: &[u64]) -> Vec<u64> {
    let mut queries: Vec<u64> = keys.iter().flat_map(|&key| [key, key + 1]).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut queries);
    queries
}

#[test]
fn every_key_type_agrees_with_a_sorted_vec() {
    type FormatKey = fn(u64) -> String;
    let kinds: [(KeyType, FormatKey); 5] = [
        (KeyType::U64, |key| key.to_string()),
        (KeyType::F64, |key| format!("-{key}.5")),
        (KeyType::Ipv6, |key| std::net::Ipv6Addr::from(u128::from(key) << 9).to_string()),
        (KeyType::Hex, |key| format!("{:016x}{key:024x}", key << 16)),
        (KeyType::Hex, |key| format!("{key:040x}")),
    ];
    let uniform: Vec<u64> = random_keys(30_000, 1).iter().map(|key| key >> 16).collect();
    for keys in
        [uniform, bursty_keys(30_000, 2), (0..30_000).map(|position| 3 * position).collect()]
    {
        let queries = shuffled_queries(&keys);
        let expected = Vec::from_iter(queries.iter().map(|key| keys.binary_search(key).is_ok()));
        for (key_type, format_key) in kinds {
            let index =
                TestDir::new().build("k", key_type, keys.iter().map(|&key| format_key(key)));
            let query_texts = Vec::from_iter(queries.iter().map(|&key| format_key(key)));
            assert!(index.contains_batch(&query_texts).unwrap() == expected, "{}", query_texts[0]);
        }
    }
}

#[test]
fn a_damaged_page_fails_only_the_lookups_that_need_it() {
    let dir = TestDir::new();
    let keys = random_keys(200_000, 3);
    drop(dir.build("k", KeyType::U64, &keys));
    let mut bytes = dir.read("k");
    bytes[101 * PAGE + 9] ^= 1;
    dir.write("k", bytes);
    let index = Index::open(dir.path("k")).unwrap();
    // A lookup may read a page or two on either side of the page that contains its key.
    let far_keys = [&keys[..95 * 510], &keys[106 * 510..]].concat();
    for _ in 0..2 {
        assert!(!index.contains_batch(&far_keys).unwrap().contains(&false));
    }
    for pair in keys[100 * 510 + 1..101 * 510].windows(2) {
        assert!(index.contains_batch(pair).is_err());
    }
}

#[test]
fn every_answer_from_a_mixed_index_is_correct_for_one_build() {
    let dir = TestDir::new();
    let new = random_keys(100_000, 4);
    // The old build has extra keys at the start, so the shared keys are on different pages.
    let old: Vec<u64> = (1 << 32..).take(20_000).chain(new[..80_000].iter().copied()).collect();
    let [new_bytes, old_bytes] = [&new, &old].map(|keys| {
        drop(dir.build("k", KeyType::U64, keys));
        dir.read("k")
    });
    for (start, rest) in [(&new_bytes, &old_bytes), (&old_bytes, &new_bytes)] {
        dir.write("k", [&start[..90 * PAGE], &rest[90 * PAGE..]].concat());
        let index = Index::open(dir.path("k")).unwrap();
        let mut answered = 0;
        for queries in shuffled_queries(&new[..80_000]).chunks(4) {
            let Ok(found) = index.contains_batch(queries) else { continue };
            answered += queries.len();
            assert!(queries.iter().map(|key| new.binary_search(key).is_ok()).eq(found));
        }
        assert!(answered > 10_000, "{answered}");
    }
}
