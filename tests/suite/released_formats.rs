//! Tests that the indexes written by earlier releases can still be read. Never regenerate their
//! fixtures: the tests would then only show that the current code agrees with itself.

use crate::harness::TestDir;

#[test]
fn indexes_from_release_1_0_are_read_correctly() {
    let dir = TestDir::new();
    for name in [
        "u64",
        "u64-wide",
        "i64",
        "i64-wide",
        "f64",
        "hex",
        "uuid",
        "ipv4",
        "ipv6",
        "text",
        "text-guided",
        "empty",
    ] {
        let stem = format!("'{}/fixtures/v1/{name}'", env!("CARGO_MANIFEST_DIR"));
        let key_type = name.split('-').next().unwrap().replace("empty", "text");
        let keys = dir.run(&format!("cat {stem}.txt")).exits(0).out;
        dir.run(&format!("sortedfind verify -q {stem}.bin")).exits(0);
        let range_status = if name == "empty" { 1 } else { 0 };
        dir.run(&format!("sortedfind range {stem}.bin")).exits(range_status).stdout_is(&keys);
        dir.run(&format!("sortedfind query --all {stem}.bin < {stem}.txt")).prints(&keys);
        let info = dir.run(&format!("sortedfind info --json {stem}.bin")).exits(0).json();
        assert_eq!(
            (&info["type"], &info["format_version"]),
            (&key_type.as_str().into(), &1.into())
        );
        assert_eq!(info["guide_pages"] != 0, name == "text-guided");
        // A build writes text in the layout with sections, and a merge converts a 1.0 index to that
        // layout.
        let old = if name.starts_with("text") { "merged.bin" } else { &format!("{stem}.bin") };
        let script = format!(
            "sortedfind merge {stem}.bin merged.bin; sortedfind build -t {key_type} {stem}.txt new.bin"
        );
        dir.run(&format!("{script} && cmp new.bin {old}")).exits(0);
    }
}

/// An index of numbers has guide pages (the tree that leads to a key's page) only when it is
/// megabytes long, so this test stores checksums instead of fixtures. If a build produces the same
/// bytes, then reading its output is the same as reading the 1.0 file.
#[test]
fn large_indexes_have_the_same_bytes_as_in_release_1_0() {
    for (unit, checksum) in [(1u64, 2742395910u32), (1 << 20, 2368175491)] {
        let (dir, key) =
            (TestDir::new(), |position: u64| (position / 7000 * 1_000_000 + position) * unit);
        let index = dir.build("k.bin", sortedfind::KeyType::U64, (0..3_000_000).map(key));
        assert_ne!(dir.run("sortedfind info --json k.bin").json()["guide_pages"], 0);
        dir.run("cksum < k.bin | cut -d ' ' -f 1").prints(&format!("{checksum}\n"));
        index.verify().unwrap();
        assert!(
            (0..3_000_000)
                .step_by(997)
                .all(|position| index.rank(key(position)).unwrap() == Some(position))
        );
    }
}

/// One fixture for each kind of index that needs a feature bit. Each entry has the name, the
/// feature bits, and a key that must be found. Where possible, that key does not appear literally
/// in the list.
const WITH_FEATURES: [(&str, u8, &str); 11] = [
    ("text", 1, "two words"),
    ("hex-mixed", 1, "CFCD208495D565EF66E7DFF9F98764DA"),
    ("text-folded", 3, "ΣΊΣΥΦΟς"),
    ("ipv4-ranges", 5, "255.255.255.255"),
    ("ipv6-ranges", 5, "192.0.2.9"),
    ("u64-ranges", 5, "18446744073709551614"),
    ("i64-ranges", 5, "-2"),
    ("u64-values", 9, "144"),
    ("ipv4-ranges-values", 13, "10.0.77.9"),
    ("bytes", 17, " padded "),
    ("domain", 33, "https://x.ads.example.org/"),
];

