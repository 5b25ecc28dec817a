//! Provides the index that a benchmark runs on, and generates random queries for it.

use std::fs::File;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fastrand::Rng;
use sortedfind::{Batch, BuildOptions, Builder, Draft, Index, Key, KeyType, Schema};

use crate::cost;
use crate::synthetic::{Distribution, as_double};

/// An index file that is open but not memory-mapped, so that it can be evicted from the page cache.
pub struct Dataset {
    file: File,
    path: PathBuf,
}

impl Dataset {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).with_context(|| path.display().to_string())?;
        Ok(Self { file, path: path.to_owned() })
    }

    pub fn synthetic(distribution: Distribution, count: u64, seed: u64) -> Result<Self> {
        Self::temporary(KeyType::F64.into(), false, |builder| {
            distribution.keys(count, seed).try_for_each(|key| builder.insert(as_double(key)))
        })
    }

    /// Builds a temporary index from the keys at these positions.
    pub fn slice(&self, positions: Range<u64>) -> Result<Self> {
        let index = self.index()?;
        let mut keys = index.iter().skip(positions.start as usize).take(positions.count());
        Self::temporary(index.schema(), index.info().packed, |builder| {
            keys.try_for_each(|key| builder.insert(key?))
        })
    }

    /// Builds a temporary index. The file is unlinked as soon as it is built, so that an
    /// interrupted benchmark leaves nothing behind.
    fn temporary(
        schema: Schema,
        is_packed: bool,
        fill: impl FnOnce(&mut Builder) -> sortedfind::Result<()>,
    ) -> Result<Self> {
        let named = tempfile::NamedTempFile::new().context("cannot create a temporary file")?;
        let draft = Draft::new(&named, &BuildOptions::default())?;
        let mut builder = draft.packed(is_packed).build(schema)?;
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

/// Adds a random key from the index to `queries`. For a range, it adds the range's last key.
pub fn draw_hit(index: &Index, rng: &mut Rng, queries: &mut Batch) -> Result<()> {
    let [_, key] = index.get(rng.u64(..index.len()))?.context("the index is empty")?.ends();
    Ok(queries.push(key)?)
}

/// Adds an absent key that is next to a random stored key. The misses therefore follow the
/// distribution of the keys, instead of all falling into the widest gaps.
pub fn draw_miss(index: &Index, rng: &mut Rng, queries: &mut Batch) -> Result<()> {
    const MAX_ATTEMPTS: u32 = 32;
    for _ in 0..MAX_ATTEMPTS {
        let mut keys = index.iter().skip(rng.u64(..index.len()) as usize);
        // The gap after a range begins at its end.
        let [_, key] = keys.next().context("the index is empty")??.ends();
        let next = keys.next().transpose()?;
        if let Some([stem @ .., _]) = key.as_bytes() {
            let changed = [stem, &[rng.u8(b'!'..=b'~')]].concat();
            if index.contains(&changed).is_ok_and(|is_present| !is_present) {
                return Ok(queries.push(changed)?);
            }
        } else if let Some(between) = next.and_then(|next| draw_between(&key, &next, rng))
            && push_ordinal(between, queries).is_ok()
        {
            return Ok(());
        }
    }
    // If the keys have no gaps, a hit is used instead. The report's count of found keys shows this.
    draw_hit(index, rng, queries)
}

/// Returns the ordinal of a random number strictly between `low` and `high`, if there is one.
fn draw_between(low: &Key, high: &Key, rng: &mut Rng) -> Option<i128> {
    let low = ordinal(low)?;
    let distance = u64::try_from(ordinal(high)? - low).ok()?;
    if distance < 2 {
        return None;
    }
    Some(low + 1 + i128::from(rng.u64(..distance - 1)))
}

/// Returns a number's ordinal, which is its rank among all the values of its type. This relies on
/// doubles of the same sign being ordered by their bit patterns.
fn ordinal(key: &Key) -> Option<i128> {
    if let Some(IpAddr::V4(address)) = key.as_ip() {
        return Some(address.to_bits().into());
    }
    let of_double = |value: f64| i128::from(value.abs().to_bits()) * value.signum() as i128;
    let of_integer = key.as_u64().map(i128::from).or(key.as_i64().map(i128::from));
    of_integer.or(key.as_f64().map(of_double))
}

fn push_ordinal(ordinal: i128, queries: &mut Batch) -> sortedfind::Result<()> {
    let key_type = queries.schema().key_type();
    if key_type.is_address() {
        queries.push(Ipv4Addr::from(ordinal as u32))
    } else if key_type.is_float() {
        queries.push(f64::from_bits(ordinal.unsigned_abs() as u64).copysign(ordinal as f64))
    } else {
        queries.push(ordinal)
    }
}
