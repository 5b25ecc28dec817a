//! A file to measure on, and the queries to put to it.

use std::fs::File;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fastrand::Rng;
use sortedfind::{Batch, BuildOptions, Builder, Draft, Index, Key, KeyType, Schema};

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
        Self::temporary(KeyType::F64.into(), |builder| {
            kind.keys(count, seed).try_for_each(|key| builder.insert(as_double(key)))
        })
    }

    /// The keys at these positions, as a file of their own.
    pub fn slice(&self, positions: Range<u64>) -> Result<Self> {
        let index = self.index()?;
        let mut keys = index.iter().skip(positions.start as usize).take(positions.count());
        Self::temporary(index.schema(), |builder| keys.try_for_each(|key| builder.insert(key?)))
    }

    /// The file loses its name at once, so that an interrupted run leaves nothing behind.
    fn temporary(
        schema: Schema,
        fill: impl FnOnce(&mut Builder) -> sortedfind::Result<()>,
    ) -> Result<Self> {
        let named = tempfile::NamedTempFile::new().context("cannot make a temporary file")?;
        let mut builder = Draft::new(&named, &BuildOptions::default())?.build(schema)?;
        fill(&mut builder)?;
        builder.finish()?;
        let file = File::open(&named)?;
        Ok(Self { path: format!("/dev/fd/{}", file.as_raw_fd()).into(), file })
    }

    pub fn index(&self) -> Result<Index> {
        Ok(Index::open(&self.path)?)
    }

    pub fn evict(&self) -> Result<()> {
        cost::evict(&self.file, &self.path)
    }
}

/// Adds a query to `keys`: a stored key or, if `miss`, a value just beside one. So misses are
/// spread as the keys are, and do not all fall into the widest gaps.
pub fn draw_query(index: &Index, miss: bool, rng: &mut Rng, keys: &mut Batch) -> Result<()> {
    const TRIES: u32 = 32;
    for _ in 0..if miss { TRIES } else { 0 } {
        let at = rng.u64(..index.len());
        let mut keys_from = index.iter().skip(at as usize);
        let [key, next] = [keys_from.next().transpose()?, keys_from.next().transpose()?];
        // The gap after a range begins at its end.
        let key = key.map(|key| key.ends()).map(|[_, last]| last);
        if let Some([stem @ .., _]) = key.as_ref().and_then(Key::as_bytes) {
            let changed = [stem, &[rng.u8(b'!'..=b'~')]].concat();
            if index.contains(&changed).is_ok_and(|is_held| !is_held) {
                return Ok(keys.push(changed)?);
            }
        } else if let [Some(low), Some(high)] = [key, next].map(|key| ordinal(&key?))
            && (2..=u64::MAX.into()).contains(&(high - low))
            && push_ordinal(low + 1 + i128::from(rng.u64(..(high - low - 1) as u64)), keys).is_ok()
        {
            return Ok(());
        }
    }
    // Where the keys leave no gaps there are no such misses, and the report's count shows it.
    let [_, key] = index.get(rng.u64(..index.len()))?.context("the file is empty")?.ends();
    Ok(keys.push(key)?)
}

/// A number's place among all those of its type.
fn ordinal(key: &Key) -> Option<i128> {
    let double = |value: f64| i128::from(value.abs().to_bits()) * value.signum() as i128;
    match key.as_ip() {
        Some(IpAddr::V4(address)) => Some(address.to_bits().into()),
        _ => key
            .as_u64()
            .map(i128::from)
            .or(key.as_i64().map(i128::from))
            .or(key.as_f64().map(double)),
    }
}

fn push_ordinal(ordinal: i128, keys: &mut Batch) -> sortedfind::Result<()> {
    match keys.schema().key_type() {
        KeyType::Ipv4 | KeyType::Ipv6 => keys.push(Ipv4Addr::from(ordinal as u32)),
        KeyType::F64 => {
            keys.push(f64::from_bits(ordinal.unsigned_abs() as u64).copysign(ordinal as f64))
        }
        _ => keys.push(ordinal),
    }
}
