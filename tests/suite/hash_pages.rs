//! Tests of hash pages, which lead from the hash of a string to its position in a large index. They
//! cover answers, page counts, file size and damage. A bucket is one cache line of a hash page.

use std::collections::BTreeSet;

use sortedfind::{
    Algorithm, Batch, BuildOptions, Draft, Error, Index, KeyType, Schema, Step, Strategy as Search,
};
use xxhash_rust::xxh3::xxh3_64;

use crate::harness::{PAGE, TestDir, lines, random_keys, recompute_checksums, report_skipped};

/// The minimum number of keys for an index to have hash pages.
const MIN_KEYS: usize = 32_768;
/// A strategy that does not use the hash pages.
const ORDERED_SEARCH: Search = Search::Guided(Algorithm::Binary);

/// Returns a long email address. An index needs 512 data pages to get hash pages, and `MIN_KEYS` of
/// these keys are enough for that. They have four different lengths, so that they are stored in
/// several sections (one sorted array for each key width).
fn address(number: u64) -> String {
    let padding = "n".repeat([100, 110, 180, 400][number as usize % 4]);
    format!("{:x}.{padding}@host{}.example", number >> 24, number % 11)
}

fn addresses(count: usize, seed: u64) -> Vec<String> {
    random_keys(count, seed).into_iter().map(address).collect()
}

/// Returns the numbers of the hash pages, which are at the end of an index of `keys` keys.
fn hash_pages(bytes: &[u8], keys: usize) -> std::ops::Range<usize> {
    assert_ne!(bytes[15] & 0x40, 0, "the feature bit");
    bytes.len() / PAGE - keys.div_ceil(552)..bytes.len() / PAGE
}

fn mean_pages(index: &Index, search: Search, keys: &[String]) -> f64 {
    index.cost(search, keys).unwrap().pages_touched as f64 / keys.len() as f64
}

#[test]
fn every_lookup_agrees_with_a_set() {
    for count in [MIN_KEYS - 1, MIN_KEYS, 70_000] {
        let dir = TestDir::new();
        let keys: BTreeSet<String> = addresses(count, 1).into_iter().collect();
        let index = dir.build("k", KeyType::Text, &keys);
        assert_eq!(dir.read("k")[15] & 0x40 != 0, count >= MIN_KEYS);
        let near_misses = |key: &String| [key.clone(), key[1..].to_owned(), format!("{key}x")];
        let queries: Vec<String> = keys.iter().flat_map(near_misses).collect();
        let expected: Vec<bool> = queries.iter().map(|key| keys.contains(key)).collect();
        assert!(
            queries.iter().map(|key| index.contains(key).unwrap()).eq(expected.iter().copied())
        );
        assert_eq!(index.contains_batch(&queries).unwrap(), expected);
        index.verify().unwrap();

        // A hash page cannot locate the neighbours of an absent key, but they must still be found.
        let sorted = Vec::from_iter(&keys);
        let mut batch = Batch::new(index.schema());
        queries.iter().step_by(50).for_each(|key| batch.push(key).unwrap());
        let mut searcher = index.searcher();
        let answers = searcher.find(&batch).unwrap();
        for (position, key) in queries.iter().step_by(50).enumerate() {
            let rank = sorted.partition_point(|stored| *stored < key);
            assert_eq!(answers.rank(position).unwrap(), rank as u64);
            let ceil = answers.ceil(position).unwrap().map(|ceil| ceil.to_string());
            assert_eq!(ceil.as_ref(), sorted.get(rank).copied());
        }
    }
}

#[test]
fn a_small_index_has_no_hash_pages() {
    let dir = TestDir::with_setup("seq -f key-%g 100000 | sortedfind build - k");
    assert_eq!(dir.read("k")[15] & 0x40, 0);
}

#[test]
fn a_present_key_takes_three_pages_and_an_absent_one_two() {
    let dir = TestDir::new();
    let present = addresses(100_000, 2);
    let absent = addresses(20_000, 3);
    let index = dir.build("k", KeyType::Text, &present);
    assert!(mean_pages(&index, Search::default(), &present) <= 3.05);
    assert!(mean_pages(&index, Search::default(), &absent) <= 2.1);
    assert!(mean_pages(&index, ORDERED_SEARCH, &absent) > 2.5);
    assert!(hash_pages(&dir.read("k"), present.len()).len() * PAGE <= 8 * present.len());

    drop(index);
    // Only a large section is searched by hash, and that of the longest keys is the largest.
    let longest = present.iter().max_by_key(|key| key.len()).unwrap();
    for (key, status, pages) in [(longest, 0, 3), (&absent[0], 1, 2)] {
        let outcome =
            dir.run(&format!("sortedfind query --cold --stats=json k {key}")).exits(status);
        assert_eq!(outcome.stats()["pages_touched"], pages);
        if outcome.err.contains("may not be a cold run") || rustix::param::page_size() != PAGE {
            report_skipped("the bytes read from disk cannot be counted in 4 KiB pages");
        } else {
            assert_eq!(outcome.stats()["bytes_read"], pages * PAGE);
        }
    }
}

#[test]
fn each_parent_of_a_domain_takes_one_page() {
    let dir = TestDir::new();
    let name = |number: u64| format!("{}{number:016x}.{}.example", "a".repeat(45), "b".repeat(60));
    let draft = Draft::new(dir.path("k"), &BuildOptions::default()).unwrap();
    let mut builder = draft.build(Schema::from(KeyType::Domain).with_subdomains()).unwrap();
    random_keys(60_000, 4).into_iter().for_each(|number| builder.insert(name(number)).unwrap());
    builder.finish().unwrap();
    let index = Index::open(dir.path("k")).unwrap();
    let subdomains =
        |seed| Vec::from_iter(random_keys(60_000, seed).iter().map(|&n| format!("w.{}", name(n))));
    assert_eq!(index.cost(Search::default(), &subdomains(4)).unwrap().found, 60_000);
    assert!(mean_pages(&index, Search::default(), &subdomains(4)) <= 3.05);
    assert!(mean_pages(&index, Search::default(), &subdomains(5)) <= 2.1);
}

