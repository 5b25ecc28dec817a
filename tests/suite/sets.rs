//! Tests of `merge`. The set operations are compared with `BTreeSet` as a reference implementation.

use std::collections::BTreeSet;

use proptest::prelude::*;
use sortedfind::{BuildOptions, KeyType, Operation, merge};

use crate::harness::{Folder, PAGE, seeded};

/// Checks that each operation produces the same bytes as building an index from the expected keys.
/// `to_text` converts an element of a set to the text form of a key.
fn check_operations(key_type: KeyType, sets: &[BTreeSet<u32>], to_text: impl Fn(&u32) -> String) {
    let folder = Folder::new();
    let build =
        |name: &str, set: &BTreeSet<u32>| folder.build(name, key_type, set.iter().map(&to_text));
    let inputs: Vec<_> =
        sets.iter().enumerate().map(|(position, set)| build(&position.to_string(), set)).collect();
    for operation in [Operation::Union, Operation::Intersect, Operation::Subtract] {
        let expected = sets[1..].iter().fold(sets[0].clone(), |kept, set| match operation {
            Operation::Union => &kept | set,
            Operation::Intersect => &kept & set,
            _ => &kept - set,
        });
        let count =
            merge(operation, &inputs, folder.path("merged"), &BuildOptions::default().threads(3))
                .unwrap();
        assert_eq!(count, build("expected", &expected).len());
        assert!(folder.read("merged") == folder.read("expected"), "{operation:?} of {key_type}");
    }
}

proptest! {
    #![proptest_config(seeded(24))]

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
    let folder = Folder::after(
        "seq 3 | sortedfind build - a; seq 3 5 | sortedfind build - b; seq 2 4 | sortedfind build - c; sortedfind build - none",
    );
    folder
        .run("sortedfind merge a b none a && sortedfind range a")
        .prints("1\n2\n3\n4\n5\n")
        .says(&["5 u64 keys"]);
    folder.run("sortedfind merge --subtract a c a && sortedfind range a").prints("1\n5\n");
    folder.run("sortedfind merge --intersect a b a && sortedfind range a").prints("5\n");
}

#[test]
fn summary_reports_replacing_an_index_that_was_not_an_input() {
    let folder = Folder::after("seq 3 | sortedfind build - a; seq 5 | sortedfind build - b");
    folder
        .run("sortedfind merge a --intersect a b && cmp a b")
        .exits(0)
        .says(&["in place of 5 keys"]);
    assert!(!folder.run("sortedfind merge a b b").exits(0).err.contains("in place"));
    folder.run("sortedfind merge a").fails(&["OUTPUT"]);
}

#[test]
fn single_input_subtract_or_intersect_warns_in_scripts_and_fails_on_a_terminal() {
    for flag in ["--subtract", "--intersect"] {
        let folder = Folder::after(
            "seq 3 | sortedfind build - a; seq 3 5 | sortedfind build - b; cp b kept",
        );
        let merge = format!("sortedfind merge -q {flag} a b");
        folder.run_on_terminal(&merge).fails(&[flag, "--force", "a b OUTPUT"]);
        assert!(folder.read("b") == folder.read("kept"));
        folder.run_on_terminal(&format!("{merge} out")).exits(0).never_says("warning");

        folder.run_on_terminal(&format!("{merge} --force")).exits(0).says(&["warning"]);
        assert!(folder.read("b") == folder.read("a"));

        folder.run(&format!("cp kept b; {merge}")).exits(0).says(&["warning", "replaces b"]);
        assert!(folder.read("b") == folder.read("a"));
        folder.run_on_terminal("sortedfind merge -q a b").exits(0).never_says("warning");
    }
}

#[test]
fn incompatible_key_types_do_not_merge() {
    let folder = Folder::after(
        "seq 3 | sortedfind build - n; echo 1.2.3.4 | sortedfind build - ip
        echo aa | sortedfind build -t hex - h1; echo aabb | sortedfind build -t hex - h2",
    );
    folder.run("sortedfind merge n ip out").fails(&["ip: holds ipv4", "n holds u64"]);
    folder.run("sortedfind merge --subtract h1 h2 out").fails(&["4-digit hex", "2-digit hex"]);
    assert_eq!(folder.names(), ["h1", "h2", "ip", "n"]);
}

#[test]
fn intersection_with_a_small_index_reads_only_the_pages_it_needs() {
    let folder = Folder::after(
        "seq 1000000 | sortedfind build - big; printf '%s\\n' 0 7 999999 | sortedfind build - few",
    );
    let mut bytes = folder.read("big");
    bytes[3 * PAGE..970 * PAGE].fill(0);
    folder.write("big", bytes);
    folder
        .run("sortedfind merge --intersect big few out && sortedfind range out")
        .prints("7\n999999\n");
}
