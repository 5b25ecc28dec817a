//! Damage to a file with sections, ranges, value pages or separators. Each key gets its own value or
//! an error, and `verify` always notices.

use sortedfind::{BuildOptions, Draft, Error, Index, KeyType, Schema};

use crate::harness::{Folder, PAGE};

type Spell = fn(u64) -> String;

fn kinds() -> [(Schema, u64, Spell); 3] {
    [
        (Schema::from(KeyType::Ipv6).with_ranges(), 700, |at| match at % 3 {
            0 => format!("2001:db8:{at:x}::/49"),
            _ => format!("10.{}.{}.0/25", at / 256, at % 256),
        }),
        // Neighbours share so much that the separators need guide pages.
        (KeyType::Text.into(), 40, |at| {
            format!("{:03}{}{at}", at / 4, "x".repeat(100 + at as usize / 4 % 2 * 1200))
        }),
        (Schema::from(KeyType::Domain).with_subdomains(), 400, |at| {
            format!("{}n{at}.example", "sub.".repeat(at as usize % 3))
        }),
    ]
}

struct Build {
    bytes: Vec<u8>,
    keys: Vec<String>,
    values: Vec<String>,
}

impl Build {
    fn new(dir: &Folder, (schema, count, spell): (Schema, u64, Spell), tag: &str) -> Self {
        let keys: Vec<String> = (0..count).map(spell).collect();
        let values: Vec<String> =
            (0..count).map(|at| format!("{tag}{at:>0$}", at as usize % 30)).collect();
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

    /// Returns the error with which the file fails to open or verify.
    fn judge(&self, dir: &Folder, bytes: &[u8]) -> Error {
        dir.write("k", bytes);
        let index = match Index::open(dir.path("k")) {
            Ok(index) => index,
            Err(error) => return error,
        };
        for (key, value) in self.keys.iter().zip(&self.values) {
            assert!(
                index.values(key).map_or(true, |given| given.unwrap().iter().eq([value])),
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
fn flipped_cut_swapped_or_pieced_from_two_builds() {
    for kind in kinds() {
        let dir = Folder::new();
        let [own, other] = ["a", "b"].map(|tag| Build::new(&dir, kind, tag));
        let pages = own.bytes.len() / PAGE;
        for offset in (8..own.bytes.len()).step_by(1021) {
            let mut bytes = own.bytes.clone();
            bytes[offset] ^= 1 << (offset % 8);
            assert!(
                matches!(own.judge(&dir, &bytes), Error::Damaged { page, .. } if page as usize == offset / PAGE)
            );
        }
        for page in 1..pages {
            own.judge(&dir, &own.bytes[..page * PAGE]);
            own.judge(&dir, &[&own.bytes[..page * PAGE], &other.bytes[page * PAGE..]].concat());
            let [mut swapped, mut pieced] = [own.bytes.clone(), own.bytes.clone()];
            swapped.as_chunks_mut::<PAGE>().0.swap(page, page % (pages - 1) + 1);
            pieced[page * PAGE..][..PAGE].copy_from_slice(&other.bytes[page * PAGE..][..PAGE]);
            own.judge(&dir, &swapped);
            own.judge(&dir, &pieced);
        }
    }
}

/// Under a valid checksum a header may lie, but nothing may panic, and `verify` must see it.
#[test]
fn impossible_fields_in_the_header() {
    for kind in kinds() {
        let dir = Folder::new();
        let own = Build::new(&dir, kind, "a");
        for (offset, change) in
            (8..200).flat_map(|offset| [1, 8, 0xff].map(|change| (offset, change)))
        {
            let mut bytes = own.bytes.clone();
            bytes[offset] ^= change;
            reseal_header(&mut bytes);
            dir.write("k", bytes);
            if let Ok(index) = Index::open(dir.path("k")) {
                let _ = (
                    index.contains_batch(&own.keys),
                    index.values(&own.keys[7]),
                    index.ceil(&own.keys[9]),
                    index.get(30),
                );
                assert!(index.verify().is_err(), "byte {offset}");
            }
        }
    }
}

#[test]
fn a_file_with_no_values_names_no_columns() {
    let (dir, mut bytes) =
        (Folder::new(), include_bytes!("../../fixtures/v1.1/domain.bin").to_vec());
    bytes[52] = 1;
    reseal_header(&mut bytes);
    dir.write("k", bytes);
    assert!(matches!(Index::open(dir.path("k")), Err(Error::Damaged { page: 0, .. })));
}

fn reseal_header(bytes: &mut [u8]) {
    let checksum = crc32c::crc32c_append(crc32c::crc32c(&bytes[..PAGE - 4]), &[0; 19]);
    bytes[PAGE - 4..PAGE].copy_from_slice(&checksum.to_be_bytes());
}
