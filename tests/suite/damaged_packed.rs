//! Tests of damaged and forged packed indexes. A *forged* page has been edited and then given a
//! valid checksum.

use std::ops::Range;

use sortedfind::{Algorithm, Error, Index, KeyType, Strategy};

use crate::harness::{PAGE, TestDir, bursty_keys, recompute_checksums};

/// The offsets of the fields of a packed page, from `sortedfind.5`.
const FENCE: Range<usize> = 16..24;
const GROUPS: usize = 34;
const DIRECTORY: usize = 38;

/// An index with a bitmap page, pages with crowded buckets, and pages with wide low parts.
struct Fixture {
    dir: TestDir,
    bytes: Vec<u8>,
    keys: Vec<u64>,
}

impl Fixture {
    fn new(seed: u64) -> Self {
        let mut keys: Vec<u64> = (0..30_000).filter(|number| number % 7 != 3).collect();
        keys.extend(bursty_keys(5000, seed));
        keys.extend((1..700).map(|number| number << 54));
        let dir = TestDir::new();
        dir.build_packed("k", KeyType::U64, &keys);
        Self { bytes: dir.read("k"), dir, keys }
    }

    fn pages(&self) -> usize {
        self.bytes.len() / PAGE
    }

    fn open(&self, bytes: &[u8]) -> Result<Index, Error> {
        self.dir.write("k", bytes);
        Index::open(self.dir.path("k"))
    }

    fn queries(&self) -> Vec<u64> {
        self.keys.iter().copied().step_by(53).collect()
    }

    /// Asserts that no stored key is reported absent, and that `verify` fails.
    #[track_caller]
    fn check_damaged(&self, bytes: &[u8], context: &str) {
        let Ok(index) = self.open(bytes) else { return };
        let queries = self.queries();
        for key in &queries {
            assert!(index.contains(key).unwrap_or(true), "{context}: {key}");
        }
        let found = index.contains_batch(&queries);
        assert!(found.map_or(true, |found| !found.contains(&false)), "{context}");
        if let Ok(keys) = index.iter().collect::<Result<Vec<_>, _>>() {
            assert!(
                keys.iter().map(|key| key.as_u64().unwrap()).eq(self.keys.clone()),
                "{context}"
            );
        }
        assert!(matches!(index.verify(), Err(Error::Damaged { .. })), "{context}");
    }

    /// Returns the bytes with some bits of one byte flipped, and with valid checksums.
    fn forged(&self, offset: usize, bits: u8) -> Vec<u8> {
        let mut bytes = self.bytes.clone();
        bytes[offset] ^= bits;
        recompute_checksums(&mut bytes);
        bytes
    }
}

#[test]
fn flipped_truncated_swapped_and_foreign_pages_are_detected() {
    let [fixture, other] = [1, 2].map(Fixture::new);
    for offset in (8..fixture.bytes.len()).step_by(509) {
        let mut bytes = fixture.bytes.clone();
        bytes[offset] ^= 1 << (offset % 8);
        fixture.check_damaged(&bytes, &format!("byte {offset}"));
    }
    for page in 1..fixture.pages().min(other.pages()) {
        fixture.check_damaged(&fixture.bytes[..page * PAGE], "truncated");
        let mut swapped = fixture.bytes.clone();
        swapped.as_chunks_mut::<PAGE>().0.swap(page, page % (fixture.pages() - 1) + 1);
        fixture.check_damaged(&swapped, "swapped");
        let mut mixed = fixture.bytes.clone();
        mixed[page * PAGE..][..PAGE].copy_from_slice(&other.bytes[page * PAGE..][..PAGE]);
        fixture.check_damaged(&mixed, "from another build");
    }
}

/// The rest of the page contradicts a change to any of these bytes. The fence and the low array are
/// keys, as the slots of a fixed-width page are, so only `verify` can find a forgery there.
#[test]
fn a_forged_field_directory_or_high_array_hides_no_key() {
    let fixture = Fixture::new(1);
    for page in 1..fixture.pages() {
        let start = page * PAGE;
        let groups = usize::from(fixture.bytes[start + GROUPS]) << 8
            | usize::from(fixture.bytes[start + GROUPS + 1]);
        let directory_and_high_array = (DIRECTORY..DIRECTORY + 6 * groups).step_by(groups / 3 + 1);
        let fields = (0..DIRECTORY).filter(|offset| !FENCE.contains(offset));
        for offset in fields.chain(directory_and_high_array) {
            for bits in [1, 0x80] {
                let bytes = fixture.forged(start + offset, bits);
                fixture.check_damaged(&bytes, &format!("page {page}, byte {offset}, bits {bits}"));
            }
        }
    }
}

#[test]
fn a_forged_guide_hides_no_key() {
    let fixture = Fixture::new(1);
    let root_start = 128;
    for offset in root_start..root_start + 8 * fixture.pages() {
        fixture.check_damaged(&fixture.forged(offset, 0x55), &format!("byte {offset}"));
    }
}

/// Such a page may simply describe other keys, so the answers are not checked.
#[test]
fn a_page_of_random_bytes_causes_no_panic() {
    let fixture = Fixture::new(1);
    let queries = fixture.queries();
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..400 {
        let mut bytes = fixture.bytes.clone();
        let start = rng.usize(..fixture.pages()) * PAGE;
        let offset = start + rng.usize(..[DIRECTORY, 200, PAGE - 64][round % 3]);
        rng.fill(&mut bytes[offset..][..[1, 8, 60][round / 3 % 3]]);
        recompute_checksums(&mut bytes);
        let Ok(index) = fixture.open(&bytes) else { continue };
        let is_valid = index.verify().is_ok();
        let ranks = index.rank_batch(&queries);
        let keys: Vec<_> = index.iter().step_by(500).map_while(Result::ok).collect();
        for key in &keys {
            let _ = (index.floor(key), index.searcher().trace(key, 9));
            assert!(!is_valid || index.contains(key).unwrap());
        }
        let cost = index.cost(Strategy::Plain(Algorithm::Interpolation), &keys);
        assert!(!is_valid || ranks.is_ok() && cost.unwrap().found == keys.len() as u64);
    }
}
