//! Tests of indexes of fingerprints, through the library.

use std::ops::Range;

use sortedfind::{
    AsKey, Batch, BuildOptions, Draft, Error, Index, KeyType, Operation, Result, Schema, merge,
};

use crate::harness::TestDir;

fn draft(dir: &TestDir, name: &str) -> Draft {
    Draft::new(dir.path(name), &BuildOptions::default()).unwrap()
}

fn build(dir: &TestDir, name: &str, schema: Schema, keys: &[impl AsKey]) -> Index {
    let mut builder = draft(dir, name).build(schema).unwrap();
    keys.iter().for_each(|key| builder.insert(key).unwrap());
    builder.finish().unwrap();
    let index = Index::open(dir.path(name)).unwrap();
    index.verify().unwrap();
    index
}

fn text(bits: u32) -> Schema {
    Schema::from(KeyType::Text).with_fingerprints(bits)
}

fn addresses(numbers: Range<u32>) -> Vec<String> {
    numbers.map(|number| format!("user{number}@example.org")).collect()
}

fn count_found(index: &Index, keys: &[impl AsKey]) -> usize {
    index.contains_batch(keys).unwrap().into_iter().filter(|&is_found| is_found).count()
}

#[track_caller]
fn assert_unsupported<T>(result: Result<T>, text: &str) {
    match result {
        Err(error @ Error::Unsupported { .. }) => {
            assert!(error.to_string().contains(text), "{error}")
        }
        Err(error) => panic!("{error}"),
        Ok(_) => panic!("there was no error about {text}"),
    }
}

#[test]
fn every_key_is_found_and_the_size_and_the_false_positives_follow_the_stated_rate() {
    let dir = TestDir::new();
    let [stored, others] = [0..200_000, 200_000..700_000].map(addresses);
    for bits in [24, 27, 32, 33, 48, 64] {
        let index = build(&dir, "k", text(bits), &stored);
        assert_eq!(count_found(&index, &stored), stored.len());
        assert!(stored.iter().step_by(100).all(|key| index.contains(key).unwrap()));

        let info = index.info();
        let rate = info.false_positive_rate();
        let bits_per_key = 8.0 * info.bytes as f64 / info.keys as f64;
        assert!(bits_per_key <= 3.5 - rate.log2(), "{bits} bits: {bits_per_key}");
        // The count is binomial, so this allows four standard deviations.
        let expected = rate * others.len() as f64;
        let actual = count_found(&index, &others) as f64;
        assert!((actual - expected).abs() <= 4.0 * expected.sqrt(), "{actual} for {expected}");
    }
}

#[test]
fn keys_are_normalised_before_they_are_hashed() {
    let dir = TestDir::new();
    let uuid = "123e4567-e89b-12d3-a456-426614174000";
    for (schema, stored, same, different) in [
        (Schema::from(KeyType::Text).ignoring_case(), " Émile", "éMILE", "emile"),
        (KeyType::Bytes.into(), " a", " a", "a"),
        (KeyType::Domain.into(), "Example.COM.", "https://example.com/a", "www.example.com"),
        (KeyType::Hex.into(), "00:AB:cd:01", "0x00abcd01", "00abcd02"),
        (KeyType::Uuid.into(), uuid, &uuid.replace('-', "").to_uppercase(), &"0".repeat(32)),
    ] {
        let index = build(&dir, "k", schema.with_fingerprints(64), &[stored]);
        assert_eq!(index.contains_batch(&[same, different]).unwrap(), [true, false], "{schema}");
        let mut batch = Batch::new(index.schema());
        batch.push(same).unwrap();
        let entry = index.searcher().find(&batch).unwrap().entry(0).unwrap();
        assert_eq!(entry, Some(schema.parse(stored.as_bytes()).unwrap()));
        assert_eq!(index.searcher().trace(same, 9).unwrap().holder, entry);
    }
}

