//! Tests of keys with different lengths. An index stores them in sections, one sorted array for
//! each width, but must behave as a single sorted set.

use std::collections::BTreeSet;

use proptest::prelude::*;
use sortedfind::{Index, Key, KeyType, Strategy as Search};

use crate::harness::{TestDir, lines, random_keys, seeded_config};

/// Compares scans, ranks, nearest keys and prefix counts with the set `keys`.
fn check_order(index: &Index, keys: &BTreeSet<String>, queries: &[String]) {
    index.verify().unwrap();
    let text = |key: Option<Key>| key.map(|key| key.to_string());
    assert_eq!(lines(index.iter().map(Result::unwrap)), lines(keys));
    assert_eq!(
        index.contains_batch(queries).unwrap(),
        queries.iter().map(|key| keys.contains(key)).collect::<Vec<_>>()
    );
    for (position, key) in queries.iter().enumerate() {
        let below = keys.range(..key.clone()).count();
        assert_eq!(index.rank(key).unwrap(), keys.contains(key).then_some(below as u64));
        assert_eq!(
            text(index.floor(key).unwrap()).as_ref(),
            keys.range(..=key.clone()).next_back()
        );
        assert_eq!(text(index.ceil(key).unwrap()).as_ref(), keys.range(key.clone()..).next());
        let mut above = index.range(key.clone()..).unwrap();
        assert_eq!(above.remaining() as usize, keys.len() - below);
        assert_eq!(text(above.next().transpose().unwrap()).as_ref(), keys.iter().nth(below));
        assert_eq!(
            text(above.nth(position * 7).transpose().unwrap()).as_ref(),
            keys.iter().nth(below + 1 + position * 7)
        );
        let prefix = &key[..key.len() * position % 9 % (key.len() + 1)];
        assert_eq!(
            index.prefix(prefix).unwrap().remaining() as usize,
            keys.iter().filter(|key| key.starts_with(prefix)).count()
        );
    }
}

proptest! {
    #![proptest_config(seeded_config(24))]

    #[test]
    fn strings_are_ordered_across_sections(keys in prop::collection::btree_set("[ab]{1,9}(c{0,45}|L)[ab]?", 0..900),
                                               others in prop::collection::vec("[ab]{1,9}c{0,60}", 40)) {
        // `L` stands for a long run of letters, which proptest is slow to generate one by one.
        let keys: BTreeSet<String> = keys.iter().map(|key| key.replace('L', &"c".repeat(1900))).collect();
        let queries: Vec<String> = keys.iter().step_by(13).cloned().chain(others).collect();
        check_order(&TestDir::new().build("k", KeyType::Text, &keys), &keys, &queries);
    }

    /// Many of the digests share a prefix, and some differ from others only by trailing zeros.
    #[test]
    fn digests_are_ordered_across_sections(starts in prop::collection::vec(("[0f]{7}[0-9a-f]", 0..3usize), 3..900)) {
        let format_key = |position: usize, (start, kind): &(String, usize)| format!("{start:0<0$}", [32, 40, 64][if position < 3 { position } else { *kind }]);
        let all: Vec<String> = starts.iter().enumerate().map(|(position, start)| format_key(position, start)).collect();
        let keys = all.iter().take(3 + all.len() * 2 / 3).cloned().collect();
        check_order(&TestDir::new().build("k", KeyType::Hex, &keys), &keys, &all[all.len() / 2..]);
    }
}

#[test]
fn digests_that_share_their_first_eight_bytes_are_distinguished() {
    let digest = |head: &u64, tail: u64| format!("{head:016x}{tail:024x}");
    let heads = random_keys(60_000, 1);
    let tails = |head: &u64| if head.is_multiple_of(9000) { 0..600 } else { 0..1 + head % 2 };
    let keys: BTreeSet<String> =
        heads.iter().flat_map(|head| tails(head).map(|tail| digest(head, 2 * tail + 1))).collect();
    let queries: Vec<String> = heads
        .iter()
        .flat_map(|head| (0..=2 * tails(head).end).map(|tail| digest(head, tail)))
        .collect();
    let (index, sorted) = (TestDir::new().build("k", KeyType::Hex, &keys), Vec::from_iter(&keys));
    let expected: Vec<_> =
        queries.iter().map(|key| sorted.binary_search(&key).ok().map(|rank| rank as u64)).collect();
    assert!(index.rank_batch(&queries).unwrap() == expected);
    assert!(
        queries.iter().zip(expected).step_by(5).all(|(key, rank)| index.rank(key).unwrap() == rank)
    );
}

#[test]
fn strings_take_three_pages_and_a_quarter_more_space_than_their_text() {
    type FormatKey = fn(u64) -> String;
    let kinds: [FormatKey; 3] = [
        |key| {
            format!(
                "{:x}.{}{}@host{}.example",
                key % 40_000,
                "n".repeat(key as usize % 17),
                key % 977,
                key % 11
            )
        },
        |key| {
            format!(
                "https://static.example.com/assets/collections/photographs/originals/{}/{:x}.jpg",
                key % 7,
                key >> (key % 50)
            )
        },
        |key| {
            format!(
                "{:x<1$}",
                key % 10_000_000,
                if key % 1500 == 0 { key as usize / 7 % 2000 } else { key as usize % 130 }
            )
        },
    ];
    for format_key in kinds {
        let (dir, numbers) = (TestDir::new(), random_keys(300_000, 2));
        let keys: BTreeSet<String> = numbers.iter().map(|&key| format_key(key)).collect();
        let index = dir.build("k", KeyType::Text, &keys);
        let queries: Vec<String> = numbers
            .iter()
            .step_by(9)
            .flat_map(|&key| [format_key(key), format_key(key / 3)])
            .collect();
        let cost = index.cost(Search::default(), &queries).unwrap();
        assert!(cost.pages_touched as f64 <= 3.05 * cost.lookups as f64, "{cost:?}");
        let without_hashes = index.info().bytes as usize - 8 * keys.len();
        assert!(without_hashes <= lines(&keys).len() * 5 / 4 + (128 << 10));
        assert_eq!(index.info().key_bytes, keys.iter().map(String::len).max().unwrap());
    }
}
