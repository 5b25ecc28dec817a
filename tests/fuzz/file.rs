//! Edits a sound file, mends its checksums, and uses it. Nothing may panic or hang; and if `verify`
//! accepts the file, every search must agree with a scan.

#![no_main]

use std::sync::LazyLock;

use sortedfind::{Algorithm, Index, Key, Strategy};

const PAGE: usize = 4096;

static FILES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let folder =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/v1")).unwrap();
    let mut paths: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "bin"));
    paths.sort();
    paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
});

/// Gives every page its checksum, and the header its digest, as `sortedfind.5` describes them.
fn mend(file: &mut [u8]) {
    let (header, pages) = file.as_chunks_mut::<PAGE>().0.split_first_mut().unwrap();
    let count = u64::from_be_bytes(header[16..24].try_into().unwrap());
    let width = u16::from_be_bytes([header[36], header[37]]).clamp(1, 255);
    let (data_pages, mut digest) = (count.div_ceil(4092 / u64::from(width) - 1), 0);
    let seal = |page: &mut [u8; PAGE], seal: &[u8]| {
        let checksum = crc32c::crc32c_append(crc32c::crc32c(&page[..PAGE - 4]), seal);
        page[PAGE - 4..].copy_from_slice(&checksum.to_be_bytes());
    };
    for (number, page) in (1u64..).zip(pages) {
        let count = if number == data_pages { count } else { 0 };
        seal(
            page,
            &[&number.to_be_bytes()[..], &count.to_be_bytes(), &[header[40]], &header[36..38]]
                .concat(),
        );
        if number <= data_pages {
            digest = crc32c::crc32c_append(digest, &page[PAGE - 4..]);
        }
    }
    header[32..36].copy_from_slice(&digest.to_be_bytes());
    seal(header, &[0; 19]);
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choice, edits)) = data.split_first() else { return };
    let mut bytes = FILES[usize::from(choice) % FILES.len()].clone();
    let pages = bytes.len() / PAGE;
    for &[page, high, low, byte] in edits.as_chunks().0 {
        // Half of the edits go to the header, and half of those to its fields.
        let offset = match page % 4 {
            0 => usize::from(low) % 96,
            1 => usize::from(u16::from_be_bytes([high, low])) % PAGE,
            _ => {
                usize::from(page / 4) % pages * PAGE
                    + usize::from(u16::from_be_bytes([high, low])) % PAGE
            }
        };
        bytes[offset] = byte;
    }
    mend(&mut bytes);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();

    let Ok(index) = Index::open(&file) else { return };
    let is_sound = index.verify().is_ok();
    let keys: Vec<Key> = index.iter().step_by(23).map_while(Result::ok).collect();
    for (at, key) in keys.iter().enumerate() {
        let answers = (index.rank(key), index.floor(key), index.prefix(&key.to_string()));
        assert!(!is_sound || answers.0.unwrap() == Some(23 * at as u64), "{key:?}");
    }
    for &algorithm in Algorithm::ALL {
        for strategy in [Strategy::Plain(algorithm), Strategy::Guided(algorithm)] {
            let cost = index.cost(strategy, &keys);
            assert!(!is_sound || cost.unwrap().found == keys.len() as u64);
        }
    }
});