/// These depend on facts about the keys that the header has to record.
#[test]
fn a_scan_finds_names_without_a_dot_and_digests_of_each_stored_length() {
    let dir = TestDir::new();
    let digests = ["ab".repeat(16), "cd".repeat(32)];
    for (key_type, keys) in
        [(KeyType::Domain, ["intranet", "a.test"].map(String::from)), (KeyType::Hex, digests)]
    {
        let exact = build(&dir, "exact", key_type.into(), &keys);
        let index = build(&dir, "k", Schema::from(key_type).with_fingerprints(40), &keys);
        assert_eq!(index.schema().to_string(), exact.schema().to_string());
        let mut batch = Batch::new(index.schema());
        batch.scan(format!("see {}, or {}", keys[0], keys[1]).as_bytes(), &mut Vec::new()).unwrap();
        assert_eq!(
            index.searcher().find(&batch).unwrap().found().filter(|&found| found).count(),
            2
        );
    }
}

#[test]
fn batches_and_single_inserts_give_the_same_bytes() {
    let dir = TestDir::new();
    let mut keys = addresses(0..5000);
    keys.extend(["two words", "a\tb", "a/b"].map(String::from));
    build(&dir, "single", text(48), &keys);
    let builder = draft(&dir, "batched").build(text(48)).unwrap();
    for keys in keys.chunks(1001) {
        let mut batch = Batch::new(KeyType::Text);
        keys.iter().for_each(|key| batch.push(key).unwrap());
        builder.add(&batch).unwrap();
    }
    builder.finish().unwrap();
    assert!(dir.read("single") == dir.read("batched"));
}

#[test]
fn a_long_key_cannot_reach_an_index_of_whole_keys() {
    let dir = TestDir::new();
    let mut batch = Batch::new(text(64));
    batch.push("x\n".repeat(5000)).unwrap();
    let builder = draft(&dir, "k").build(KeyType::Text).unwrap();
    assert_unsupported(builder.add(&batch), "fingerprints of text keys");
    let exact = build(&dir, "exact", KeyType::Text.into(), &["x"]);
    assert!(exact.searcher().find(&batch).unwrap().found().eq([false]));
}

#[test]
fn values_are_stored_with_full_fingerprints() {
    let dir = TestDir::new();
    let keys = addresses(0..3000);
    let mut builder = draft(&dir, "k").values(["name"]).build(text(64)).unwrap();
    keys.iter().for_each(|key| builder.insert_with(key, [key.to_uppercase()]).unwrap());
    assert!(!builder.finish_with(drop).unwrap().packed);
    let index = Index::open(dir.path("k")).unwrap();
    index.verify().unwrap();
    let some = build(&dir, "some", text(64), &keys[..100]);
    merge(Operation::Intersect, [&index, &some], dir.path("both"), &BuildOptions::default())
        .unwrap();
    let both = Index::open(dir.path("both")).unwrap();
    for (number, key) in keys.iter().enumerate() {
        assert!(index.values(key).unwrap().unwrap().iter().eq([key.to_uppercase()]));
        let expected = (number < 100).then(|| key.to_uppercase());
        assert_eq!(both.values(key).unwrap().map(|values| values.iter().collect()), expected);
    }

    assert_unsupported(draft(&dir, "other").values(["name"]).build(text(63)), "64 bits");
    let short = build(&dir, "short", text(40), &keys);
    let options = BuildOptions::default();
    let merged = merge(Operation::Intersect, [&index, &short], dir.path("other"), &options);
    assert_unsupported(merged, "64 bits");
}

#[test]
fn whatever_needs_the_keys_is_an_error() {
    let dir = TestDir::new();
    let index = build(&dir, "k", text(64), &["a", "b"]);
    let reason = "stores fingerprints instead of keys";
    assert_unsupported(index.rank("a"), reason);
    assert_unsupported(index.rank_batch(&["c"]), reason);
    assert_unsupported(index.floor("a"), reason);
    assert_unsupported(index.ceil("c"), reason);
    assert_unsupported(index.get(1), reason);
    assert_unsupported(index.ends(), reason);
    assert_unsupported(index.range("a".."b"), reason);
    assert_unsupported(index.prefix("a"), reason);
    let mut keys = index.iter();
    assert_unsupported(keys.next().unwrap(), reason);
    assert!(keys.next().is_none());
}

