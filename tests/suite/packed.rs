//! Tests of packed indexes: their size and page counts, the commands, and merges. The `model` and
//! `damaged_packed` modules test their answers.

use std::collections::BTreeSet;

use sortedfind::{BuildOptions, Draft, Error, Index, KeyType, Schema, Strategy};

use crate::harness::{TestDir, bursty_keys, random_keys, run};

/// Returns the numbers below `end` that pass a test with the given probability.
fn dense_keys(end: u64, probability: f64) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..end).filter(|_| rng.f64() < probability).collect()
}

/// Returns random keys with the given average gap.
fn sparse_keys(count: usize, gap: u64) -> Vec<u64> {
    let divisor = u64::MAX / gap / count as u64;
    let mut keys: Vec<u64> = random_keys(count, 2).iter().map(|key| key / divisor).collect();
    keys.dedup();
    keys
}

#[test]
fn a_packed_key_takes_a_few_bits_more_than_the_logarithm_of_the_gap() {
    let dir = TestDir::new();
    for (keys, max_bits) in [
        (dense_keys(1_000_000, 0.9), 1.3),
        (dense_keys(5_000_000, 0.1), 6.1),
        // These are the gaps between ten million random keys of 32 and of 64 bits.
        (sparse_keys(300_000, 430), 11.6),
        (sparse_keys(300_000, u64::MAX / 10_000_000), 44.2),
        (bursty_keys(1_000_000, 3), 10.5),
    ] {
        let index = dir.build_packed("packed", KeyType::U64, &keys);
        let bits = 8.0 * index.info().bytes as f64 / keys.len() as f64;
        assert!(bits <= max_bits, "{bits} bits per key, but at most {max_bits} were expected");
    }
}

#[test]
fn a_packed_index_is_no_larger_and_its_lookups_read_no_more_pages() {
    let dir = TestDir::new();
    let count = 1_500_000;
    // Two keys close together and then the widest possible gap is the worst case for packing.
    let pairs = (0..count).map(|number| number / 2 * (u64::MAX / count * 2) + number % 2);
    for (name, keys) in [
        ("random", random_keys(count as usize, 1)),
        ("random in 32 bits", sparse_keys(count as usize, 2500)),
        ("bursty", bursty_keys(count as usize, 2)),
        ("equal gaps", (0..count).map(|number| number << 40).collect()),
        ("growing gaps", (0..count).map(|number| number.pow(3)).collect()),
        ("pairs", pairs.collect()),
    ] {
        let queries: Vec<u64> = keys.iter().step_by(97).flat_map(|&key| [key, key + 1]).collect();
        let fixed = dir.build("fixed", KeyType::U64, &keys);
        let packed = dir.build_packed("packed", KeyType::U64, &keys);
        assert!(packed.info().bytes < fixed.info().bytes, "{name}");
        let [fixed, packed] =
            [fixed, packed].map(|index| index.cost(Strategy::default(), &queries).unwrap());
        assert_eq!(packed.found, fixed.found, "{name}");
        // For keys that follow a formula, both layouts need one data page almost every time. The
        // exceptions depend on where the page boundaries happen to fall.
        let follows_formula = matches!(name, "growing gaps" | "pairs");
        let allowance = if follows_formula { fixed.pages_touched / 500 } else { 0 };
        assert!(packed.pages_touched <= fixed.pages_touched + allowance, "{name}: {packed:?}");
        assert!(packed.pages_max <= 3, "{name}");
    }
}

#[test]
fn scans_start_at_any_position_and_continue_across_pages_of_both_codings() {
    let mut keys = dense_keys(80_000, 0.8);
    keys.extend(bursty_keys(20_000, 4));
    keys.extend([u64::MAX - 1, u64::MAX]);
    let dir = TestDir::new();
    let index = dir.build_packed("packed", KeyType::U64, &keys);
    let numbers =
        |keys: &mut dyn Iterator<Item = sortedfind::Result<sortedfind::Key>>| -> Vec<u64> {
            keys.map(|key| key.unwrap().as_u64().unwrap()).collect()
        };
    assert_eq!(numbers(&mut index.iter()), keys);
    assert_eq!(
        numbers(&mut index.iter().step_by(7)),
        Vec::from_iter(keys.iter().copied().step_by(7))
    );
    let model = BTreeSet::from_iter(keys.iter().copied());
    for position in (0..keys.len()).step_by(211) {
        let key = keys[position];
        assert_eq!(index.get(position as u64).unwrap().unwrap().as_u64(), Some(key));
        let bounds = key + 1..key + 5000;
        let expected = Vec::from_iter(model.range(bounds.clone()).copied());
        assert_eq!(numbers(&mut index.range(bounds).unwrap()), expected);
    }
    assert_eq!(index.get(keys.len() as u64).unwrap(), None);
    let ends = index.ends().unwrap().unwrap().map(|key| key.as_u64().unwrap());
    assert_eq!(ends, [keys[0], u64::MAX]);
}

