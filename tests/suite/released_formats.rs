//! Files of format version 1, which every release must read. Never make them again.

use crate::harness::Folder;

#[test]
fn version_1_files_open_whole() {
    let dir = Folder::new();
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
        let facts = dir.run(&format!("sortedfind info --json {stem}.bin")).exits(0).json();
        assert_eq!(
            (&facts["type"], &facts["format_version"]),
            (&key_type.as_str().into(), &1.into())
        );
        assert_eq!(facts["guide_pages"] != 0, name == "text-guided");
        // Text is now built with sections, and a merge brings an old file to that layout.
        let old = if name.starts_with("text") { "merged.bin" } else { &format!("{stem}.bin") };
        let script = format!(
            "sortedfind merge {stem}.bin merged.bin; sortedfind build -t {key_type} {stem}.txt new.bin"
        );
        dir.run(&format!("{script} && cmp new.bin {old}")).exits(0);
    }
}

/// Numbers need megabytes of keys before they have guide pages, so those files are frozen as their
/// checksums: while a build gives the same bytes, reading it is reading a version 1 file.
#[test]
fn large_version_1_files_keep_their_bytes() {
    for (unit, checksum) in [(1u64, 2742395910u32), (1 << 20, 2368175491)] {
        let (dir, key) = (Folder::new(), |at: u64| (at / 7000 * 1_000_000 + at) * unit);
        let index = dir.build("k.bin", sortedfind::KeyType::U64, (0..3_000_000).map(key));
        assert_ne!(dir.run("sortedfind info --json k.bin").json()["guide_pages"], 0);
        dir.run("cksum < k.bin | cut -d ' ' -f 1").prints(&format!("{checksum}\n"));
        index.verify().unwrap();
        assert!((0..3_000_000).step_by(997).all(|at| index.rank(key(at)).unwrap() == Some(at)));
    }
}

/// A file of each kind that needs a feature bit: its name, the bits, and a key that it holds without
/// listing it, or else one that it lists.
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
fn files_with_features_open_whole() {
    let dir = Folder::after(&format!("cp '{}'/fixtures/v1.1/* .", env!("CARGO_MANIFEST_DIR")));
    for (name, features, key) in WITH_FEATURES {
        // Release 1.0 says "upgrade" to any bit here.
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
    let facts = dir.run("sortedfind info --json ipv4-ranges-values.bin").json();
    assert_eq!(facts["values"], serde_json::json!(["country", "network"]));
    assert_ne!(dir.run("sortedfind info --json text.bin").json()["guide_pages"], 0);
}

/// A file of each kind that has hash pages: its name, its feature bits, and a script that lists it.
/// The text has keys of every length up to 300, since the hash has a way for each range of lengths.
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
fn files_with_hash_pages_open_whole() {
    let dir = Folder::after(&format!("cp '{}'/fixtures/v1.2/* .", env!("CARGO_MANIFEST_DIR")));
    for (name, features, list) in WITH_HASHES {
        // Release 1.1 says "upgrade" to bit 0x40.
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
