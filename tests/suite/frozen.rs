//! Files of format version 1, which every release must read. Never make them again.

use crate::harness::Folder;

#[test]
fn version_1_files_open_whole() {
    let folder = Folder::new();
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
        let script = format!(
            "set -e; sortedfind verify -q {stem}.bin; sortedfind range {stem}.bin | cmp - {stem}.txt
             sortedfind query --all {stem}.bin < {stem}.txt | cmp - {stem}.txt; sortedfind info --json {stem}.bin"
        );
        let facts = folder.run(&script).exits(0).json();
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
        folder.run(&format!("{script} && cmp new.bin {old}")).exits(0);
    }
}

/// Numbers need megabytes of keys before they have guide pages, so those files are frozen as their
/// checksums: while a build gives the same bytes, reading it is reading a version 1 file.
#[test]
fn large_version_1_files_keep_their_bytes() {
    for (unit, checksum) in [(1u64, 2742395910u32), (1 << 20, 2368175491)] {
        let (folder, key) = (Folder::new(), |at: u64| (at / 7000 * 1_000_000 + at) * unit);
        let index = folder.build("k.bin", sortedfind::KeyType::U64, (0..3_000_000).map(key));
        assert_ne!(folder.run("sortedfind info --json k.bin").json()["guide_pages"], 0);
        folder.run("cksum < k.bin | cut -d ' ' -f 1").prints(&format!("{checksum}\n"));
        index.verify().unwrap();
        assert!((0..3_000_000).step_by(997).all(|at| index.rank(key(at)).unwrap() == Some(at)));
    }
}