#[test]
fn indexes_from_release_1_1_are_read_correctly() {
    let dir =
        TestDir::with_setup(&format!("cp '{}'/fixtures/v1.1/* .", env!("CARGO_MANIFEST_DIR")));
    for (name, features, key) in WITH_FEATURES {
        // Release 1.0 asks for an upgrade if any of these bits is set.
        assert_eq!(dir.read(&format!("{name}.bin"))[8..16], [0, 0, 0, 1, 0, 0, 0, features]);
        let value = if name.ends_with("values") { "--value" } else { "" };
        let script = format!(
            "sortedfind verify -q {name}.bin; sortedfind query -q {name}.bin -- '{key}'
             sortedfind range {value} {name}.bin | cmp - {name}.txt
             cut -f 1 {name}.txt | sortedfind query -q --all {name}.bin
             sortedfind merge -q {name}.bin again.bin; cmp again.bin {name}.bin"
        );
        dir.run(&script).exits(0);
    }
    let info = dir.run("sortedfind info --json ipv4-ranges-values.bin").json();
    assert_eq!(info["values"], serde_json::json!(["country", "network"]));
    assert_ne!(dir.run("sortedfind info --json text.bin").json()["guide_pages"], 0);
}

/// One fixture for each kind of index that has hash pages. Each entry has the name, the feature
/// bits, and a script that prints the keys. The text keys have every length up to 300, because the
/// hash function has a separate code path for each range of lengths.
const WITH_HASHES: [(&str, u8, &str); 2] = [
    (
        "text-hashed",
        0x41,
        r#"seq -f 'key-%060g' 33000; for n in $(seq 300); do printf "%0${n}d\n" 7; done"#,
    ),
    (
        "domain-hashed-values",
        0x69,
        r#"seq 33000 | awk '{ printf ".%055d.example\t%d\n", $1, $1 % 7 }'"#,
    ),
];

#[test]
fn indexes_from_release_1_2_are_read_correctly() {
    let dir =
        TestDir::with_setup(&format!("cp '{}'/fixtures/v1.2/* .", env!("CARGO_MANIFEST_DIR")));
    for (name, features, list) in WITH_HASHES {
        // Release 1.1 asks for an upgrade if bit 0x40 is set.
        assert_eq!(dir.read(&format!("{name}.bin"))[8..16], [0, 0, 0, 1, 0, 0, 0, features]);
        let value = if name.ends_with("values") { "--value" } else { "" };
        let script = format!(
            "sortedfind verify -q {name}.bin; {{ {list}; }} | LC_ALL=C sort > listed
             sortedfind range {value} {name}.bin | cmp - listed
             cut -f 1 listed | sortedfind query {value} {name}.bin | cmp - listed
             cut -f 1 listed | sed 's/$/x/' | sortedfind query -v {name}.bin | wc -l | cmp - <(wc -l < listed)
             sortedfind merge -q {name}.bin again.bin; cmp again.bin {name}.bin"
        );
        dir.run(&script).exits(0);
    }
    let covered = format!("www.{:055}.example", 9);
    let query = format!("sortedfind query --value domain-hashed-values.bin {covered}");
    dir.run(&query).prints(&format!("{covered}\t2\n"));
}

/// One fixture for each type of packed key. Each entry has the name, and a script that prints the
/// keys in order. The `u64` keys fill pages of both codings.
const PACKED: [(&str, &str); 3] = [
    ("u64-packed", "seq 0 60000 | grep -v 37; seq 100000 997 5000000; echo 18446744073709551615"),
    (
        "i64-packed",
        "echo -9223372036854775808; seq -3000000 1009 3000000; echo 9223372036854775807",
    ),
    (
        "ipv4-packed",
        r"echo 0.0.0.0; printf '10.%s\n' {0..9}.{0..200..8}.{0..255..9}; echo 255.255.255.255",
    ),
];

