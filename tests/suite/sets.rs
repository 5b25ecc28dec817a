//! Tests of `merge`. The set operations are compared with `BTreeSet` as a reference implementation.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use sortedfind::{
    BuildOptions, Draft, Duplicates, Error, Index, KeyType, Operation, Schema, merge,
};

use crate::harness::{PAGE, TestDir, seeded_config};

const OPERATIONS: [Operation; 3] = [Operation::Union, Operation::Intersect, Operation::Subtract];

/// Checks that each operation produces the same bytes as building an index from the expected keys.
/// `to_text` converts an element of a set to the text form of a key.
fn check_operations(key_type: KeyType, sets: &[BTreeSet<u32>], to_text: impl Fn(&u32) -> String) {
    let dir = TestDir::new();
    let build =
        |name: &str, set: &BTreeSet<u32>| dir.build(name, key_type, set.iter().map(&to_text));
    let inputs: Vec<_> =
        sets.iter().enumerate().map(|(position, set)| build(&position.to_string(), set)).collect();
    for operation in OPERATIONS {
        let expected = sets[1..].iter().fold(sets[0].clone(), |kept, set| match operation {
            Operation::Union => &kept | set,
            Operation::Intersect => &kept & set,
            _ => &kept - set,
        });
        let count =
            merge(operation, &inputs, dir.path("merged"), &BuildOptions::default().threads(3))
                .unwrap();
        assert_eq!(count, build("expected", &expected).len());
        assert!(dir.read("merged") == dir.read("expected"), "{operation:?} of {key_type}");
    }
}

proptest! {
    #![proptest_config(seeded_config(24))]

    #[test]
    fn small_sets_with_mixed_key_widths_match_the_reference(sets in prop::collection::vec(prop_oneof![
        Just(BTreeSet::new()), prop::collection::btree_set(0..12u32, 0..12), prop::collection::btree_set(0..3000u32, 0..2500),
    ], 1..6)) {
        check_operations(KeyType::U64, &sets, |&key| (u64::from(key) << 29).to_string());
        check_operations(KeyType::I64, &sets, |&key| ((4 - i64::from(key)) << 29).to_string());
        check_operations(KeyType::Text, &sets, |&key| format!("{key}{}", "x".repeat(key as usize % 23)));
        check_operations(KeyType::Hex, &sets, |key| format!("{key:040x}"));
    }
}

#[test]
fn large_sets_are_merged_in_many_rounds() {
    let sets = [(0..400_000).step_by(2), (100_000..500_000).step_by(3), (0..90_000).step_by(1)]
        .map(Iterator::collect);
    check_operations(KeyType::U64, &sets, |&key| (u64::from(key) << 20).to_string());
}

#[test]
fn the_output_may_be_an_input() {
    let dir = TestDir::with_setup(
        "seq 3 | sortedfind build - a; seq 3 5 | sortedfind build - b; seq 2 4 | sortedfind build - c; sortedfind build - none",
    );
    dir.run("sortedfind merge a b none a && sortedfind range a")
        .prints("1\n2\n3\n4\n5\n")
        .stderr_contains(&["5 u64 keys"]);
    dir.run("sortedfind merge --subtract a c a && sortedfind range a").prints("1\n5\n");
    dir.run("sortedfind merge --intersect a b a && sortedfind range a").prints("5\n");
}

#[test]
fn summary_reports_replacing_an_index_that_was_not_an_input() {
    let dir = TestDir::with_setup("seq 3 | sortedfind build - a; seq 5 | sortedfind build - b");
    dir.run("sortedfind merge a --intersect a b && cmp a b")
        .exits(0)
        .stderr_contains(&["replaced an index of 5 keys"]);
    assert!(!dir.run("sortedfind merge a b b").exits(0).err.contains("replaced"));
    dir.run("sortedfind merge a").fails(&["OUTPUT"]);
}

