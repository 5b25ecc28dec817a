//! A damaged file gives the right answer or an error, and `verify` always finds the damage.

use std::fs::OpenOptions;
use std::os::unix::fs::FileExt;

use sortedfind::{Algorithm, Error, Index, KeyType, Strategy};

use crate::harness::{Folder, PAGE, bursty_keys, lines, padded_key};

struct Subject {
    dir: Folder,
    keys: Vec<String>,
    /// The first key of each page and a middle one, each with an absent neighbour.
    queries: Vec<String>,
    ranks: Vec<Option<u64>>,
    sound: Vec<u8>,
}

impl Subject {
    /// About the smallest file of the simple layout that has a guide page. Release 1.0.0 built it.
    fn new() -> Self {
        let dir = Folder::new();
        let numbers: Vec<u64> = (0..220).map(|at| 2 * at + ((at / 29) << 40)).collect();
        let keys: Vec<String> = numbers.iter().map(|&key| padded_key(key, 255)).collect();
        let picked = (0..keys.len()).filter(|at| at % 15 == 0 || at % 45 == 7);
        let (queries, ranks) = picked
            .flat_map(|at| {
                [(keys[at].clone(), Some(at as u64)), (padded_key(numbers[at] + 1, 255), None)]
            })
            .unzip();
        dir.write("keys.bin", include_bytes!("../../fixtures/damage/simple-text.bin"));
        assert_eq!(dir.run("sortedfind info --json keys.bin").json()["guide_pages"], 1);
        Self { sound: dir.read("keys.bin"), dir, keys, queries, ranks }
    }

    /// Checks the file as it now is. Returns the error with which it fails to open or verify.
    fn judge(&self, what: &str, thoroughly: bool) -> Error {
        let index = match Index::open(self.dir.path("keys.bin")) {
            Ok(index) => index,
            Err(error) => return error,
        };
        if let Ok(ranks) = index.rank_batch(&self.queries) {
            assert_eq!(ranks, self.ranks, "{what}");
        }
        if thoroughly {
            for (query, rank) in self.queries.iter().zip(&self.ranks) {
                assert!(index.rank(query).map_or(true, |given| given == *rank), "{what}");
            }
            for &algorithm in Algorithm::ALL {
                for strategy in [Strategy::Plain(algorithm), Strategy::Guided(algorithm)] {
                    let found = index.cost(strategy, &self.queries).map(|cost| cost.found as usize);
                    assert!(found.map_or(true, |found| found == self.ranks.len() / 2), "{what}");
                }
            }
            if let Ok(keys) = index.iter().collect::<Result<Vec<_>, _>>() {
                assert_eq!(lines(keys), lines(&self.keys), "{what}");
            }
        }
        index.verify().expect_err(what)
    }

    fn patch(&self, offset: usize, bytes: &[u8]) {
        let file = OpenOptions::new().write(true).open(self.dir.path("keys.bin")).unwrap();
        file.write_all_at(bytes, offset as u64).unwrap();
    }

    /// Changes some bytes of a page, and gives it the checksum that `sortedfind.5` describes.
    fn forge(&self, number: usize, offset: usize, bytes: &[u8]) {
        let mut page = self.sound[number * PAGE..][..PAGE].to_vec();
        page[offset..][..bytes.len()].copy_from_slice(bytes);
        let count: u64 = if number == 15 { 220 } else { 0 };
        let seal = match number {
            0 => vec![0; 19],
            _ => [&(number as u64).to_be_bytes()[..], &count.to_be_bytes(), &[8, 0, 255]].concat(),
        };
        let checksum = crc32c::crc32c(&[&page[..PAGE - 4], &seal].concat());
        page[PAGE - 4..].copy_from_slice(&checksum.to_be_bytes());
        self.patch(number * PAGE, &page);
        if (1..=15).contains(&number) {
            let pages = self.dir.read("keys.bin");
            let checksums = pages.chunks(PAGE).skip(1).take(15).map(|page| &page[PAGE - 4..]);
            self.forge(0, 32, &checksums.fold(0, crc32c::crc32c_append).to_be_bytes());
        }
    }

    /// Every command gives what it gave on the sound file, or exit status 2.
    fn judge_commands(&self, bytes: &[u8]) {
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
            let [sound, damaged] = [&self.sound[..], bytes].map(|bytes| {
                self.dir.write("keys.bin", bytes);
                self.dir.run(&format!("sortedfind {command}"))
            });
            match damaged.status {
                2 => assert!(
                    damaged.err.contains("keys.bin")
                        && sound.exits(0).out.starts_with(&damaged.out)
                ),
                _ => drop(damaged.prints(&sound.out)),
            }
        }
        self.dir.run("sortedfind verify keys.bin").fails(&["keys.bin"]);
    }
}

