//! Tests of ranges and values, against a model that stores every key of a range separately.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, Ipv6Addr};

use proptest::prelude::*;
use sortedfind::{
    Batch, BuildOptions, Draft, Duplicates, Error, Index, Key, KeyType, Operation, Schema,
};

use crate::harness::{TestDir, seeded_config};

/// The model's keys are the points 0 to `MAX_POINT`. The lower half maps to the smallest keys of
/// the real type and the upper half to the largest, so that both limits are tested for overflow.
const MAX_POINT: u32 = 79;
const VALUES: [&str; 4] = ["", "a", "8 bytes!", "a value that needs a page"];

/// The first point of a range, its last point, and the position of its value in `VALUES`.
type Row = (u32, u32, usize);
/// Maps each covered point to the positions of its values in `VALUES`. There are several only if
/// duplicates are joined.
type Model = BTreeMap<u32, Vec<usize>>;

fn format_values(values: &[usize]) -> String {
    values.iter().map(|&value| VALUES[value]).collect::<Vec<_>>().join("|")
}

/// Updates the model with a value for a point, which is a duplicate if the point has one already.
fn add_value(model: &mut Model, point: u32, value: usize, rule: Duplicates) {
    let values = model.entry(point).or_default();
    if rule == Duplicates::Last {
        values.clear();
    }
    if values.is_empty() || rule == Duplicates::Join && !values.contains(&value) {
        values.push(value);
    }
}

/// Returns the text of the real key that a point of the model stands for.
fn format_key(key_type: KeyType, point: u32) -> String {
    let scale = |min: u128, max: u128| {
        if point <= MAX_POINT / 2 {
            min + u128::from(point)
        } else {
            max - u128::from(MAX_POINT - point)
        }
    };
    match key_type {
        KeyType::U64 => scale(0, u64::MAX.into()).to_string(),
        KeyType::I64 => (scale(0, u64::MAX.into()) as i128 + i128::from(i64::MIN)).to_string(),
        KeyType::Ipv4 => Ipv4Addr::from(scale(0, u32::MAX.into()) as u32).to_string(),
        _ => Ipv6Addr::from(scale(0, u128::MAX)).to_string(),
    }
}

/// Generates ranges that do not cross from the lower half of the points to the upper half.
fn rows() -> impl Strategy<Value = Vec<Row>> {
    let row = (0..=MAX_POINT, prop_oneof![0..3u32, 0..40u32], 0..VALUES.len());
    let within = |(first, size, value): Row| {
        (
            first,
            (first + size)
                .min(if first <= MAX_POINT / 2 { MAX_POINT / 2 - 1 } else { MAX_POINT })
                .max(first),
            value,
        )
    };
    prop::collection::vec(row.prop_map(within), 0..12)
}

/// Builds the model, in which the narrowest range supplies a point's value. Returns `None` if two
/// overlapping ranges of equal size have different values and `rule` refuses duplicates.
fn model(rows: &[Row], rule: Duplicates) -> Option<Model> {
    let conflict =
        |a: &Row, b: &Row| a.1 - a.0 == b.1 - b.0 && a.0.max(b.0) <= a.1.min(b.1) && a.2 != b.2;
    if rule == Duplicates::Refuse && rows.iter().any(|a| rows.iter().any(|b| conflict(a, b))) {
        return None;
    }
    let mut model = Model::new();
    for point in 0..=MAX_POINT {
        let containing = || rows.iter().filter(|row| (row.0..=row.1).contains(&point));
        let narrowest = containing().map(|row| row.1 - row.0).min();
        for row in containing().filter(|row| Some(row.1 - row.0) == narrowest) {
            add_value(&mut model, point, row.2, rule);
        }
    }
    Some(model)
}

fn with_text(rows: &[Row]) -> impl Iterator<Item = (u32, u32, String)> {
    rows.iter().map(|&(first, last, value)| (first, last, VALUES[value].to_owned()))
}