#[test]
fn keys_that_overflow_a_bucket_fall_back_to_the_ordered_search() {
    let dir = TestDir::new();
    // These keys have such similar hashes that they fall into one or two buckets of the same page.
    let candidates = (0..).map(|number| address(3 + (number << 26)));
    let colliding: Vec<String> =
        candidates.filter(|key| xxh3_64(key.as_bytes()) >> 52 == 0).take(400).collect();
    let (present, absent) = colliding.split_at(300);
    let index = dir.build("k", KeyType::Text, addresses(100_000, 6).iter().chain(present));
    assert!(!index.contains_batch(present).unwrap().contains(&false));
    assert!(!index.contains_batch(absent).unwrap().contains(&true));
    index.verify().unwrap();

    let mut searched_in_order = 0;
    for (position, key) in colliding.iter().enumerate() {
        assert_eq!(index.contains(key).unwrap(), position < present.len());
        let [hashed, ordered] =
            [Search::default(), ORDERED_SEARCH].map(|search| index.cost(search, &[key]).unwrap());
        assert!(hashed.pages_touched <= ordered.pages_touched + 1);
        let trace = index.searcher().trace(key, 99).unwrap();
        let steps = Vec::from_iter(trace.searches[0].probes.iter().map(|probe| probe.step));
        assert_eq!(steps[0], Step::Hash);
        searched_in_order += usize::from(steps.contains(&Step::Guide));
    }
    assert!(searched_in_order > 200, "{searched_in_order}");
}

#[test]
fn the_bytes_do_not_depend_on_memory_input_order_or_merging() {
    let dir = TestDir::new();
    dir.write("list", lines(random_keys(700_000, 7).iter().map(|number| format!("k{number:x}"))));
    let script = "sortedfind build -q list a
        tac list | sortedfind build -q --memory 16M --threads 1 - b; cmp a b
        head -n 9 list | sortedfind build -q - few; tail -n +10 list | sortedfind build -q - rest
        sortedfind merge -q few rest c; cmp a c";
    dir.run(script).exits(0);
    assert!(!hash_pages(&dir.read("a"), 700_000).is_empty());
}

#[test]
fn a_damaged_hash_page_never_makes_a_key_look_absent() {
    let dir = TestDir::new();
    let keys = addresses(40_000, 8);
    let [original, other] = [&keys, &addresses(40_000, 9)].map(|keys| {
        drop(dir.build("k", KeyType::Text, keys));
        dir.read("k")
    });
    let pages = hash_pages(&original, keys.len());
    for page in [pages.start, pages.start + 30, pages.end - 1] {
        let mut flipped = original.clone();
        flipped[page * PAGE + 70] ^= 4;
        let replaced = |source: &[u8]| {
            [&original[..page * PAGE], source, &original[(page + 1) * PAGE..]].concat()
        };
        let zeroed = replaced(&[0; PAGE]);
        let moved = replaced(&original[(pages.start + 1) * PAGE..][..PAGE]);
        let foreign = replaced(&other[other.len() - (pages.end - page) * PAGE..][..PAGE]);
        for bytes in [flipped, zeroed, moved, foreign] {
            dir.write("k", bytes);
            let index = Index::open(dir.path("k")).unwrap();
            let mut errors = 0;
            for some_keys in keys.chunks(40) {
                errors += usize::from(index.contains_batch(some_keys).is_err());
                assert!(
                    index.contains_batch(some_keys).map_or(true, |found| !found.contains(&false))
                );
                assert!(index.contains(&some_keys[0]).unwrap_or(true));
            }
            assert!(errors > 0);
            let error = index.verify().unwrap_err();
            assert!(matches!(error, Error::Damaged { page: bad, .. } if bad as usize == page));
        }
    }
}

#[test]
fn verify_checks_the_hashes_against_the_keys() {
    let dir = TestDir::new();
    drop(dir.build("k", KeyType::Text, addresses(40_000, 10)));
    let valid = dir.read("k");
    let page = hash_pages(&valid, 40_000).start + 5;
    let mut recomputed = valid.clone();
    recompute_checksums(&mut recomputed);
    assert!(recomputed == valid);
    // These offsets are the fingerprint of a bucket's first entry, and the low byte of its
    // position.
    for offset in [0, 48] {
        let mut crafted = valid.clone();
        crafted[page * PAGE + offset] ^= 1;
        recompute_checksums(&mut crafted);
        dir.write("k", crafted);
        dir.run("sortedfind verify k").fails(&["hashes", &format!("page {page}")]);
    }
}

#[test]
fn explain_shows_the_hash_lookup() {
    let dir = TestDir::new();
    let keys = addresses(100_000, 11);
    drop(dir.build("k", KeyType::Text, &keys));
    let explain = |key: &str| dir.run(&format!("sortedfind explain k {key}"));
    let present = explain(&keys[7]).exits(0).out;
    assert!(present.contains("by its hash") && present.contains("(its hash)"), "{present}");
    let absent = explain(&address(3)).exits(1).out;
    assert!(absent.contains("(no such hash)") && absent.contains("2 pages"), "{absent}");
}
