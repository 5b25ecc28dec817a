//! Tests of damaged indexes in the simple layout, which has keys of one width and no values. A
//! lookup must return the right answer or an error, and `verify` must always find the damage.

use std::fs::OpenOptions;
use std::os::unix::fs::FileExt;

use sortedfind::{Algorithm, Error, Index, KeyType, Strategy};

use crate::harness::{PAGE, TestDir, bursty_keys, lines, padded_key};

/// A small index that a test damages, with the answers that the undamaged index gives.
struct Fixture {
    dir: TestDir,
    keys: Vec<String>,
    /// The first key of each page and some keys from the middle, each followed by an absent key.
    queries: Vec<String>,
    ranks: Vec<Option<u64>>,
    /// The bytes of the undamaged index.
    valid: Vec<u8>,
}

impl Fixture {
    /// Loads an index that release 1.0.0 built. It is about the smallest one in the simple layout
    /// that has a guide page (a page of the tree that leads to a key's data page).
    fn new() -> Self {
        let dir = TestDir::new();
        let numbers: Vec<u64> =
            (0..220).map(|position| 2 * position + ((position / 29) << 40)).collect();
        let keys: Vec<String> = numbers.iter().map(|&key| padded_key(key, 255)).collect();
        let picked = (0..keys.len()).filter(|position| position % 15 == 0 || position % 45 == 7);
        let (queries, ranks) = picked
            .flat_map(|position| {
                [
                    (keys[position].clone(), Some(position as u64)),
                    (padded_key(numbers[position] + 1, 255), None),
                ]
            })
            .unzip();
        dir.write("keys.bin", include_bytes!("../../fixtures/damage/simple-text.bin"));
        assert_eq!(dir.run("sortedfind info --json keys.bin").json()["guide_pages"], 1);
        Self { valid: dir.read("keys.bin"), dir, keys, queries, ranks }
    }

    /// Asserts that the index on disk gives no wrong answer, and returns the error with which it
    /// fails to open or verify. With `thoroughly`, this also tries every algorithm and a full scan.
    fn check_damaged(&self, context: &str, thoroughly: bool) -> Error {
        let index = match Index::open(self.dir.path("keys.bin")) {
            Ok(index) => index,
            Err(error) => return error,
        };
        if let Ok(ranks) = index.rank_batch(&self.queries) {
            assert_eq!(ranks, self.ranks, "{context}");
        }
        if thoroughly {
            for (query, rank) in self.queries.iter().zip(&self.ranks) {
                assert!(index.rank(query).map_or(true, |actual| actual == *rank), "{context}");
            }
            for &algorithm in Algorithm::ALL {
                for strategy in [Strategy::Plain(algorithm), Strategy::Guided(algorithm)] {
                    let found = index.cost(strategy, &self.queries).map(|cost| cost.found as usize);
                    assert!(found.map_or(true, |found| found == self.ranks.len() / 2), "{context}");
                }
            }
            if let Ok(keys) = index.iter().collect::<Result<Vec<_>, _>>() {
                assert_eq!(lines(keys), lines(&self.keys), "{context}");
            }
        }
        index.verify().expect_err(context)
    }

    /// Overwrites bytes of the index in place.
    fn patch(&self, offset: usize, bytes: &[u8]) {
        let file = OpenOptions::new().write(true).open(self.dir.path("keys.bin")).unwrap();
        file.write_all_at(bytes, offset as u64).unwrap();
    }

    /// Overwrites bytes in page `number`, and gives the page a valid checksum as `sortedfind.5`
    /// describes. For a data page (1 to 15), this also updates the digest in the header.
    fn patch_with_checksum(&self, number: usize, offset: usize, bytes: &[u8]) {
        let mut page = self.valid[number * PAGE..][..PAGE].to_vec();
        page[offset..][..bytes.len()].copy_from_slice(bytes);
        let count: u64 = if number == 15 { 220 } else { 0 };
        let suffix = match number {
            0 => vec![0; 19],
            _ => [&(number as u64).to_be_bytes()[..], &count.to_be_bytes(), &[8, 0, 255]].concat(),
        };
        let checksum = crc32c::crc32c(&[&page[..PAGE - 4], &suffix].concat());
        page[PAGE - 4..].copy_from_slice(&checksum.to_be_bytes());
        self.patch(number * PAGE, &page);
        if (1..=15).contains(&number) {
            let pages = self.dir.read("keys.bin");
            let checksums = pages.chunks(PAGE).skip(1).take(15).map(|page| &page[PAGE - 4..]);
            self.patch_with_checksum(
                0,
                32,
                &checksums.fold(0, crc32c::crc32c_append).to_be_bytes(),
            );
        }
    }

