//! Warm lookups, cold lookups, and the pages that they touch.

use std::fs::{self, File};
use std::io::BufWriter;

use anyhow::{Result, ensure};
use heed::byteorder::NativeEndian;
use heed::types::{U64, Unit};
use heed::{CommitOrAbort, EnvOpenOptions, IntegerComparator, PutFlags};
use sortedfind::Index;

use crate::data::{Data, write_lines};
use crate::harness::{
    at_most, check_cold_count, compare, evict, field, median, page_counts, seconds, shell,
    show_time, size,
};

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

pub fn warm(data: &Data) -> Result<()> {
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

const FEW: usize = 2000;

fn cold_time(runs: usize, work: impl Fn() -> Result<()>) -> Result<f64> {
    median(runs, || evict("keys.bin").and_then(|()| Ok(seconds(&work)?.0)))
}

pub fn cold(data: &Data) -> Result<()> {
    for key in &data.queries[..20] {
        check_cold_count("keys.bin", &key.to_string())?;
    }
    println!("one cold query: the kernel read exactly pages_touched, 20 times of 20");

    let (queries, answers) = (&data.queries[..FEW], &data.answers[..FEW]);
    let check = |given: Vec<bool>| {
        if given == answers { Ok(()) } else { Err(anyhow::anyhow!("a wrong answer")) }
    };
    let batch = cold_time(9, || check(Index::open("keys.bin")?.contains_batch(queries)?))?;
    let each = cold_time(9, || {
        let index = Index::open("keys.bin")?;
        check(queries.iter().map(|key| index.contains(key)).collect::<Result<_, _>>()?)
    })?;
    compare("2000 cold lookups", batch, "one fault at a time", each, Some(4.0));
    write_lines("few.txt", queries)?;
    let stats = shell("sortedfind query -c --cold --stats=json keys.bin < few.txt 2>&1")?;
    at_most(
        "pages read a key",
        field(&stats, "bytes_read")? / 4096.0 / field(&stats, "lookups")?,
        1.5,
    );

    let many = data.queries.len() / 2;
    write_lines("many.txt", &data.queries[..many])?;
    let filter = || {
        ensure!(
            shell("sortedfind query -c keys.bin < many.txt")? == data.hits(many).to_string(),
            "a wrong count"
        );
        Ok(())
    };
    let read = cold_time(7, || shell("dd if=keys.bin of=/dev/null bs=1M status=none").map(drop))?;
    let cold = cold_time(7, filter)?;
    let warm = median(7, || Ok(seconds(filter)?.0))?;
    println!(
        "{many} lookups: cold {}, warm {}; reading the file {}",
        show_time(cold),
        show_time(warm),
        show_time(read)
    );
    at_most("cold, over reading the file once and the warm time", cold / (read + warm), 1.5);
    shell("sortedfind build -q keys.txt keys.bin").map(drop)
}

pub fn pages(data: &Data) -> Result<()> {
    let (mean, most) = page_counts("keys.bin", "queries.txt")?;
    at_most("pages a lookup, mean", mean, if data.kind == "random" { 2.4 } else { 3.05 });
    at_most("pages a lookup, most", most, 4.0);
    at_most(
        "file over its keys, percent",
        (size("keys.bin")? / (8 * data.keys.len()) as f64 - 1.0) * 100.0,
        1.0,
    );
    Ok(())
}