/// Generates many ranges of only a few sizes, so that most points have several narrowest ranges.
fn rows_of_few_sizes() -> impl Strategy<Value = Vec<Row>> {
    let size = prop_oneof![1 => Just(0u32), 2 => Just(4), 8 => Just(11), 4 => Just(18)];
    let row = (0..=20u32, size, 0..VALUES.len(), any::<bool>());
    let place = |(offset, size, value, is_at_top): (u32, u32, usize, bool)| {
        let first = if is_at_top { MAX_POINT - offset - size } else { offset };
        (first, first + size, value)
    };
    prop::collection::vec(row.prop_map(place), 0..50)
}

fn build(
    dir: &TestDir,
    name: &str,
    key_type: KeyType,
    rows: impl IntoIterator<Item = (u32, u32, String)>,
    rule: Duplicates,
) -> Result<Index, Error> {
    let draft =
        Draft::new(dir.path(name), &BuildOptions::default())?.values(["tag"]).duplicates(rule);
    let mut builder = draft.build(Schema::from(key_type).with_ranges())?;
    for (first, last, value) in rows {
        builder.insert_with(format_key(key_type, first)..=format_key(key_type, last), [value])?;
    }
    builder.finish().and_then(|_| Index::open(dir.path(name)))
}

/// Compares every kind of lookup with the model. Also asserts that the index has the same bytes as
/// one that is built from the model's points one by one.
fn check(dir: &TestDir, name: &str, key_type: KeyType, model: &Model) {
    let index = Index::open(dir.path(name)).unwrap();
    index.verify().unwrap();
    assert_eq!(index.info().covered, Some(model.len().to_string()));
    let (format_key, mut batch, mut searcher) =
        (|point: u32| format_key(key_type, point), Batch::new(index.schema()), index.searcher());
    (0..=MAX_POINT).for_each(|point| batch.push(format_key(point)).unwrap());
    let answers = searcher.find(&batch).unwrap();
    for point in 0..=MAX_POINT {
        let (text, position) = (|key: Option<Key>| key.map(|key| key.to_string()), point as usize);
        let expected = model.get(&point).map(|values| format_values(values));
        for values in [index.values(format_key(point)), answers.values(position)] {
            assert_eq!(values.unwrap().map(|values| values.iter().collect()), expected, "{point}");
        }
        assert_eq!(
            text(answers.floor(position).unwrap()),
            model.range(..=point).next_back().map(|(&key, _)| format_key(key))
        );
        assert_eq!(
            text(index.ceil(format_key(point)).unwrap()),
            model.range(point..).next().map(|(&key, _)| format_key(key))
        );
        let end = (point + 5).min(if point <= MAX_POINT / 2 { MAX_POINT / 2 } else { MAX_POINT });
        let covered = model.range(point..=end).count();
        assert_eq!(
            index.contains(format_key(point)..=format_key(end)).unwrap(),
            covered == (point..=end).count()
        );
        let ends = index
            .range(format_key(point)..=format_key(end))
            .unwrap()
            .flat_map(|range| range.unwrap().ends());
        let ends: Vec<u32> = ends
            .map(|key| (point..=end).find(|&near| format_key(near) == key.to_string()).unwrap())
            .collect();
        assert_eq!(ends.chunks(2).map(|ends| (ends[0]..=ends[1]).count()).sum::<usize>(), covered);
    }
    let singles = model.iter().map(|(&key, values)| (key, key, format_values(values)));
    build(dir, "singly", index.key_type(), singles, Duplicates::Refuse).unwrap();
    assert!(dir.read(name) == dir.read("singly"));
}