#[test]
fn other_types_lengths_and_covering_domains_are_refused() {
    let dir = TestDir::new();
    for key_type in [KeyType::U64, KeyType::F64, KeyType::Ipv4, KeyType::Ipv6] {
        let schema = Schema::from(key_type).with_fingerprints(64);
        assert_unsupported(draft(&dir, "k").build(schema), key_type.name());
    }
    for bits in [0, 23, 65] {
        assert_unsupported(draft(&dir, "k").build(text(bits)), "24 to 64 bits");
    }
    let domains = Schema::from(KeyType::Domain).with_fingerprints(64);
    assert_unsupported(draft(&dir, "k").build(domains.with_subdomains()), "subdomains");
    let for_queries = build(&dir, "old", domains, &["a.test"]).schema();
    let mut batch = Batch::new(KeyType::Domain);
    batch.push("*.a.test").unwrap();
    for schema in [domains, for_queries] {
        let mut builder = draft(&dir, "k").build(schema).unwrap();
        for result in [builder.insert("*.a.test"), builder.add(&batch)] {
            assert!(result.unwrap_err().to_string().contains("covers subdomains"));
        }
    }
}

#[test]
fn a_merge_has_the_shortest_fingerprints_and_loses_no_key() {
    let dir = TestDir::new();
    let [low, high, both, all] =
        [0..60_000, 40_000..90_000, 40_000..60_000, 0..90_000].map(addresses);
    let options = BuildOptions::default();
    for (low_bits, high_bits) in [(64, 64), (64, 24), (24, 64), (40, 33)] {
        let inputs =
            [build(&dir, "low", text(low_bits), &low), build(&dir, "high", text(high_bits), &high)];
        let bits = low_bits.min(high_bits);
        merge(Operation::Union, &inputs, dir.path("union"), &options).unwrap();
        build(&dir, "expected", text(bits), &all);
        assert!(dir.read("union") == dir.read("expected"), "{low_bits} and {high_bits}");

        let count = merge(Operation::Intersect, &inputs, dir.path("both"), &options).unwrap();
        let intersection = Index::open(dir.path("both")).unwrap();
        intersection.verify().unwrap();
        assert_eq!(intersection.schema().fingerprint_bits(), Some(bits));
        assert_eq!(count_found(&intersection, &both), both.len());
        assert!(count.abs_diff(both.len() as u64) <= if bits == 24 { 400 } else { 2 }, "{count}");
    }
}

#[test]
fn fingerprints_are_not_subtracted_or_mixed_with_whole_keys() {
    let dir = TestDir::new();
    let hashed = build(&dir, "hashed", text(64), &["a"]);
    let exact = build(&dir, "exact", KeyType::Text.into(), &["a"]);
    let run = |operation, inputs: [&Index; 2]| {
        merge(operation, inputs, dir.path("k"), &BuildOptions::default())
    };
    for inputs in [[&hashed, &hashed], [&exact, &hashed], [&hashed, &exact]] {
        assert_unsupported(run(Operation::Subtract, inputs), "could remove a key that should stay");
    }
    let error = run(Operation::Union, [&exact, &hashed]).unwrap_err();
    assert!(matches!(error, Error::TypeMismatch { .. }));
    assert!(error.to_string().contains("contains fingerprints of text keys"), "{error}");
}

#[test]
fn an_index_of_an_empty_list_merges_with_fingerprints_of_any_type() {
    let dir = TestDir::new();
    let empty = build(&dir, "empty", text(64), &[""; 0]);
    let hosts =
        build(&dir, "hosts", Schema::from(KeyType::Domain).with_fingerprints(40), &["a.test"]);
    for (other, expected) in [(&hosts, "hosts"), (&empty, "empty")] {
        merge(Operation::Union, [&empty, other], dir.path("k"), &BuildOptions::default()).unwrap();
        assert!(dir.read("k") == dir.read(expected), "{expected}");
    }
}