#[test]
fn every_command_prints_the_same_for_both_layouts() {
    let dir = TestDir::with_setup(
        "{ seq -900 7 300000; echo 9223372036854775807; echo -9223372036854775808; } > list
         seq -1000 13 301000 > stream
         mkdir fixed packed; sortedfind build list fixed/k; sortedfind build --pack list packed/k",
    );
    for command in [
        "query k < ../stream",
        "query -v k < ../stream",
        "query --rank k < ../stream",
        "query --floor k < ../stream",
        "query --ceil k < ../stream",
        "query --json k < ../stream",
        "query --plain --algorithm binary k < ../stream",
        "query --summary k ../stream",
        "query --unmatched k ../stream",
        "range --skip 30000 --limit 3 k",
        "range -c --from 50 --to 5000 k",
        "explain k 139100 | grep position | tail -n 1",
        "explain k 139101 | grep position | tail -n 1",
    ] {
        let [fixed, packed] =
            ["fixed", "packed"].map(|name| dir.run(&format!("cd {name}; sortedfind {command}")));
        assert!(!fixed.out.is_empty(), "{command}");
        packed.exits(fixed.status).stdout_is(&fixed.out);
    }
    dir.run("sortedfind verify packed/k").exits(0);
    assert_eq!(dir.run("sortedfind info --json packed/k").json()["packed"], true);
    assert!(dir.run("sortedfind info --json fixed/k").json().get("packed").is_none());
}

#[test]
fn memory_and_threads_do_not_change_the_bytes() {
    run("sortedfind generate bursty -n 600000 > list
         sortedfind build --pack list a
         sortedfind build --pack --memory 1M --threads 1 list b
         cmp a b")
    .exits(0);
}

#[test]
fn a_merge_has_the_layout_of_its_first_input_and_the_bytes_of_a_build() {
    let dir = TestDir::with_setup(
        "build() { seq ${@:2} > list; sortedfind build list $1; sortedfind build --pack list $1.p; }
         build all 100000; build odd 1 2 100000; build even 2 2 100000; build none 0
         sortedfind build -t u64 --pack /dev/null none.p; build negative -5 100000; build low -5 0",
    );
    for (arguments, expected) in [
        ("--pack all", "all.p"),
        ("--no-pack all.p", "all"),
        ("odd.p even", "all.p"),
        ("odd even.p", "all"),
        ("none odd.p even.p", "all.p"),
        ("none.p all", "all.p"),
        ("all.p low", "negative.p"),
        ("--intersect all.p odd", "odd.p"),
        ("--intersect all odd.p", "odd"),
        ("--subtract all.p odd.p", "even.p"),
        ("--subtract negative.p all.p", "low.p"),
        ("--subtract all.p all.p", "none.p"),
    ] {
        dir.run(&format!("sortedfind merge {arguments} out; cmp out {expected}")).exits(0);
    }
}

#[test]
fn a_merge_whose_result_cannot_be_packed_says_so() {
    let dir = TestDir::with_setup(
        "echo 10.0.0.1 | sortedfind build --pack - single; echo 10.1.0.0/16 | sortedfind build - block",
    );
    dir.run("sortedfind merge single block out; sortedfind range -c out")
        .prints("2\n")
        .stderr_contains(&["out is not packed"]);
    dir.run("sortedfind merge --pack single block other").fails(&["ranges cannot be packed"]);
}

#[test]
fn other_types_ranges_and_values_are_refused() {
    for (list, flags, reason) in [
        ("echo 1.5", "", "the key type is f64"),
        ("echo ::1", "", "the key type is ipv6"),
        ("echo 10.0.0.0/8", "", "ranges cannot be packed"),
        ("seq -f 10.0.0.%g 200 | sed 'p;p;p;p;p;p;p;p;p'; echo ::1", "", "the key type is ipv6"),
        ("echo 1,2", "-k 1 --end 2", "ranges cannot be packed"),
        ("echo 1,a", "-k 1 --value 2", "values cannot be packed"),
    ] {
        let dir = TestDir::new();
        dir.run(&format!("({list}) | sortedfind build --pack {flags} - k")).fails(&[reason]);
        assert!(dir.file_names().is_empty());
    }
    let dir = TestDir::new();
    let draft = Draft::new(dir.path("k"), &BuildOptions::default()).unwrap().packed(true);
    let ranges = Schema::from(KeyType::U64).with_ranges();
    assert!(matches!(draft.build(ranges), Err(Error::Unsupported { .. })));
}

#[test]
fn an_empty_list_needs_no_type() {
    let dir = TestDir::with_setup("sortedfind build --pack /dev/null k");
    assert!(Index::open(dir.path("k")).unwrap().is_empty());
    dir.run("sortedfind query k 10.0.0.1").exits(1);
}
