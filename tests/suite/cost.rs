//! Tests of how many pages and keys a lookup reads. Unlike times, these counts are the same on
//! every machine. The guide is the small tree that leads from the header of an index to a key's
//! page.

use std::fs::File;
use std::os::unix::fs::FileExt;

use proptest::prelude::*;
use sortedfind::{Algorithm, AsKey, Index, KeyType, Strategy as Search};

use crate::harness::{
    PAGE, TestDir, bursty_keys, padded_key, random_keys, report_skipped, seeded_config,
};

/// Returns the mean and the maximum number of pages that the default lookup reads.
fn page_counts(index: &Index, queries: &[impl AsKey]) -> (f64, u64) {
    let cost = index.cost(Search::default(), queries).unwrap();
    (cost.pages_touched as f64 / cost.lookups as f64, cost.pages_max)
}

/// Returns a sample of the keys, the number after each, and both extremes of the key space.
fn hits_and_misses(keys: &[u64]) -> Vec<u64> {
    keys.iter()
        .step_by(37)
        .flat_map(|&key| [key, key.wrapping_add(1)])
        .chain([0, u64::MAX])
        .collect()
}

#[test]
fn uniform_keys_take_two_pages_and_need_no_guide_page() {
    let (dir, keys) = (TestDir::new(), random_keys(2_000_000, 1));
    let (mean, max) =
        page_counts(&dir.build("keys.bin", KeyType::U64, &keys), &hits_and_misses(&keys));
    assert!(mean < 2.1 && max <= 3, "{mean} {max}");
    assert_eq!(dir.run("sortedfind info --json keys.bin").json()["guide_pages"], 0);
}

#[test]
fn skewed_keys_take_three_pages_and_one_percent_more_space() {
    let stepped = |period: u64| {
        (0..2_000_000)
            .map(|position| ((position / period) << 36) + position % period + (1 << 32))
            .collect()
    };
    for keys in [bursty_keys(2_000_000, 2), stepped(300), stepped(510), stepped(1400)] {
        let dir = TestDir::new();
        let (mean, max) =
            page_counts(&dir.build("keys.bin", KeyType::U64, &keys), &hits_and_misses(&keys));
        assert!(mean <= 3.05 && max <= 4, "{mean} {max}");
        assert!(dir.read("keys.bin").len() as f64 <= 1.01 * 8.0 * keys.len() as f64);
    }
}

#[test]
fn keys_with_a_long_common_prefix_do_not_cause_a_linear_scan() {
    let (dir, keys) = (TestDir::new(), bursty_keys(100_000, 3));
    let index = dir.build("keys.bin", KeyType::Text, keys.iter().map(|&key| padded_key(key, 100)));
    let queries: Vec<String> =
        hits_and_misses(&keys).into_iter().map(|key| padded_key(key, 100)).collect();
    let (mean, max) = page_counts(&index, &queries);
    assert!(mean <= 4.05 && max <= 5, "{mean} {max}");
    for query in &queries {
        assert!(index.cost(Search::default(), &[query]).unwrap().accesses <= 40);
    }
}

#[test]
fn a_lookup_costs_the_same_alone_and_in_a_batch() {
    for keys in [random_keys(600_000, 4), bursty_keys(600_000, 4)] {
        let (dir, queries) = (TestDir::new(), hits_and_misses(&keys));
        let index = dir.build("keys.bin", KeyType::U64, &keys);
        let counts = |keys: &[u64]| {
            let cost = index.cost(Search::default(), keys).unwrap();
            [cost.accesses, cost.iterations, cost.pages_touched, cost.found]
        };
        let alone = queries
            .chunks(1)
            .map(counts)
            .fold([0; 4], |sum, one| std::array::from_fn(|position| sum[position] + one[position]));
        assert_eq!(counts(&queries), alone);
    }
}