#[test]
fn packed_indexes_from_release_1_3_are_read_correctly() {
    let dir =
        TestDir::with_setup(&format!("cp '{}'/fixtures/v1.3/* .", env!("CARGO_MANIFEST_DIR")));
    for (name, list) in PACKED {
        // Release 1.2 asks for an upgrade if bit 0x80 is set.
        assert_eq!(dir.read(&format!("{name}.bin"))[8..16], [0, 0, 0, 1, 0, 0, 0, 0x81]);
        let script = format!(
            "sortedfind verify -q {name}.bin; {{ {list}; }} > listed
             sortedfind range {name}.bin | cmp - listed
             sortedfind query {name}.bin < listed | cmp - listed
             sortedfind merge -q {name}.bin again.bin; cmp again.bin {name}.bin"
        );
        dir.run(&script).exits(0);
    }
    dir.run("sortedfind query u64-packed.bin 36 37 100996 100997").prints("36\n100997\n");
}

/// One fixture for each kind of index that has fingerprints. Each entry has the name, the feature
/// bits, and a script that prints the keys. The keys cannot be listed, so only a lookup shows that
/// they are still normalized and hashed in the same way.
const WITH_FINGERPRINTS: [(&str, u16, &str); 7] = [
    (
        "text-fingerprints",
        0x181,
        r#"seq -f 'key-%g' 2000; for n in $(seq 300) 2500; do printf "%0${n}d\n" 7; done"#,
    ),
    ("text-folded-fingerprints", 0x183, "echo ΣΊΣΥΦΟς; seq -f 'Key-%g' 50"),
    ("bytes-fingerprints", 0x191, r#"seq -f ' "%g" ' 50"#),
    ("hex-fingerprints", 0x181, "seq -f 'AB%038g' 50; seq -f 'cd%030g' 50"),
    ("uuid-fingerprints", 0x181, "seq -f '0000ABCD-0000-4000-8000-%012g' 50"),
    ("domain-fingerprints", 0x1a1, "echo bücher.example; seq -f 'host%g.example' 50"),
    ("text-fingerprints-values", 0x109, r#"seq 700 | awk '{ printf "key-%d\t%d\n", $1, $1 % 7 }'"#),
];

#[test]
fn fingerprints_from_release_1_3_are_read_correctly() {
    let dir =
        TestDir::with_setup(&format!("cp '{}'/fixtures/v1.3/* .", env!("CARGO_MANIFEST_DIR")));
    for (name, features, list) in WITH_FINGERPRINTS {
        // Release 1.2 asks for an upgrade if bit 0x100 is set.
        let [high, low] = features.to_be_bytes();
        assert_eq!(dir.read(&format!("{name}.bin"))[8..16], [0, 0, 0, 1, 0, 0, high, low]);
        let value = if name.ends_with("values") { "--value" } else { "" };
        let script = format!(
            "sortedfind verify -q {name}.bin; {{ {list}; }} > listed
             cut -f 1 listed | sortedfind query {value} {name}.bin | cmp - listed
             sortedfind merge -q {name}.bin again.bin; cmp again.bin {name}.bin"
        );
        dir.run(&script).exits(0);
        let others = format!("cut -f 1 listed | sed '1d; s/./f/' | sortedfind query -c {name}.bin");
        dir.run(&others).exits(1).stdout_is("0\n");
    }
}

/// As for release 1.0, a checksum stands in for an index that is large enough to have guide pages.
#[test]
fn a_large_packed_index_has_the_same_bytes_as_in_release_1_3() {
    let dir = TestDir::with_setup(
        r#"seq 2000000 | awk '{ printf "%.0f\n", int($1 / 7000) * 1e12 + $1 * 1000003 }' > listed
           sortedfind build --pack listed k.bin"#,
    );
    assert_ne!(dir.run("sortedfind info --json k.bin").json()["guide_pages"], 0);
    dir.run("cksum < k.bin | cut -d ' ' -f 1").prints("2562466367\n");
    dir.run("sortedfind verify -q k.bin; sortedfind query -q --all k.bin < listed").exits(0);
}
