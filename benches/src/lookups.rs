//! Benchmarks lookups in the integer data sets: with a warm page cache, with a cold one, and by the
//! number of pages that they touch.

use std::fs::{self, File};
use std::io::BufWriter;

use anyhow::{Result, ensure};
use heed::byteorder::NativeEndian;
use heed::types::{U64, Unit};
use heed::{CommitOrAbort, EnvOpenOptions, IntegerComparator, PutFlags};
use sortedfind::Index;

use crate::data::{Data, real_ids, write_lines};
use crate::harness::{
    check_cold_page_count, evict, file_size, format_time, json_number, median_of_runs, page_counts,
    report_limit, report_speedup, shell, timed,
};

const MAX_WARM_QUERIES: usize = 2_000_000;

/// Returns the time per lookup, as the median of five passes after one warm-up pass.
pub fn time_per_lookup(
    data: &Data,
    contender: impl Fn(&[u64]) -> Result<Vec<bool>>,
) -> Result<f64> {
    let count = MAX_WARM_QUERIES.min(data.queries.len());
    let pass = || {
        let (time, answers) = timed(|| contender(&data.queries[..count]))?;
        ensure!(answers == data.answers[..count], "a contender gave a wrong answer");
        Ok(time / count as f64)
    };
    pass()?;
    median_of_runs(5, pass)
}

/// Compares the library with binary search, LMDB and fst, in this process and on one thread.
pub fn warm(data: &Data) -> Result<()> {
    let index = Index::open("keys.bin")?;
    let batch = time_per_lookup(data, |queries| Ok(index.contains_batch(queries)?))?;
    // Reopen the index, so that single lookups do not profit from the work of the batches.
    let index = Index::open("keys.bin")?;
    let single = time_per_lookup(data, |queries| {
        queries.iter().map(|key| Ok(index.contains(key)?)).collect()
    })?;
    let slice = time_per_lookup(data, |queries| {
        Ok(queries.iter().map(|key| data.keys.binary_search(key).is_ok()).collect())
    })?;
    report_speedup("batch", batch, "slice::binary_search", slice, Some(15.0));
    report_speedup("single contains", single, "slice::binary_search", slice, Some(2.0));
    report_speedup("batch", batch, "LMDB", lmdb(data)?, Some(25.0));
    report_speedup("batch", batch, "fst", fst(data)?, Some(20.0));
    let megabytes = |path: &str| fs::metadata(path).map(|metadata| metadata.len() / 1_000_000);
    let sizes = [megabytes("keys.bin")?, megabytes("lmdb/data.mdb")?, megabytes("keys.fst")?];
    println!("file sizes, MB: sortedfind {}, LMDB {}, fst {}", sizes[0], sizes[1], sizes[2]);
    Ok(())
}

/// Like [`warm`], on the list in `$IDS`.
pub fn warm_on_real_ids(query_count: usize) -> Result<()> {
    let Some(keys) = real_ids()? else {
        println!("skipped, because IDS is not set");
        return Ok(());
    };
    warm(&Data::from_keys("real IDs", keys, query_count)?)
}

/// Returns the time per lookup in LMDB. The database has integer keys that are appended in order,
/// and all the lookups share one read transaction.
fn lmdb(data: &Data) -> Result<f64> {
    let _ = fs::remove_dir_all("lmdb");
    fs::create_dir("lmdb")?;
    // SAFETY: the directory is new, and nothing else opens it.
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
    time_per_lookup(data, |queries| {
        queries.iter().map(|key| Ok(db.get(&read, key)?.is_some())).collect()
    })
}

/// Returns the time per lookup in a memory-mapped fst of big-endian keys.
fn fst(data: &Data) -> Result<f64> {
    let mut builder = fst::SetBuilder::new(BufWriter::new(File::create("keys.fst")?))?;
    builder.extend_iter(data.keys.iter().map(|key| key.to_be_bytes()))?;
    builder.finish()?;
    // SAFETY: nothing changes the file while it is mapped.
    let set = fst::Set::new(unsafe { memmap2::Mmap::map(&File::open("keys.fst")?)? })?;
    time_per_lookup(data, |queries| {
        Ok(queries.iter().map(|key| set.contains(key.to_be_bytes())).collect())
    })
}

const COLD_QUERIES: usize = 2000;

/// Returns the median time of `work`, with `keys.bin` evicted from the page cache before each run.
fn cold_time(runs: usize, work: impl Fn() -> Result<()>) -> Result<f64> {
    median_of_runs(runs, || evict("keys.bin").and_then(|()| Ok(timed(&work)?.0)))
}

/// Measures lookups in an index that is not in the page cache.
pub fn cold(data: &Data) -> Result<()> {
    for key in &data.queries[..20] {
        check_cold_page_count("keys.bin", &key.to_string())?;
    }
    println!("one cold query: the kernel read exactly pages_touched, in 20 of 20 runs");

    let queries = &data.queries[..COLD_QUERIES];
    let answers = &data.answers[..COLD_QUERIES];
    let check = |given: Vec<bool>| {
        if given == answers { Ok(()) } else { Err(anyhow::anyhow!("a lookup gave a wrong answer")) }
    };
    let batch = cold_time(9, || check(Index::open("keys.bin")?.contains_batch(queries)?))?;
    let one_by_one = cold_time(9, || {
        let index = Index::open("keys.bin")?;
        check(queries.iter().map(|key| index.contains(key)).collect::<Result<_, _>>()?)
    })?;
    report_speedup("2000 cold lookups", batch, "one key at a time", one_by_one, Some(4.0));
    write_lines("few.txt", queries)?;
    let stats = shell("sortedfind query -c --cold --stats=json keys.bin < few.txt 2>&1")?;
    report_limit(
        "pages read per key",
        json_number(&stats, "bytes_read")? / 4096.0 / json_number(&stats, "lookups")?,
        1.5,
    );

    let many = data.queries.len() / 2;
    write_lines("many.txt", &data.queries[..many])?;
    let filter = || {
        ensure!(
            shell("sortedfind query -c keys.bin < many.txt")? == data.hits(many).to_string(),
            "the hit count is wrong"
        );
        Ok(())
    };
    let read = cold_time(7, || shell("dd if=keys.bin of=/dev/null bs=1M status=none").map(drop))?;
    let cold = cold_time(7, filter)?;
    let warm = median_of_runs(7, || Ok(timed(filter)?.0))?;
    println!(
        "{many} lookups: cold {}, warm {}; reading the index {}",
        format_time(cold),
        format_time(warm),
        format_time(read)
    );
    report_limit("cold time / (time to read the index + warm time)", cold / (read + warm), 1.5);
    shell("sortedfind build -q keys.txt keys.bin").map(drop)
}

/// Reports the pages touched per lookup, and how much larger the index is than its raw keys.
pub fn pages(data: &Data) -> Result<()> {
    let (mean, max) = page_counts("keys.bin", "queries.txt")?;
    report_limit("pages per lookup, mean", mean, if data.kind == "random" { 2.4 } else { 3.05 });
    report_limit("pages per lookup, max", max, 4.0);
    report_limit(
        "index size overhead over the raw keys, percent",
        (file_size("keys.bin")? / (8 * data.keys.len()) as f64 - 1.0) * 100.0,
        1.0,
    );
    Ok(())
}