/// This checks the counter independently. Damage to a page makes the lookup fail exactly when the
/// lookup uses that page, so the number of such pages must equal the reported count.
#[test]
fn the_pages_counted_are_the_pages_used() {
    let (dir, keys) = (TestDir::new(), bursty_keys(15_000, 5));
    let key = padded_key(keys[3210], 255);
    let index = dir.build("keys.bin", KeyType::Text, keys.iter().map(|&key| padded_key(key, 255)));
    let valid = dir.read("keys.bin");
    dir.write("damaged.bin", &valid);
    let copy = File::options().write(true).open(dir.path("damaged.bin")).unwrap();
    let is_needed = |page: &usize| {
        let offset = page * PAGE + 100;
        copy.write_all_at(&[valid[offset] ^ 1], offset as u64).unwrap();
        let lookup = Index::open(dir.path("damaged.bin")).and_then(|index| index.contains(&key));
        copy.write_all_at(&[valid[offset]], offset as u64).unwrap();
        lookup.is_err()
    };
    let needed = (0..valid.len() / PAGE).filter(is_needed).count() as u64;
    assert_eq!(index.cost(Search::default(), &[&key]).unwrap().pages_touched, needed);
    assert!(needed >= 3);
}

#[test]
fn stats_are_the_last_line_and_the_same_on_any_number_of_threads() {
    let dir = TestDir::with_setup(
        "seq 1 3 900000 | sortedfind build - keys.bin; (seq 200000; echo x) > asked",
    );
    let [one, four] = [1, 4].map(|threads| {
        dir.run(&format!("sortedfind query -c --stats=json --threads {threads} keys.bin < asked"))
            .prints("66667\n")
            .stats()
    });
    assert_eq!((&one["lookups"], &one["found"]), (&200_000.into(), &66667.into()));
    for field in ["accesses", "iterations", "pages_touched", "pages_max", "pages_distinct"] {
        assert!(one[field].as_u64().unwrap() > 0 && one[field] == four[field], "{field}");
    }
    for field in ["major_faults", "minor_faults", "bytes_read"] {
        assert!(one[field].is_u64(), "{field}");
    }
    dir.run("sortedfind query --stats keys.bin 4")
        .prints("4\n")
        .stderr_contains(&["pages touched  2 "]);
}

#[test]
fn a_cold_lookup_reads_only_the_pages_that_it_uses_from_disk() {
    let dir = TestDir::new();
    let keys = bursty_keys(600_000, 6);
    drop(dir.build("keys.bin", KeyType::U64, &keys));
    for key in keys.iter().step_by(100_003) {
        let outcome = dir.run(&format!("sortedfind query --cold --stats=json keys.bin {key}"));
        if outcome.err.contains("may not be a cold run") {
            report_skipped("the index cannot be evicted from the page cache");
        } else {
            let pages = outcome.stats()["pages_touched"].as_u64().unwrap();
            // The kernel reads whole memory pages, which may be larger than the pages of an index.
            let (read, unit) =
                (outcome.stats()["bytes_read"].as_u64().unwrap(), rustix::param::page_size());
            assert!((pages * PAGE as u64..=pages * unit as u64).contains(&read), "{read}");
        }
        outcome.exits(0);
    }
}

/// Returns the most keys that Adaptive Search reads for any one query, when it runs without the
/// guide.
fn max_adaptive_accesses(keys: &[u64], queries: &[u64]) -> u64 {
    let index = TestDir::new().build("keys.bin", KeyType::U64, keys);
    let accesses = |query| index.cost(Search::Plain(Algorithm::Adaptive), query).unwrap().accesses;
    queries.chunks(1).map(accesses).max().unwrap()
}

/// Returns the worst-case number of accesses for Adaptive Search among `count` keys.
fn access_limit(count: usize) -> u64 {
    2 * u64::from(count.next_power_of_two().ilog2()) + 2
}

#[test]
fn an_outlier_drives_adaptive_search_close_to_its_limit() {
    let keys: Vec<u64> = (0..(1 << 16) - 1).chain([u64::MAX]).collect();
    let worst = max_adaptive_accesses(&keys, &keys);
    assert!((access_limit(keys.len()) - 4..=access_limit(keys.len())).contains(&worst), "{worst}");
}

proptest! {
    #![proptest_config(seeded_config(64))]

    #[test]
    fn adaptive_search_never_exceeds_its_limit(draws in prop::collection::vec((any::<u64>(), 0..64u32), 1..600)) {
        let keys: std::collections::BTreeSet<u64> = draws.iter().map(|(key, shift)| key >> shift).collect();
        let keys = Vec::from_iter(keys);
        let queries: Vec<u64> = keys.iter().flat_map(|&key| [key.wrapping_sub(1), key, key.wrapping_add(1)]).collect();
        prop_assert!(max_adaptive_accesses(&keys, &queries) <= access_limit(keys.len()));
    }
}