    /// Asserts that each subcommand either prints the same for `bytes` as for the valid index, or
    /// exits with status 2 after printing only correct output.
    fn check_commands(&self, bytes: &[u8]) {
        self.dir.write("asked", lines(&self.queries));
        let key = &self.queries[20];
        for command in [
            "query keys.bin < asked".to_owned(),
            "query -v --plain keys.bin < asked".to_owned(),
            "query --ceil keys.bin < asked".to_owned(),
            format!("range keys.bin --from {key}"),
            "info keys.bin".to_owned(),
            format!("explain keys.bin {key}"),
            "bench -n 20 keys.bin | cut -c -50".to_owned(),
            "merge keys.bin keys.bin out.bin && cksum out.bin".to_owned(),
            "merge --intersect keys.bin keys.bin out.bin && cksum out.bin".to_owned(),
        ] {
            let [valid, damaged] = [&self.valid[..], bytes].map(|bytes| {
                self.dir.write("keys.bin", bytes);
                self.dir.run(&format!("sortedfind {command}"))
            });
            match damaged.status {
                2 => assert!(
                    damaged.err.contains("keys.bin")
                        && valid.exits(0).out.starts_with(&damaged.out)
                ),
                _ => drop(damaged.prints(&valid.out)),
            }
        }
        self.dir.run("sortedfind verify keys.bin").fails(&["keys.bin"]);
    }
}

#[test]
fn a_flipped_bit_in_any_byte_is_detected() {
    let fixture = Fixture::new();
    let file = OpenOptions::new().write(true).open(fixture.dir.path("keys.bin")).unwrap();
    for (offset, byte) in fixture.valid.iter().enumerate() {
        file.write_all_at(&[byte ^ 1 << (offset % 8)], offset as u64).unwrap();
        match fixture.check_damaged(&format!("byte {offset}"), offset % 499 == 0) {
            Error::Damaged { page, .. } => assert_eq!(page as usize, offset / PAGE),
            error => assert!(offset < 8, "{error}"),
        }
        file.write_all_at(&[*byte], offset as u64).unwrap();
    }
}

#[test]
fn truncated_zeroed_and_swapped_pages_are_detected() {
    let fixture = Fixture::new();
    let pages = fixture.valid.len() / PAGE;
    for page in 0..pages {
        let mut variants =
            vec![fixture.valid[..page * PAGE].to_vec(), fixture.valid[..page * PAGE + 9].to_vec()];
        variants.push(
            [&fixture.valid[..page * PAGE], &[0; PAGE], &fixture.valid[(page + 1) * PAGE..]]
                .concat(),
        );
        for other in (0..pages).filter(|&other| other != page) {
            let mut bytes = fixture.valid.clone();
            bytes.as_chunks_mut::<PAGE>().0.swap(page, other);
            variants.push(bytes);
        }
        for (variant, bytes) in variants.iter().enumerate() {
            fixture.dir.write("keys.bin", bytes);
            fixture.check_damaged(&format!("page {page}, form {variant}"), true);
            if [0, 1, 9, pages - 1].contains(&page) && [0, 2, 5].contains(&variant) {
                fixture.check_commands(bytes);
            }
        }
    }
    fixture.check_commands(&[&fixture.valid[..], &[0; PAGE]].concat());
}

#[test]
fn invalid_header_and_guide_fields_are_detected_despite_a_valid_checksum() {
    let fixture = Fixture::new();
    let guide = fixture.valid.len() / PAGE - 1;
    // These offsets cover the header's fixed fields, and the bytes near each boundary between keys
    // or links in the header and in the guide page.
    let header = (8..70).chain((64..PAGE - 4).filter(|position| (position - 64 + 16) % 255 < 32));
    let nodes = (0..PAGE - 4).filter(|position| (position + 16) % 255 < 18);
    for (page, offset) in
        header.map(|position| (0, position)).chain(nodes.map(|position| (guide, position)))
    {
        let old = fixture.valid[page * PAGE + offset];
        for new in [0, 0xff, old ^ 1, old.wrapping_sub(2)].into_iter().filter(|&new| new != old) {
            fixture.patch_with_checksum(page, offset, &[new]);
            fixture.check_damaged(&format!("page {page}, byte {offset} as {new}"), true);
        }
        fixture.patch_with_checksum(page, offset, &[old]);
        Index::open(fixture.dir.path("keys.bin")).unwrap().verify().unwrap();
    }
}

