//! Warm lookups in one process, on one thread.

use std::fs::{self, File};
use std::io::BufWriter;

use anyhow::{Result, ensure};
use heed::byteorder::NativeEndian;
use heed::types::{U64, Unit};
use heed::{CommitOrAbort, EnvOpenOptions, IntegerComparator, PutFlags};
use sortedfind::Index;

use crate::data::Data;
use crate::harness::{compare, median, seconds};

const QUERIES: usize = 2_000_000;

/// The time of one lookup: the median of five passes, after one to warm up.
fn time(data: &Data, contender: impl Fn(&[u64]) -> Result<Vec<bool>>) -> Result<f64> {
    let count = QUERIES.min(data.queries.len());
    let pass = || {
        let (time, answers) = seconds(|| contender(&data.queries[..count]))?;
        ensure!(answers == data.answers[..count], "a contender gave a wrong answer");
        Ok(time / count as f64)
    };
    pass()?;
    median(5, pass)
}

pub fn run(data: &Data) -> Result<()> {
    let index = Index::open("keys.bin")?;
    let batch = time(data, |queries| Ok(index.contains_batch(queries)?))?;
    let single =
        time(data, |queries| queries.iter().map(|key| Ok(index.contains(key)?)).collect())?;
    let slice = time(data, |queries| {
        Ok(queries.iter().map(|key| data.keys.binary_search(key).is_ok()).collect())
    })?;
    compare("batch", batch, "slice::binary_search", slice, Some(15.0));
    compare("single contains", single, "slice::binary_search", slice, Some(2.0));
    compare("batch", batch, "LMDB", lmdb(data)?, Some(25.0));
    compare("batch", batch, "fst", fst(data)?, Some(20.0));
    let megabytes = |path: &str| fs::metadata(path).map(|metadata| metadata.len() / 1_000_000);
    let sizes = [megabytes("keys.bin")?, megabytes("lmdb/data.mdb")?, megabytes("keys.fst")?];
    println!("file sizes, MB: sortedfind {}, LMDB {}, fst {}", sizes[0], sizes[1], sizes[2]);
    Ok(())
}

/// Integer keys, appended in order, and one read transaction for all the lookups.
fn lmdb(data: &Data) -> Result<f64> {
    let _ = fs::remove_dir_all("lmdb");
    fs::create_dir("lmdb")?;
    // SAFETY: the folder is new, and nothing else opens it.
    let env = unsafe { EnvOpenOptions::new().map_size(1 << 36).max_dbs(1).open("lmdb")? };
    let db = env
        .create_databases_and_commit(env.write_txn()?, |opener, write| {
            let options = opener.database_options().types::<U64<NativeEndian>, Unit>();
            let db = options.key_comparator::<IntegerComparator>().name("keys").create(write);
            db.map(CommitOrAbort::<_, ()>::Commit)
        })?
        .unwrap_commit();
    let mut write = env.write_txn()?;
    data.keys
        .iter()
        .try_for_each(|key| db.put_with_flags(&mut write, PutFlags::APPEND, key, &()))?;
    write.commit()?;
    let read = env.read_txn()?;
    time(data, |queries| queries.iter().map(|key| Ok(db.get(&read, key)?.is_some())).collect())
}

/// Big-endian keys, streamed to a file and mapped.
fn fst(data: &Data) -> Result<f64> {
    let mut builder = fst::SetBuilder::new(BufWriter::new(File::create("keys.fst")?))?;
    builder.extend_iter(data.keys.iter().map(|key| key.to_be_bytes()))?;
    builder.finish()?;
    // SAFETY: nothing changes the file while it is mapped.
    let set = fst::Set::new(unsafe { memmap2::Mmap::map(&File::open("keys.fst")?)? })?;
    time(data, |queries| Ok(queries.iter().map(|key| set.contains(key.to_be_bytes())).collect()))
}
