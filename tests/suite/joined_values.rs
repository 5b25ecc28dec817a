//! Tests of `--duplicates join`. The model for overlapping ranges is in `ranges`.

use std::collections::BTreeMap;

use proptest::prelude::*;
use sortedfind::{BuildOptions, Draft, Duplicates, Index, KeyType, Operation};

use crate::harness::{TestDir, build_and_dump, lines, seeded_config};

const ONE_COLUMN: &str = "-d , -k 1 --value 2 --duplicates join";
const TWO_COLUMNS: &str = "-d , -k 1 --value 2 --value 3 --duplicates join";
const RANGES: &str = "-k 1 --end 2 --value 3 --duplicates join";

/// A key and its two values.
type Row = (u64, [&'static str; 2]);

fn rows() -> impl Strategy<Value = Vec<Row>> {
    let value = || prop::sample::select(&["", "a", "ab", "é", "a longer value"][..]);
    prop::collection::vec((0..6u64, [value(), value()]), 0..25)
}

fn joining_draft(dir: &TestDir, name: &str) -> Draft {
    Draft::new(dir.path(name), &BuildOptions::default()).unwrap().duplicates(Duplicates::Join)
}

fn build(dir: &TestDir, name: &str, rows: &[Row]) -> Index {
    let mut builder = joining_draft(dir, name).values(["a", "b"]).build(KeyType::U64).unwrap();
    rows.iter().for_each(|&(key, values)| builder.insert_with(key, values).unwrap());
    builder.finish().unwrap();
    Index::open(dir.path(name)).unwrap()
}

proptest! {
    #![proptest_config(seeded_config(32))]

    #[test]
    fn builds_and_unions_keep_each_distinct_row_in_input_order(lists in [rows(), rows()]) {
        let dir = TestDir::new();
        let mut model: BTreeMap<u64, Vec<[&str; 2]>> = BTreeMap::new();
        for (key, values) in lists.concat() {
            let kept = model.entry(key).or_default();
            if !kept.contains(&values) {
                kept.push(values);
            }
        }
        let all = build(&dir, "all", &lists.concat());
        all.verify().unwrap();
        prop_assert_eq!(all.len(), model.len() as u64);
        for (key, kept) in model {
            let column = |column: usize| Vec::from_iter(kept.iter().map(|row| row[column])).join("|");
            prop_assert!(all.values(key).unwrap().unwrap().iter().eq([column(0), column(1)]));
        }

        let [one, two] = [0, 1].map(|list| build(&dir, &list.to_string(), &lists[list]));
        for inputs in [[&one, &two], [&all, &two], [&one, &all]] {
            joining_draft(&dir, "union").merge(Operation::Union, inputs, drop).unwrap();
            prop_assert!(dir.read("union") == dir.read("all"));
        }
    }
}

#[test]
fn the_summary_and_the_conflict_error_mention_joining() {
    let list = "1,x,a\n2,z,a\n1,y,b\n1,x,a\n";
    build_and_dump(list, TWO_COLUMNS)
        .prints("1\tx|y\ta|b\n2\tz\ta\n")
        .stderr_contains(&["2 duplicates joined"]);
    build_and_dump(list, "--value 2").fails(&["--duplicates join"]);
}

#[test]
fn a_separator_in_a_value_is_kept_and_does_not_shift_the_columns() {
    build_and_dump("1,p|s\n1,q|s\n1,p|s\n", ONE_COLUMN).prints("1\tp|s|q|s\n");
    build_and_dump("1,p|q,a\n1,r,b\n1,s,c|d\n2,p|p,a\n2,p|p,a\n", TWO_COLUMNS)
        .prints("1\tp|q|r|s|\ta||b|c|d\n2\tp|p\ta\n");
}

#[test]
fn merging_an_index_again_changes_nothing() {
    for key in ["7", "192.0.2.0/24"] {
        let dir = TestDir::with_setup(&format!(
            "printf '{key},%s\\n' x,a 'p|q,b' | sortedfind build {TWO_COLUMNS} - all
             printf '{key},%s\\n' 'p|q,b' x,c | sortedfind build {TWO_COLUMNS} - new"
        ));
        for _ in 0..2 {
            dir.run("sortedfind merge --duplicates join all new all; sortedfind range --value all")
                .prints(&format!("{key}\tx|p|q|x\ta|b||c\n"));
        }
    }
}

#[test]
fn only_identical_domain_entries_are_joined() {
    let dir = TestDir::new();
    dir.write("list", ".a.test,x\nb.a.test,y\n*.a.test,z\nB.a.test,w\n");
    dir.run(&format!("sortedfind build -t domain {ONE_COLUMN} list k")).exits(0);
    dir.run("sortedfind query --value k c.a.test b.a.test")
        .prints("c.a.test\tx|z\nb.a.test\ty|w\n");
}

#[test]
fn a_joined_value_may_be_exactly_as_long_as_any_other_value() {
    for key in ["192.0.2.0", "192.0.2.0/24"] {
        let list = |length: usize| format!("{key},x\n{key},{}\n", "v".repeat(length - 2));
        let dir = TestDir::new();
        dir.write("fits", list(65_536));
        dir.write("long", list(65_537));
        dir.run(&format!("sortedfind build {ONE_COLUMN} fits k; sortedfind verify k")).exits(0);
        let old = dir.read("k");
        dir.run(&format!("sortedfind build {ONE_COLUMN} long k")).fails(&["192.0.2.0", "64 KiB"]);
        assert!(dir.read("k") == old);
    }
}

#[test]
fn memory_and_threads_do_not_change_the_index() {
    let dir = TestDir::new();
    let mut rng = fastrand::Rng::with_seed(1);
    let row = |_| {
        let first = rng.u32(..3000);
        format!("{first},{},v{}", first + 1000, rng.u32(..5))
    };
    dir.write("list", lines((0..60_000).map(row)));
    for flags in [TWO_COLUMNS, RANGES] {
        dir.run(&format!(
            "sortedfind build {flags} --threads 1 list a
             sortedfind build {flags} --memory 1M list b; cmp a b
             sortedfind build {flags} --memory 8M --threads 4 list b; cmp a b"
        ))
        .exits(0);
    }
}

/// These builds would not finish if each row were compared with all the rows that it overlaps.
#[test]
fn very_many_repeats_take_linear_time() {
    const COUNT: u32 = 150_000;
    let repeated = lines((0..COUNT).map(|row| format!("1,9,{}", row % 2)));
    build_and_dump(&repeated, TWO_COLUMNS).prints("1\t9|9\t0|1\n");
    build_and_dump(&repeated, RANGES).prints("1\t9\t0|1\n");

    // Each range overlaps half of the others, and all have the same size.
    let sliding = |first: u32| format!("{first},{},x", first + COUNT / 2);
    let ascending = lines((0..COUNT).map(sliding));
    let descending = lines((0..COUNT).rev().map(sliding));
    for list in [ascending, descending] {
        build_and_dump(list, RANGES).prints(&format!("0\t{}\tx\n", COUNT - 1 + COUNT / 2));
    }
}