#[test]
fn verify_detects_an_invalid_data_page_despite_a_valid_checksum() {
    let fixture = Fixture::new();
    for (page, offset, byte, reason) in [
        (3, 255, b'9', "out of order"),
        (3, 300, 0, "not valid for the index's key type"),
        (3, 255, b' ', "not valid for the index's key type"),
        (3, 15 * 255, b'0', "fence"),
        (15, 4090, 1, "padding"),
    ] {
        fixture.patch_with_checksum(page, offset, &[byte]);
        fixture.dir.run("sortedfind verify keys.bin").fails(&[&format!("page {page}:"), reason]);
        fixture.dir.write("keys.bin", &fixture.valid);
    }
}

#[test]
fn a_newer_format_asks_for_an_upgrade_and_is_not_called_damaged() {
    let fixture = Fixture::new();
    for (offset, text) in [(11, "format version 2"), (12, "required features")] {
        fixture.patch_with_checksum(0, offset, &[2]);
        let outcome = fixture.dir.run("sortedfind query keys.bin a").fails(&["upgrade", text]);
        assert!(!outcome.err.contains("damaged"));
    }
}

#[test]
fn a_page_from_another_build_fails_verify() {
    let dir = TestDir::new();
    let (keys, mut others) = (bursty_keys(2000, 1), bursty_keys(2000, 1));
    others.remove(700);
    others.insert(900, others[899] + 1);
    others.dedup();
    others.resize(2000, u64::MAX);
    drop((dir.build("keys.bin", KeyType::U64, keys), dir.build("other.bin", KeyType::U64, others)));
    dir.run("dd if=other.bin of=keys.bin bs=4096 skip=2 seek=2 count=1 conv=notrunc").exits(0);
    dir.run("sortedfind verify keys.bin").fails(&["damaged"]);
}

#[test]
fn files_that_are_not_indexes_are_rejected_with_the_reason() {
    let dir = TestDir::with_setup(
        "seq 5000 > ids.txt; : > empty; mkdir dir; mkfifo pipe; sortedfind build ids.txt good.bin",
    );
    for (name, text) in [
        ("ids.txt", "sortedfind build"),
        ("empty", "not a sortedfind"),
        ("dir", "regular"),
        ("pipe", "regular"),
        ("none", "open"),
    ] {
        dir.run(&format!("sortedfind query {name} 5")).fails(&[name, text]);
    }
    dir.run("sortedfind verify -q ids.txt good.bin empty").fails(&["ids.txt", "empty", "2 of 3"]);
}

/// With keys out of order, both ends of the range being searched can exclude the target at once.
#[test]
fn keys_out_of_order_under_a_valid_checksum_do_not_hang_a_search() {
    let (dir, mut bytes) = (TestDir::new(), include_bytes!("../../fixtures/v1/uuid.bin").to_vec());
    let page = &mut bytes[PAGE..2 * PAGE];
    page[0] = 0xff;
    let suffix = [&1u64.to_be_bytes()[..], &20u64.to_be_bytes(), &[5, 0, 16]].concat();
    let checksum = crc32c::crc32c_append(crc32c::crc32c(&page[..PAGE - 4]), &suffix);
    page[PAGE - 4..].copy_from_slice(&checksum.to_be_bytes());
    dir.write("k", bytes);
    dir.write("keys", include_bytes!("../../fixtures/v1/uuid.txt"));
    dir.run("sortedfind verify k").fails(&["damaged"]).stderr_omits("checksum");
    for algorithm in Algorithm::ALL.iter().map(|algorithm| algorithm.name()) {
        let script =
            format!("timeout 60 sortedfind query -c --stats --algorithm {algorithm} k < keys");
        assert!(matches!(dir.run(&script).status, 0 | 2), "{algorithm}");
    }
}
