//! A file to measure on, and the queries to put to it.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fastrand::Rng;
use sortedfind::internal::{Feed, KeyList, Raw, Reader, Sorter};
use sortedfind::{BuildOptions, KeyType};

use crate::cost;
use crate::synthetic::{Kind, as_double};

/// A file that is open but not mapped, so that it can be evicted.
pub struct Subject {
    file: File,
    path: PathBuf,
}

impl Subject {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).with_context(|| path.display().to_string())?;
        Ok(Self { file, path: path.to_owned() })
    }

    pub fn synthetic(kind: Kind, count: u64, seed: u64) -> Result<Self> {
        Self::temporary(KeyType::F64, |add| {
            kind.keys(count, seed).filter_map(|key| Raw::double(as_double(key))).try_for_each(add)
        })
    }

    /// The keys at these positions, as a file of their own.
    pub fn slice(&self, mut positions: Range<u64>) -> Result<Self> {
        let reader = self.reader()?;
        Self::temporary(reader.schema().key_type, |add| {
            let mut scan = reader.scan(positions.clone());
            let encoding = scan.encoding();
            positions.try_for_each(|_| add(encoding.load(scan.take(1)?)))
        })
    }

    fn temporary(
        key_type: KeyType,
        fill: impl FnOnce(&mut dyn FnMut(Raw<'_>) -> sortedfind::Result<()>) -> sortedfind::Result<()>,
    ) -> Result<Self> {
        let path = std::env::temp_dir();
        let file = tempfile::tempfile_in(&path).context("cannot make a temporary file")?;
        let (sorter, mut feed) =
            (Sorter::new(&BuildOptions::default(), &path)?, Feed::new(key_type));
        fill(&mut |key| sorter.add(&mut feed, key))?;
        sorter.flush(&mut feed)?;
        sorter.write(key_type, (&file, &path), &|_| {})?;
        Ok(Self { file, path })
    }

    pub fn reader(&self) -> Result<Reader> {
        Ok(Reader::new(self.file.try_clone()?, &self.path)?)
    }

    pub fn evict(&self) -> Result<()> {
        cost::evict(&self.file, &self.path)
    }
}

/// Adds a query to `keys`: a stored key or, if `miss`, a value just beside one. So misses are
/// spread as the keys are, and do not all fall into the widest gaps.
pub fn draw_query(reader: &Reader, miss: bool, rng: &mut Rng, keys: &mut KeyList) -> Result<()> {
    const TRIES: u32 = 32;
    let count = reader.count();
    for _ in 0..if miss { TRIES } else { 0 } {
        let at = rng.u64(..count);
        let next = (at + 1 < count).then(|| reader.key_at(at + 1)).transpose()?;
        match (reader.key_at(at)?, next) {
            (Raw::Number(low), Some(Raw::Number(high))) if high.saturating_sub(low) > 1 => {
                keys.push(Raw::Number(rng.u64(low + 1..high)));
                return Ok(());
            }
            (Raw::Bytes([stem @ .., _]), _) => {
                let changed = [stem, &[rng.u8(b'!'..=b'~')]].concat();
                if !reader.find(Raw::Bytes(&changed))?.found {
                    keys.push(Raw::Bytes(&changed));
                    return Ok(());
                }
            }
            _ => {}
        }
    }
    // Where the keys leave no gaps there are no such misses, and the report's count shows it.
    keys.push(reader.key_at(rng.u64(..count))?);
    Ok(())
}
