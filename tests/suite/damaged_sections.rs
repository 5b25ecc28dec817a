//! Tests of damaged indexes that have sections (one sorted array for each key width), ranges or
//! values. A lookup must return the key's own value or an error, and `verify` must always find the
//! damage.

use sortedfind::{BuildOptions, Draft, Error, Index, KeyType, Schema};

use crate::harness::{PAGE, TestDir};

type FormatKey = fn(u64) -> String;

/// Returns the schema, the number of keys, and the key generator of each kind of index to test.
fn index_kinds() -> [(Schema, u64, FormatKey); 3] {
    [
        (Schema::from(KeyType::Ipv6).with_ranges(), 700, |number| match number % 3 {
            0 => format!("2001:db8:{number:x}::/49"),
            _ => format!("10.{}.{}.0/25", number / 256, number % 256),
        }),
        // Adjacent keys share such long prefixes that the separators between pages do not fit in
        // the header, so the index needs guide pages.
        (KeyType::Text.into(), 40, |number| {
            format!("{:03}{}{number}", number / 4, "x".repeat(100 + number as usize / 4 % 2 * 1200))
        }),
        (Schema::from(KeyType::Domain).with_subdomains(), 400, |number| {
            format!("{}n{number}.example", "sub.".repeat(number as usize % 3))
        }),
    ]
}

/// The bytes of a valid index, with its keys and the value of each.
struct Fixture {
    bytes: Vec<u8>,
    keys: Vec<String>,
    values: Vec<String>,
}

impl Fixture {
    /// Builds an index whose values all start with `tag`, so that two builds can differ.
    fn new(
        dir: &TestDir,
        (schema, count, format_key): (Schema, u64, FormatKey),
        tag: &str,
    ) -> Self {
        let keys: Vec<String> = (0..count).map(format_key).collect();
        let values: Vec<String> =
            (0..count).map(|number| format!("{tag}{number:>0$}", number as usize % 30)).collect();
        let draft = Draft::new(dir.path("k"), &BuildOptions::default().force(true)).unwrap();
        let mut builder = draft.values(["a long name"]).build(schema).unwrap();
        keys.iter()
            .zip(&values)
            .for_each(|(key, value)| builder.insert_with(key, [value]).unwrap());
        assert_eq!(
            builder.finish_with(drop).unwrap().guide_pages > 0,
            schema.key_type() == KeyType::Text
        );
        Self { bytes: dir.read("k"), keys, values }
    }

    /// Asserts that the damaged `bytes` give no wrong answer, and returns the error with which they
    /// fail to open or verify.
    fn check_damaged(&self, dir: &TestDir, bytes: &[u8]) -> Error {
        dir.write("k", bytes);
        let index = match Index::open(dir.path("k")) {
            Ok(index) => index,
            Err(error) => return error,
        };
        for (key, value) in self.keys.iter().zip(&self.values) {
            assert!(
                index.values(key).map_or(true, |actual| actual.unwrap().iter().eq([value])),
                "{key}"
            );
        }
        assert!(index.contains_batch(&self.keys).map_or(true, |found| !found.contains(&false)));
        assert!(
            index
                .iter()
                .collect::<Result<Vec<_>, _>>()
                .map_or(true, |keys| keys.len() == self.keys.len())
        );
        index.verify().unwrap_err()
    }
}

#[test]
fn flipped_truncated_swapped_and_foreign_pages_are_detected() {
    for kind in index_kinds() {
        let dir = TestDir::new();
        let [original, other] = ["a", "b"].map(|tag| Fixture::new(&dir, kind, tag));
        let pages = original.bytes.len() / PAGE;
        for offset in (8..original.bytes.len()).step_by(1021) {
            let mut bytes = original.bytes.clone();
            bytes[offset] ^= 1 << (offset % 8);
            assert!(
                matches!(original.check_damaged(&dir, &bytes), Error::Damaged { page, .. } if page as usize == offset / PAGE)
            );
        }
        for page in 1..pages {
            original.check_damaged(&dir, &original.bytes[..page * PAGE]);
            original.check_damaged(
                &dir,
                &[&original.bytes[..page * PAGE], &other.bytes[page * PAGE..]].concat(),
            );
            let [mut swapped, mut mixed] = [original.bytes.clone(), original.bytes.clone()];
            swapped.as_chunks_mut::<PAGE>().0.swap(page, page % (pages - 1) + 1);
            mixed[page * PAGE..][..PAGE].copy_from_slice(&other.bytes[page * PAGE..][..PAGE]);
            original.check_damaged(&dir, &swapped);
            original.check_damaged(&dir, &mixed);
        }
    }
}

/// The header has a valid checksum, so the index may open and give wrong answers.
#[test]
fn invalid_header_fields_cause_no_panic_and_fail_verify() {
    for kind in index_kinds() {
        let dir = TestDir::new();
        let original = Fixture::new(&dir, kind, "a");
        for (offset, change) in
            (8..200).flat_map(|offset| [1, 8, 0xff].map(|change| (offset, change)))
        {
            let mut bytes = original.bytes.clone();
            bytes[offset] ^= change;
            recompute_header_checksum(&mut bytes);
            dir.write("k", bytes);
            if let Ok(index) = Index::open(dir.path("k")) {
                let _ = (
                    index.contains_batch(&original.keys),
                    index.values(&original.keys[7]),
                    index.ceil(&original.keys[9]),
                    index.get(30),
                );
                assert!(index.verify().is_err(), "byte {offset}");
            }
        }
    }
}

#[test]
fn a_header_with_column_names_but_no_values_is_rejected() {
    let (dir, mut bytes) =
        (TestDir::new(), include_bytes!("../../fixtures/v1.1/domain.bin").to_vec());
    bytes[52] = 1;
    recompute_header_checksum(&mut bytes);
    dir.write("k", bytes);
    assert!(matches!(Index::open(dir.path("k")), Err(Error::Damaged { page: 0, .. })));
}

fn recompute_header_checksum(bytes: &mut [u8]) {
    let checksum = crc32c::crc32c_append(crc32c::crc32c(&bytes[..PAGE - 4]), &[0; 19]);
    bytes[PAGE - 4..PAGE].copy_from_slice(&checksum.to_be_bytes());
}