proptest! {
    #![proptest_config(seeded_config(96))]

    #[test]
    fn builds_and_merges_agree_with_the_model(lists in [rows(), rows()], kind in 0..4usize, rule in 0..4usize) {
        let key_type = [KeyType::U64, KeyType::I64, KeyType::Ipv4, KeyType::Ipv6][kind];
        let (dir, rule) = (TestDir::new(), [Duplicates::Refuse, Duplicates::First, Duplicates::Last, Duplicates::Join][rule]);
        let mut built = Vec::new();
        for (name, rows) in ["one", "two"].into_iter().zip(&lists) {
            match (build(&dir, name, key_type, with_text(rows), rule), model(rows, rule)) {
                (Ok(index), Some(model)) => {
                    check(&dir, name, key_type, &model);
                    built.push((index, model));
                }
                (Err(Error::Duplicate { .. }), None) => return Ok(()),
                other => panic!("{other:?}"),
            }
        }
        let [(one, first), (two, second)] = &built[..] else { unreachable!() };
        for operation in [Operation::Union, Operation::Intersect, Operation::Subtract] {
            let mut expected = first.clone();
            expected.retain(|key, _| operation == Operation::Union || second.contains_key(key) == (operation == Operation::Intersect));
            if operation == Operation::Union {
                for (&point, values) in second {
                    values.iter().for_each(|&value| add_value(&mut expected, point, value, rule));
                }
            }
            let draft = Draft::new(dir.path("out"), &BuildOptions::default()).unwrap().duplicates(rule);
            let has_conflict = first.iter().any(|(key, value)| second.get(key).is_some_and(|other| other != value));
            match draft.merge(operation, [one, two], drop) {
                Ok(info) if info.keys == 0 => prop_assert!(expected.is_empty()),
                Ok(_) => check(&dir, "out", key_type, &expected),
                Err(error) => assert!(matches!(error, Error::Duplicate { .. })),
            }
            prop_assert_eq!(!dir.path("out").exists(), has_conflict && rule == Duplicates::Refuse && operation == Operation::Union);
            let _ = std::fs::remove_file(dir.path("out"));
        }
    }

    #[test]
    fn joined_ranges_of_equal_size_agree_with_the_model(rows in rows_of_few_sizes(), kind in 0..2usize) {
        let (dir, key_type) = (TestDir::new(), [KeyType::U64, KeyType::Ipv6][kind]);
        build(&dir, "k", key_type, with_text(&rows), Duplicates::Join).unwrap();
        check(&dir, "k", key_type, &model(&rows, Duplicates::Join).unwrap());
    }
}

#[test]
fn a_range_with_a_short_value_takes_no_more_pages_than_a_key() {
    let (dir, keys) = (TestDir::new(), crate::harness::random_keys(150_000, 1));
    for (length, max) in [(8, 2.1), (1000, 3.1)] {
        let draft = Draft::new(dir.path("k"), &BuildOptions::default().memory(4 << 20))
            .unwrap()
            .values([""]);
        let mut builder = draft.build(Schema::from(KeyType::U64).with_ranges()).unwrap();
        let (value, keys) = (
            |key: u64| format!("{:>length$}", key % 99_999_999),
            &keys[..keys.len() / (1 + length / 100)],
        );
        keys.iter()
            .rev()
            .for_each(|&key| builder.insert_with(key..=key + 99, [value(key)]).unwrap());
        builder.finish().unwrap();
        let index = Index::open(dir.path("k")).unwrap();
        let (mut batch, mut searcher) =
            (Batch::new(index.schema()), index.searcher().counted(true).with_values(true));
        keys.iter().for_each(|key| batch.push(key + key % 100).unwrap());
        let answers = searcher.find(&batch).unwrap();
        assert!(keys.iter().enumerate().all(|(position, &key)| {
            answers.values(position).unwrap().unwrap().iter().eq([value(key)])
        }));
        let mean = searcher.cost().pages_touched as f64 / keys.len() as f64;
        assert!((max - 0.1..max).contains(&mean), "{mean}");
    }
}

#[test]
fn values_of_any_length_give_the_same_bytes_with_any_memory_budget() {
    let dir = TestDir::new();
    let value =
        |key: u64| "é".repeat(if key.is_multiple_of(700) { 32 << 10 } else { key as usize % 60 });
    for (name, memory) in [("a", 1 << 20), ("b", 1 << 30)] {
        let draft = Draft::new(dir.path(name), &BuildOptions::default().memory(memory)).unwrap();
        let mut builder =
            draft.values(["one", "two"]).duplicates(Duplicates::Last).build(KeyType::Text).unwrap();
        for (round, key) in
            (0..2).flat_map(|round| (0..40_000).map(move |key| (round, key * 7919 % 40_000)))
        {
            builder
                .insert_with(format!("k{key}"), [value(key + 1 - round), key.to_string()])
                .unwrap();
        }
        assert!(
            builder.insert_with("k", ["x".repeat(65_537), String::new()]).is_err()
                && builder.insert("k").is_err()
        );
        builder.finish().unwrap();
    }
    assert!(dir.read("a") == dir.read("b"));
    let index = Index::open(dir.path("a")).unwrap();
    index.verify().unwrap();
    assert!((0..40_000).all(|key| {
        index.values(format!("k{key}")).unwrap().unwrap().iter().eq([value(key), key.to_string()])
    }));
}