#[test]
fn single_input_subtract_or_intersect_warns_in_scripts_and_fails_on_a_terminal() {
    for flag in ["--subtract", "--intersect"] {
        let dir = TestDir::with_setup(
            "seq 3 | sortedfind build - a; seq 3 5 | sortedfind build - b; cp b kept",
        );
        let merge = format!("sortedfind merge -q {flag} a b");
        dir.run_on_terminal(&merge).fails(&[flag, "--force", "a b OUTPUT"]);
        assert!(dir.read("b") == dir.read("kept"));
        dir.run_on_terminal(&format!("{merge} out")).exits(0).stderr_omits("warning");

        dir.run_on_terminal(&format!("{merge} --force")).exits(0).stderr_contains(&["warning"]);
        assert!(dir.read("b") == dir.read("a"));

        dir.run(&format!("cp kept b; {merge}"))
            .exits(0)
            .stderr_contains(&["warning", "replaces b"]);
        assert!(dir.read("b") == dir.read("a"));
        dir.run_on_terminal("sortedfind merge -q a b").exits(0).stderr_omits("warning");
    }
}

#[test]
fn incompatible_key_types_do_not_merge() {
    let dir = TestDir::with_setup(
        "seq 3 | sortedfind build - n; echo 1.2.3.4 | sortedfind build - ip
        echo aa | sortedfind build -t hex - h1; echo aabb | sortedfind build -t hex - h2",
    );
    dir.run("sortedfind merge n ip out").fails(&["ip: contains ipv4", "n contains u64"]);
    dir.run("sortedfind merge --subtract h1 h2 out").fails(&["4-digit hex", "2-digit hex"]);
    assert_eq!(dir.file_names(), ["h1", "h2", "ip", "n"]);
}

#[test]
fn intersection_with_a_small_index_reads_only_the_pages_it_needs() {
    let dir = TestDir::with_setup(
        "seq 1000000 | sortedfind build - big; printf '%s\\n' 0 7 999999 | sortedfind build - few",
    );
    let mut bytes = dir.read("big");
    bytes[3 * PAGE..970 * PAGE].fill(0);
    dir.write("big", bytes);
    dir.run("sortedfind merge --intersect big few out && sortedfind range out")
        .prints("7\n999999\n");
}

const I64_MIN: i128 = i64::MIN as i128;
const I64_MAX: i128 = i64::MAX as i128;
const U64_MAX: i128 = u64::MAX as i128;

/// The reference implementation of an index of integers, which maps each key to its value.
type IntegerMap = BTreeMap<i128, String>;

/// Builds an index of the keys in `map`. With ranges, the builder joins consecutive keys.
fn build_integers(
    dir: &TestDir,
    name: &str,
    schema: Schema,
    has_values: bool,
    map: &IntegerMap,
) -> Index {
    let columns = has_values.then_some("source");
    let draft = Draft::new(dir.path(name), &BuildOptions::default()).unwrap();
    let mut builder = draft.values(columns).build(schema).unwrap();
    for (&key, value) in map {
        builder.insert_with(key, has_values.then_some(value)).unwrap();
    }
    builder.finish().unwrap();
    Index::open(dir.path(name)).unwrap()
}

/// Applies an operation to the reference maps. A key keeps the value from its first map.
fn apply(operation: Operation, maps: &[IntegerMap]) -> IntegerMap {
    let mut result = maps[0].clone();
    for other in &maps[1..] {
        match operation {
            Operation::Union => {
                for (&key, value) in other {
                    result.entry(key).or_insert_with(|| value.clone());
                }
            }
            Operation::Intersect => result.retain(|key, _| other.contains_key(key)),
            _ => result.retain(|key, _| !other.contains_key(key)),
        }
    }
    result
}

/// Checks every operation on a mix of `u64` and `i64` inputs, with and without values.
///
/// If every key of the result fits in an `i64`, the result must have the same bytes as a build of
/// those keys. Otherwise, the merge must fail and leave the output unchanged.
fn check_mixed_integers(inputs: &[(Schema, &[i128])]) {
    let dir = TestDir::new();
    let mut result_schema = Schema::from(KeyType::I64);
    let mut maps: Vec<IntegerMap> = Vec::new();
    for (position, &(schema, keys)) in inputs.iter().enumerate() {
        assert!(schema.merges_with(inputs[0].0));
        if schema.has_ranges() {
            result_schema = result_schema.with_ranges();
        }
        maps.push(keys.iter().map(|&key| (key, position.to_string())).collect());
    }

    for has_values in [false, true] {
        let mut indexes = Vec::new();
        for (position, map) in maps.iter().enumerate() {
            let name = format!("input-{position}");
            indexes.push(build_integers(&dir, &name, inputs[position].0, has_values, map));
        }
        for operation in OPERATIONS {
            let case = format!("{operation:?}, values: {has_values}, inputs: {inputs:?}");
            let old_output = dir.read("input-0");
            dir.write("merged", &old_output);
            let draft = Draft::new(dir.path("merged"), &BuildOptions::default()).unwrap();
            let result = draft.duplicates(Duplicates::First).merge(operation, &indexes, drop);

            let expected = apply(operation, &maps);
            if expected.keys().all(|&key| key <= I64_MAX) {
                assert!(result.is_ok(), "{result:?} for {case}");
                build_integers(&dir, "expected", result_schema, has_values, &expected);
                assert!(dir.read("merged") == dir.read("expected"), "{case}");
            } else {
                let Err(Error::InvalidKey { text, .. }) = result else {
                    panic!("{result:?} for {case}");
                };
                let reported_key: i128 = text.trim_matches('`').parse().unwrap();
                assert!(reported_key > I64_MAX && expected.contains_key(&reported_key), "{case}");
                assert!(dir.read("merged") == old_output, "{case}");
            }
        }
    }
}

