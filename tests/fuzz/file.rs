//! Fuzzes the index reader. Each input edits a valid index, which then gets correct checksums so
//! that the edits reach the code behind the checksum test. Nothing may panic or hang, and if
//! `verify` accepts the index, every search must agree with a full scan.

#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use sortedfind::{Algorithm, BuildOptions, Index, Key, Operation, Strategy};

const PAGE: usize = 4096;
/// The size of a page without its checksum.
const BODY: usize = PAGE - 4;
/// The location in the header of the digest, a checksum over the other pages.
const DIGEST_BYTES: std::ops::Range<usize> = 32..36;

type Page = [u8; PAGE];

/// The indexes of every format, in a fixed order so that a saved input stays reproducible.
static FIXTURES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures");
    let entries = ["v1", "v1.1", "v1.2", "v1.3"]
        .into_iter()
        .flat_map(|name| fixtures.join(name).read_dir().unwrap());
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "bin"));
    paths.sort();
    paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
});

/// Stores and returns the checksum of the page's body followed by `suffix`.
fn write_checksum(page: &mut Page, suffix: &[u8]) -> [u8; 4] {
    let checksum = crc32c::crc32c_append(crc32c::crc32c(&page[..BODY]), suffix).to_be_bytes();
    page[BODY..].copy_from_slice(&checksum);
    checksum
}

/// Recomputes every page's checksum and the header's digest, as `sortedfind.5` describes them.
fn recompute_checksums(file: &mut [u8]) {
    let (header, pages) = file.as_chunks_mut::<PAGE>().0.split_first_mut().unwrap();
    let mut digest = 0;
    // An index with no feature bits has the simple layout. Any other has sections.
    if header[12..16] == [0; 4] {
        let count = u64::from_be_bytes(header[16..24].try_into().unwrap());
        let width = u16::from_be_bytes([header[36], header[37]]).clamp(1, 255);
        let data_pages = count.div_ceil(BODY as u64 / u64::from(width) - 1);
        for (number, page) in (1u64..).zip(pages) {
            let count = if number == data_pages { count } else { 0 }.to_be_bytes();
            let checksum = write_checksum(
                page,
                &[&number.to_be_bytes()[..], &count, &[header[40]], &header[36..38]].concat(),
            );
            if number <= data_pages {
                digest = crc32c::crc32c_append(digest, &checksum);
            }
        }
    } else {
        header[DIGEST_BYTES].fill(0);
        for page in pages.iter_mut().chain([&mut *header]) {
            digest = crc32c::crc32c_append(digest, &write_checksum(page, &[]));
        }
        for (number, page) in (1u64..).zip(pages) {
            write_checksum(
                page,
                &[&number.to_be_bytes()[..], &[0; 4], &digest.to_be_bytes(), &[0; 3]].concat(),
            );
        }
    }
    header[DIGEST_BYTES].copy_from_slice(&digest.to_be_bytes());
    write_checksum(header, &[0; 19]);
}

/// Runs every kind of read on the index. The answers are checked only if `verify` accepts it.
fn exercise(index: &Index, should_merge: bool) {
    let (is_valid, has_ranges) = (index.verify().is_ok(), index.schema().has_ranges());
    let step = 1 + index.len() as usize / 24;
    let keys: Vec<Key> = index.iter().step_by(step).map_while(Result::ok).collect();
    for (position, key) in keys.iter().enumerate() {
        let (rank, values) = (index.rank(key), index.values(key));
        let _ = (
            index.floor(key),
            index.prefix(&key.to_string()),
            index.range(key.clone()..).map(|mut keys| keys.next()),
        );
        assert!(!is_valid || values.unwrap().is_some(), "{key:?}");
        assert!(
            !is_valid || has_ranges || rank.unwrap() == Some((step * position) as u64),
            "{key:?}"
        );
    }
    let found = index.contains_batch(&keys);
    assert!(!is_valid || !found.unwrap().contains(&false));
    for &algorithm in Algorithm::ALL {
        for strategy in [Strategy::Plain(algorithm), Strategy::Guided(algorithm)] {
            let cost = index.cost(strategy, &keys);
            assert!(!is_valid || cost.unwrap().found == keys.len() as u64);
        }
    }
    // These reach the pages of an index of fingerprints, whose keys cannot be listed.
    let _ = (index.contains("7"), index.contains_batch(&["1", "20", "300", "4000"]));
    let _ = (index.ends(), index.value_names(), index.holds_phrases());
    let _ = keys.last().map(|key| index.searcher().trace(key, 9));
    if should_merge {
        let (output, options) =
            (tempfile::NamedTempFile::new().unwrap(), BuildOptions::default().threads(1));
        for operation in [Operation::Union, Operation::Intersect] {
            let merged = sortedfind::merge(operation, [index, index], &output, &options);
            assert!(!is_valid || merged.is_ok());
        }
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choice, edits)) = data.split_first() else { return };
    let mut bytes = FIXTURES[usize::from(choice) % FIXTURES.len()].clone();
    let pages = bytes.len() / PAGE;
    for &[page, high, low, byte] in edits.as_chunks().0 {
        let within = usize::from(u16::from_be_bytes([high, low])) % PAGE;
        // Half of the edits go to the header, and half of those to its first 256 bytes, where the
        // fixed fields are.
        let offset = match page % 4 {
            0 => usize::from(low),
            1 => within,
            // A packed page has its own fields at its start.
            2 if high >= 0xc0 => usize::from(page / 4) % pages * PAGE + usize::from(low % 64),
            2 => usize::from(page / 4) % pages * PAGE + within,
            // Count from the end, where the pages that guide a search and the hash pages are.
            _ => (pages - 1 - usize::from(page / 4) % pages) * PAGE + within,
        };
        bytes[offset] = byte;
    }
    recompute_checksums(&mut bytes);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    if let Ok(index) = Index::open(&file) {
        exercise(&index, choice >= 192);
    }
});