/// A script that writes 40,000 ranges to `list`, each inside the one before.
const NESTED: &str = "seq 0 39999 | awk '{ print $1 \",\" 80000 - $1 \",value-\" $1 }' > list";
const BUILD_RANGES: &str = "sortedfind build -k 1 --end 2 --value 3";

#[test]
fn deeply_nested_ranges_give_the_same_bytes_with_any_memory_budget() {
    let dir = TestDir::with_setup(NESTED);
    for rule in ["", "--duplicates first", "--duplicates last", "--duplicates join"] {
        for memory in ["1M", "1G"] {
            dir.run(&format!("{BUILD_RANGES} {rule} --memory {memory} list {memory}")).exits(0);
        }
        assert!(dir.read("1M") == dir.read("1G"));
        let index = Index::open(dir.path("1M")).unwrap();
        for key in 0..=80_000u64 {
            let narrowest = key.min(80_000 - key).min(39_999);
            assert!(index.values(key).unwrap().unwrap().iter().eq([format!("value-{narrowest}")]));
        }
    }
}

/// The test detects a spill by removing the temporary directory. The sort has already created its
/// own file by then, so only an attempt to spill the overlapping ranges can fail.
#[test]
fn nested_ranges_that_exceed_the_memory_budget_are_spilled_to_disk() {
    let build = |is_nested: bool| {
        let dir = TestDir::with_setup("mkdir spill");
        let options = BuildOptions::default().memory(1 << 20).temp_dir(dir.path("spill"));
        let draft = Draft::new(dir.path("k"), &options).unwrap().values(["tag"]);
        let mut builder = draft.build(Schema::from(KeyType::U64).with_ranges()).unwrap();
        for first in 0..2000u64 {
            let last = if is_nested { 4000 - first } else { first };
            builder.insert_with(first..=last, [first.to_string()]).unwrap();
        }
        std::fs::remove_dir(dir.path("spill")).unwrap();
        builder.finish()
    };
    assert_eq!(build(false).unwrap(), 2000);
    assert!(build(true).unwrap_err().to_string().contains("temporary file"));
}

#[test]
fn conflicting_ranges_are_rejected_even_if_narrower_ranges_hide_them() {
    // The two conflicting ranges have the same size, and start far enough apart to be spilled
    // separately.
    let dir = TestDir::with_setup(&format!(
        "{NESTED}; echo 1,900001,one >> list; echo 30000,930000,two >> list"
    ));
    for memory in ["1M", "1G"] {
        dir.run(&format!("{BUILD_RANGES} --memory {memory} list k"))
            .fails(&["30000 has two different values, `one` and `two`"]);
    }
    // Here narrower ranges hide the conflict all the way to the end of the key space.
    let top = "ffff:ffff:ffff:ffff:ffff:ffff:ffff";
    dir.write(
        "list",
        format!("{top}:0/112,one\n{top}:0/112,two\n{top}:0/113,a\n{top}:8000/113,b\n"),
    );
    dir.run("sortedfind build --value 2 list k").fails(&["`one` and `two`"]);
}

#[test]
fn a_forged_range_that_ends_before_it_starts_is_damage() {
    let dir = TestDir::with_setup("echo 100,200 | sortedfind build -k 1 --end 2 - k.bin");
    let mut bytes = dir.read("k.bin");
    let last = bytes[4096..].iter().position(|&byte| byte == 200).unwrap();
    bytes[4096 + last] = 50;
    crate::harness::recompute_checksums(&mut bytes);
    dir.write("k.bin", bytes);
    for command in ["range k.bin", "merge k.bin out.bin", "merge --intersect k.bin k.bin out.bin"] {
        dir.run(&format!("sortedfind {command}")).fails(&["damaged at page 1"]);
    }
}
