//! So many lookups that a finer guide is made in memory. It must change no answer, even where the
//! file is damaged or pieced from two builds.

use sortedfind::{Index, KeyType};

use crate::harness::{Folder, PAGE, bursty_keys, random_keys};

/// Each key and its upper neighbour, shuffled.
fn shuffled_queries(keys: &[u64]) -> Vec<u64> {
    let mut queries: Vec<u64> = keys.iter().flat_map(|&key| [key, key + 1]).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut queries);
    queries
}

#[test]
fn every_stored_form_agrees_with_a_sorted_list() {
    type Spell = fn(u64) -> String;
    let kinds: [(KeyType, Spell); 5] = [
        (KeyType::U64, |key| key.to_string()),
        (KeyType::F64, |key| format!("-{key}.5")),
        (KeyType::Ipv6, |key| std::net::Ipv6Addr::from(u128::from(key) << 9).to_string()),
        (KeyType::Hex, |key| format!("{:016x}{key:024x}", key << 16)),
        (KeyType::Hex, |key| format!("{key:040x}")),
    ];
    let even: Vec<u64> = random_keys(30_000, 1).iter().map(|key| key >> 16).collect();
    for keys in [even, bursty_keys(30_000, 2), (0..30_000).map(|at| 3 * at).collect()] {
        let queries = shuffled_queries(&keys);
        let expected = Vec::from_iter(queries.iter().map(|key| keys.binary_search(key).is_ok()));
        for (key_type, spell) in kinds {
            let index = Folder::new().build("k", key_type, keys.iter().map(|&key| spell(key)));
            let asked = Vec::from_iter(queries.iter().map(|&key| spell(key)));
            assert!(index.contains_batch(&asked).unwrap() == expected, "{}", asked[0]);
        }
    }
}

#[test]
fn a_damaged_page_fails_its_own_keys_and_no_others() {
    let dir = Folder::new();
    let keys = random_keys(200_000, 3);
    drop(dir.build("k", KeyType::U64, &keys));
    let mut bytes = dir.read("k");
    bytes[101 * PAGE + 9] ^= 1;
    dir.write("k", bytes);
    let index = Index::open(dir.path("k")).unwrap();
    // A lookup may probe a page or two beside its key's.
    let far_keys = [&keys[..95 * 510], &keys[106 * 510..]].concat();
    for _ in 0..2 {
        assert!(!index.contains_batch(&far_keys).unwrap().contains(&false));
    }
    for pair in keys[100 * 510 + 1..101 * 510].windows(2) {
        assert!(index.contains_batch(pair).is_err());
    }
}

#[test]
fn in_a_pieced_file_each_answer_is_true_of_one_build() {
    let dir = Folder::new();
    let new = random_keys(100_000, 4);
    // The keys that both have are on other pages in the old build.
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