/// Checks a `u64` input with an `i64` input in both orders, each as single keys and as ranges.
fn check_unsigned_with_signed(unsigned_keys: &[i128], signed_keys: &[i128]) {
    let schemas = |key_type| [Schema::from(key_type), Schema::from(key_type).with_ranges()];
    for unsigned in schemas(KeyType::U64) {
        for signed in schemas(KeyType::I64) {
            check_mixed_integers(&[(unsigned, unsigned_keys), (signed, signed_keys)]);
            check_mixed_integers(&[(signed, signed_keys), (unsigned, unsigned_keys)]);
        }
    }
}

#[test]
fn u64_merges_with_i64() {
    check_unsigned_with_signed(&[0, 1, 2, 3, 7, 1 << 31], &[-2, -1, 0, 2, 8]);
    check_unsigned_with_signed(&[0, I64_MAX - 1, I64_MAX], &[I64_MIN, -1, I64_MAX]);
}

#[test]
fn u64_merges_with_i64_when_one_input_is_empty() {
    check_unsigned_with_signed(&[], &[-1, 5]);
    check_unsigned_with_signed(&[0, 5], &[]);
}

#[test]
fn u64_keys_above_i64_max_only_fail_a_merge_that_keeps_them() {
    // `I64_MAX + 1` and `U64_MAX` have the same bits as `I64_MIN` and -1, but must not match them.
    let unsigned_keys = [0, 5, I64_MAX - 1, I64_MAX, I64_MAX + 1, U64_MAX];
    let signed_keys = [I64_MIN, -1, 5, I64_MAX];
    check_unsigned_with_signed(&unsigned_keys, &signed_keys);

    // A third input removes the keys that do not fit, which splits a range at `I64_MAX`.
    for unsigned in [Schema::from(KeyType::U64), Schema::from(KeyType::U64).with_ranges()] {
        check_mixed_integers(&[
            (unsigned, &unsigned_keys),
            (KeyType::I64.into(), &signed_keys),
            (unsigned, &[I64_MAX + 1, U64_MAX]),
        ]);
    }
}

/// Long gaps make a merge skip ahead by looking up a key that came from the other type.
#[test]
fn u64_merges_with_i64_across_long_gaps() {
    let many_unsigned: Vec<i128> = (0..3000).step_by(2).collect();
    let many_signed: Vec<i128> = (-3000..3000).step_by(2).collect();
    check_unsigned_with_signed(&many_unsigned, &[-7, 1000, 2001, 2998]);
    check_unsigned_with_signed(&[0, 1001, 2000, I64_MAX + 1, U64_MAX], &many_signed);
}

#[test]
fn merge_command_names_the_u64_key_that_does_not_fit() {
    let dir = TestDir::with_setup(
        "seq -1 1 | sortedfind build - signed; cp signed kept; seq 1 2 | sortedfind build - small
        printf '%s\\n' 1 18446744073709551615 | sortedfind build - large",
    );
    let message = ["18446744073709551615", "too large", "from large", "i64"];
    dir.run("sortedfind merge signed large signed").fails(&message);
    dir.run("sortedfind merge --subtract large signed signed").fails(&message);
    assert!(dir.read("signed") == dir.read("kept"));
    assert_eq!(dir.file_names(), ["kept", "large", "signed", "small"]);

    dir.run("sortedfind merge small signed small && sortedfind range small")
        .prints("-1\n0\n1\n2\n")
        .stderr_contains(&["4 i64 keys"]);
}
