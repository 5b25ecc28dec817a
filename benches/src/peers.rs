//! Other libraries that store a set compactly. Each is built by a separate process, so that its peak
//! memory can be measured.

use std::fs::{self, File};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{BufRead, BufReader, BufWriter, Write};

use anyhow::{Context, Result, anyhow};
use roaring::{RoaringBitmap, RoaringTreemap};
use xorf::{BinaryFuse32, BinaryFuse32Ref, DmaSerializable, Filter, FilterRef};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Peer {
    Roaring,
    /// It has one false positive in 2^32 lookups.
    BinaryFuse,
    Fst,
}

/// A peer's set, loaded into memory.
pub enum PeerSet {
    Roaring32(RoaringBitmap),
    Roaring64(RoaringTreemap),
    BinaryFuse { descriptor: Vec<u8>, fingerprints: Vec<u8> },
    Fst(fst::Set<Vec<u8>>),
}

impl Peer {
    pub const ALL: [Self; 3] = [Self::Roaring, Self::BinaryFuse, Self::Fst];

    pub fn name(self) -> &'static str {
        match self {
            Self::Roaring => "Roaring",
            Self::BinaryFuse => "xorf BinaryFuse32",
            Self::Fst => "fst",
        }
    }

    /// Returns the command that makes this program call [`build`](Self::build).
    pub fn build_command(self, list: &str, output: &str) -> Result<String> {
        let program = std::env::current_exe()?;
        Ok(format!("'{}' --build-peer '{}' {list} {output}", program.display(), self.name()))
    }

    /// Builds the set of the peer with this name from an unsorted list. A line that is not an
    /// integer is hashed.
    pub fn build(name: &str, list: &str, output: &str) -> Result<()> {
        let peer =
            Self::ALL.into_iter().find(|peer| peer.name() == name).context("unknown peer")?;
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let lines = BufReader::new(File::open(list)?).lines();
        let parse = |line: String| line.parse().unwrap_or_else(|_| hasher.hash_one(line));
        let mut keys: Vec<u64> = lines.map(|line| line.map(parse)).collect::<Result<_, _>>()?;
        keys.sort_unstable();
        keys.dedup();

        let mut out = BufWriter::new(File::create(output)?);
        match peer {
            Self::Roaring => {
                let mut set = RoaringTreemap::from_sorted_iter(keys)?;
                set.optimize();
                set.serialize_into(&mut out)?;
            }
            Self::BinaryFuse => {
                let filter = BinaryFuse32::try_from(&keys).map_err(|reason| anyhow!(reason))?;
                let mut descriptor = vec![0; BinaryFuse32::DESCRIPTOR_LEN];
                filter.dma_copy_descriptor_to(&mut descriptor);
                out.write_all(&descriptor)?;
                out.write_all(filter.dma_fingerprints())?;
            }
            Self::Fst => {
                let mut builder = fst::SetBuilder::new(&mut out)?;
                builder.extend_iter(keys.iter().map(|key| key.to_be_bytes()))?;
                builder.finish()?;
            }
        }
        Ok(out.flush()?)
    }

    pub fn open(self, path: &str) -> Result<PeerSet> {
        let mut bytes = fs::read(path)?;
        Ok(match self {
            Self::Roaring => {
                let set = RoaringTreemap::deserialize_from(&bytes[..])?;
                // The 32-bit type is faster, so use it if the keys fit.
                match set.bitmaps().take(2).collect::<Vec<_>>()[..] {
                    [(0, bitmap)] => PeerSet::Roaring32(bitmap.clone()),
                    _ => PeerSet::Roaring64(set),
                }
            }
            Self::BinaryFuse => {
                let fingerprints = bytes.split_off(BinaryFuse32::DESCRIPTOR_LEN);
                PeerSet::BinaryFuse { descriptor: bytes, fingerprints }
            }
            Self::Fst => PeerSet::Fst(fst::Set::new(bytes)?),
        })
    }
}

impl PeerSet {
    pub fn contains_each(&self, keys: &[u64]) -> Vec<bool> {
        let keys = keys.iter();
        match self {
            Self::Roaring32(set) => {
                keys.map(|&key| u32::try_from(key).is_ok_and(|key| set.contains(key))).collect()
            }
            Self::Roaring64(set) => keys.map(|&key| set.contains(key)).collect(),
            Self::BinaryFuse { descriptor, fingerprints } => {
                let filter = BinaryFuse32Ref::from_dma(descriptor, fingerprints);
                keys.map(|key| filter.contains(key)).collect()
            }
            Self::Fst(set) => keys.map(|key| set.contains(key.to_be_bytes())).collect(),
        }
    }
}