#[test]
fn every_byte_flipped() {
    let subject = Subject::new();
    let file = OpenOptions::new().write(true).open(subject.dir.path("keys.bin")).unwrap();
    for (offset, byte) in subject.sound.iter().enumerate() {
        file.write_all_at(&[byte ^ 1 << (offset % 8)], offset as u64).unwrap();
        match subject.judge(&format!("byte {offset}"), offset % 499 == 0) {
            Error::Damaged { page, .. } => assert_eq!(page as usize, offset / PAGE),
            error => assert!(offset < 8, "{error}"),
        }
        file.write_all_at(&[*byte], offset as u64).unwrap();
    }
}

#[test]
fn pages_cut_zeroed_and_swapped() {
    let subject = Subject::new();
    let pages = subject.sound.len() / PAGE;
    for page in 0..pages {
        let mut forms =
            vec![subject.sound[..page * PAGE].to_vec(), subject.sound[..page * PAGE + 9].to_vec()];
        forms.push(
            [&subject.sound[..page * PAGE], &[0; PAGE], &subject.sound[(page + 1) * PAGE..]]
                .concat(),
        );
        for other in (0..pages).filter(|&other| other != page) {
            let mut bytes = subject.sound.clone();
            bytes.as_chunks_mut::<PAGE>().0.swap(page, other);
            forms.push(bytes);
        }
        for (form, bytes) in forms.iter().enumerate() {
            subject.dir.write("keys.bin", bytes);
            subject.judge(&format!("page {page}, form {form}"), true);
            if [0, 1, 9, pages - 1].contains(&page) && [0, 2, 5].contains(&form) {
                subject.judge_commands(bytes);
            }
        }
    }
    subject.judge_commands(&[&subject.sound[..], &[0; PAGE]].concat());
}

#[test]
fn impossible_fields_under_a_valid_checksum() {
    let subject = Subject::new();
    let guide = subject.sound.len() / PAGE - 1;
    // The fixed fields, the edges of the keys and the links in the header, and the guide's nodes.
    let header = (8..70).chain((64..PAGE - 4).filter(|at| (at - 64 + 16) % 255 < 32));
    let nodes = (0..PAGE - 4).filter(|at| (at + 16) % 255 < 18);
    for (page, offset) in header.map(|at| (0, at)).chain(nodes.map(|at| (guide, at))) {
        let old = subject.sound[page * PAGE + offset];
        for new in [0, 0xff, old ^ 1, old.wrapping_sub(2)].into_iter().filter(|&new| new != old) {
            subject.forge(page, offset, &[new]);
            subject.judge(&format!("page {page}, byte {offset} as {new}"), true);
        }
        subject.forge(page, offset, &[old]);
        Index::open(subject.dir.path("keys.bin")).unwrap().verify().unwrap();
    }
}

#[test]
fn verify_sees_through_a_valid_checksum_on_a_data_page() {
    let subject = Subject::new();
    for (page, offset, byte, reason) in [
        (3, 255, b'9', "out of order"),
        (3, 300, 0, "not of the file's type"),
        (3, 255, b' ', "not of the file's type"),
        (3, 15 * 255, b'0', "fence"),
        (15, 4090, 1, "padding"),
    ] {
        subject.forge(page, offset, &[byte]);
        subject.dir.run("sortedfind verify keys.bin").fails(&[&format!("page {page}:"), reason]);
        subject.dir.write("keys.bin", &subject.sound);
    }
}

#[test]
fn a_later_format_says_upgrade() {
    let subject = Subject::new();
    for (offset, text) in [(11, "format version 2"), (12, "required features")] {
        subject.forge(0, offset, &[2]);
        let outcome = subject.dir.run("sortedfind query keys.bin a").fails(&["upgrade", text]);
        assert!(!outcome.err.contains("damaged"));
    }
}

#[test]
fn a_page_from_another_build_fails_verify() {
    let dir = Folder::new();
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
fn other_things_are_not_indexes() {
    let dir = Folder::after(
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

/// Both ends of a probe's window may then rule the key out.
#[test]
fn keys_out_of_order_under_a_valid_checksum_do_not_hang_a_search() {
    let (dir, mut bytes) = (Folder::new(), include_bytes!("../../fixtures/v1/uuid.bin").to_vec());
    let page = &mut bytes[PAGE..2 * PAGE];
    page[0] = 0xff;
    let seal = [&1u64.to_be_bytes()[..], &20u64.to_be_bytes(), &[5, 0, 16]].concat();
    let checksum = crc32c::crc32c_append(crc32c::crc32c(&page[..PAGE - 4]), &seal);
    page[PAGE - 4..].copy_from_slice(&checksum.to_be_bytes());
    dir.write("k", bytes);
    dir.write("keys", include_bytes!("../../fixtures/v1/uuid.txt"));
    dir.run("sortedfind verify k").fails(&["damaged"]).never_says("checksum");
    for algorithm in Algorithm::ALL.iter().map(|algorithm| algorithm.name()) {
        let script =
            format!("timeout 60 sortedfind query -c --stats --algorithm {algorithm} k < keys");
        assert!(matches!(dir.run(&script).status, 0 | 2), "{algorithm}");
    }
}
