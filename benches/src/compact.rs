//! Compares packed indexes and fingerprints with fixed-width indexes, and with other compact
//! representations of a set.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use sortedfind::Index;

use crate::data::{Data, Words, digest, generate, real_ids, rng_for_key, write_lines, write_lists};
use crate::harness::{
    check_cold_page_count, evict, file_size, format_time, json_number, median_of_runs, page_counts,
    peak_mebibytes, read_csv, report_bounded_build, report_limit, report_speedup, shell,
    time_interleaved, timed,
};
use crate::lookups::time_per_lookup;
use crate::peers::Peer;

/// Runs the comparisons on several distributions of `count` integers, and on the list in `$IDS`.
pub fn packed(count: usize) -> Result<()> {
    let mut rng = Rng::with_seed(1);
    let mut sample = |end: usize, probability: f64| -> Vec<u64> {
        (1..=end as u64).filter(|_| rng.f64() < probability).collect()
    };
    let random = generate("random", count)?;
    let mut sets = vec![
        ("90% of a range", sample(count, 0.9), 1.5),
        ("10% of a range", sample(10 * count, 0.1), 6.2),
        ("random 32-bit", random.iter().map(|key| key >> 32).collect(), 12.0),
        ("random 64-bit", random, 45.0),
        ("bursty", generate("bursty", count)?, 11.0),
    ];
    sets.extend(real_ids()?.map(|keys| ("real IDs", keys, 32.0)));
    for (name, keys, max_bits) in sets {
        let data = Data::from_keys(name, keys, count)?;
        println!("\n### {name}: {} keys", data.keys.len());
        compare_layouts(&data, max_bits)?;
        compare_with_peers(&data)?;
    }
    Ok(())
}

fn bits_per_key(path: &str, count: usize) -> Result<f64> {
    Ok(8.0 * file_size(path)? / count as f64)
}

/// Compares `packed.bin`, which this builds, with the fixed-width index `keys.bin`.
fn compare_layouts(data: &Data, max_bits: f64) -> Result<()> {
    let [packed, fixed] = time_interleaved(
        5,
        "rm -f out.bin",
        ["--pack", ""].map(|flag| format!("sortedfind build -q {flag} keys.txt out.bin")),
    )?;
    shell("sortedfind build -q --pack keys.txt packed.bin")?;
    report_limit("bits per key", bits_per_key("packed.bin", data.keys.len())?, max_bits);
    report_speedup("build", packed, "fixed-width", fixed, Some(0.8));
    report_bounded_build("--pack keys.txt", "packed.bin")?;

    let (fixed_pages, _) = page_counts("keys.bin", "queries.txt")?;
    let (packed_pages, _) = page_counts("packed.bin", "queries.txt")?;
    report_limit("pages per lookup, mean", packed_pages, (fixed_pages * 1e3).round() / 1e3);
    for key in &data.queries[..20] {
        check_cold_page_count("packed.bin", &key.to_string())?;
    }
    println!("one cold query: the kernel read exactly pages_touched, in 20 of 20 runs");

    let filter = |index| format!("sortedfind query {index} < queries.txt > out.txt");
    let filters = ["packed.bin", "keys.bin"].map(filter);
    // Building both indexes again caches them in the same way.
    shell("sortedfind build -q --pack keys.txt packed.bin; sortedfind build -q keys.txt keys.bin")?;
    shell(&format!("{}; cmp out.txt hits.txt", filters[0]))?;
    let [packed, fixed] = time_interleaved(11, "rm -f out.txt", filters)?;
    report_speedup("filter, warm", packed, "fixed-width", fixed, Some(0.8));

    shell("head -n 1000000 queries.txt > few.txt")?;
    let cold = |index: &str| {
        let query = format!("sortedfind query -c {index} < few.txt");
        median_of_runs(5, || evict(index).and_then(|()| Ok(timed(|| shell(&query))?.0)))
    };
    report_speedup(
        "1M lookups, cold",
        cold("packed.bin")?,
        "fixed-width",
        cold("keys.bin")?,
        Some(1.0),
    );
    Ok(())
}

/// Prints the size, the time per lookup and the peak memory of a build from the shuffled list.
fn compare_with_peers(data: &Data) -> Result<()> {
    let print_row = |name: &str, path: &str, time: f64, mebibytes: f64| {
        let bits = bits_per_key(path, data.keys.len())?;
        let time = format_time(time);
        println!(
            "{name:<28} {bits:>6.1} bits per key {time:>10} per key {mebibytes:>6.0} MiB to build"
        );
        anyhow::Ok(())
    };
    let index = Index::open("packed.bin")?;
    let memory = peak_mebibytes("sortedfind build -q --pack --memory 64M keys.txt out.bin")?;
    let batch = time_per_lookup(data, |queries| Ok(index.contains_batch(queries)?))?;
    print_row("sortedfind, contains_batch", "packed.bin", batch, memory)?;
    let single = time_per_lookup(data, |queries| {
        queries.iter().map(|key| Ok(index.contains(key)?)).collect()
    })?;
    print_row("sortedfind, contains", "packed.bin", single, memory)?;

    for peer in Peer::ALL {
        let memory = peak_mebibytes(&peer.build_command("keys.txt", "peer.bin")?)?;
        let set = peer.open("peer.bin")?;
        let time = time_per_lookup(data, |queries| Ok(set.contains_each(queries)))?;
        print_row(peer.name(), "peer.bin", time, memory)?;
    }

    // Parquet has no lookup of its own, so its time is that of a whole join, divided by the number
    // of queries. The queries are loaded before the timing starts.
    let columns = "'k': 'UBIGINT'";
    let options = "FORMAT parquet, COMPRESSION zstd, PARQUET_VERSION v2, DICTIONARY_SIZE_LIMIT 0";
    let memory = peak_mebibytes(&format!(
        "duckdb -c \"COPY (SELECT DISTINCT k FROM {} ORDER BY k) TO 'keys.parquet' ({options})\"",
        read_csv("keys.txt", columns)
    ))?;
    let queries = read_csv("queries.txt", columns);
    shell(&format!(
        "rm -f keys.duckdb; duckdb keys.duckdb \"CREATE TABLE queries AS FROM {queries}\""
    ))?;
    let join = "duckdb -readonly -csv -noheader keys.duckdb \
                \"SET threads = 1; SELECT count(*) FROM queries SEMI JOIN 'keys.parquet' USING (k)\"";
    ensure!(shell(join)? == data.hits(data.queries.len()).to_string(), "DuckDB's count differs");
    let time = median_of_runs(3, || Ok(timed(|| shell(join))?.0))? / data.queries.len() as f64;
    print_row("Parquet, joined by DuckDB", "keys.parquet", time, memory)
}

/// Compares fingerprints of e-mail addresses with the exact index and with a binary fuse filter.
pub fn fingerprints(count: usize) -> Result<()> {
    let words = Words::load()?;
    write_lists(count, |rng| words.email_address(rng))?;
    let build = |flag: &str, index: &str| format!("sortedfind build -q {flag} list.txt {index}");
    let builds = [build("--fingerprint", "hashed.bin"), build("", "list.bin")];
    let [hashed, exact] = time_interleaved(3, "", builds)?;
    report_speedup("build", hashed, "exact", exact, Some(2.0));
    report_bounded_build("--fingerprint list.txt", "hashed.bin")?;

    let filters = ["hashed", "list"]
        .map(|name| format!("sortedfind query {name}.bin < stream.txt > {name}.out"));
    let [hashed, exact] = time_interleaved(7, "", filters)?;
    shell("cmp hashed.out list.out; rm hashed.out list.out")?;
    report_speedup("filter, warm", hashed, "exact", exact, Some(0.8));
    let (exact_pages, _) = page_counts("list.bin", "stream.txt")?;
    let (pages, _) = page_counts("hashed.bin", "stream.txt")?;
    report_limit("pages per lookup, mean", pages, (exact_pages * 1e3).round() / 1e3);

    let keys = Index::open("list.bin")?.len() as usize;
    println!("exact index: {:.1} bits per key", bits_per_key("list.bin", keys)?);
    // No stored address has this ending.
    shell("sed 's/$/.invalid/' list.txt | sort -u -S 2G -T . > absent.txt")?;
    for bits in [32, 40, 55, 64] {
        shell(&build(&format!("--fingerprint={bits}"), "hashed.bin"))?;
        let info = Index::open("hashed.bin")?.info();
        let rate = info.false_positive_rate();
        let found = shell("sortedfind query -c hashed.bin < absent.txt || [ $? = 1 ]")?;
        println!("{bits} bits: {found} false positives, and {:.1} expected", rate * keys as f64);
        let limit = ((3.5 - rate.log2()) * 100.0).round() / 100.0;
        report_limit("bits per key", bits_per_key("hashed.bin", keys)?, limit);
    }
    let memory = peak_mebibytes(&Peer::BinaryFuse.build_command("list.txt", "peer.bin")?)?;
    let bits = bits_per_key("peer.bin", keys)?;
    println!("{}: {bits:.1} bits per key, {memory:.0} MiB to build", Peer::BinaryFuse.name());
    Ok(())
}

/// Compares the layouts under a memory limit that the packed index fits in, but the other does not.
pub fn limited(count: usize) -> Result<()> {
    let data = Data::prepare("bursty", 5 * count)?;
    shell("sortedfind build -q --pack keys.txt packed.bin; head -n 1000000 queries.txt > few.txt")?;
    let limit = (file_size("packed.bin")? * file_size("keys.bin")?).sqrt() as u64;
    let group = match MemoryGroup::new(limit) {
        Ok(group) => group,
        Err(error) => {
            println!("skipped, because no memory limit can be set: {error:#}");
            return Ok(());
        }
    };
    let time = |index: &str| {
        let query = group.script(&format!("sortedfind query -c {index} < few.txt"));
        median_of_runs(3, || {
            // Only the pages that the group reads itself count toward its limit.
            evict(index)?;
            let (time, found) = timed(|| shell(&query))?;
            ensure!(found == data.hits(1_000_000).to_string(), "the hit count is wrong");
            Ok(time)
        })
    };
    let work = format!("1M lookups in {} MB", limit / 1_000_000);
    report_speedup(&work, time("packed.bin")?, "fixed-width", time("keys.bin")?, Some(1.0));
    Ok(())
}

/// A control group with a memory limit, inside the group of this process.
struct MemoryGroup(PathBuf);

impl MemoryGroup {
    fn new(limit: u64) -> Result<Self> {
        let memberships = fs::read_to_string("/proc/self/cgroup")?;
        let group_after =
            |prefix| memberships.lines().find_map(|line| Some(line.split_once(prefix)?.1));
        let (parent, limit_file) = match group_after(":memory:") {
            Some(group) => (format!("/sys/fs/cgroup/memory{group}"), "memory.limit_in_bytes"),
            None => {
                let group = group_after("0::").context("there is no memory controller")?;
                (format!("/sys/fs/cgroup{group}"), "memory.max")
            }
        };
        let path = PathBuf::from(parent).join("sortedfind-benchmark");
        fs::create_dir(&path)?;
        let group = Self(path);
        fs::write(group.0.join(limit_file), limit.to_string())?;
        Ok(group)
    }

    /// Returns a script that runs `command` in this group.
    fn script(&self, command: &str) -> String {
        format!("echo $$ > '{}/cgroup.procs'; {command}", self.0.display())
    }
}

impl Drop for MemoryGroup {
    fn drop(&mut self) {
        let _ = fs::remove_dir(&self.0);
    }
}

/// Builds and queries fingerprints of a hundred times `count` SHA-1 digests.
pub fn scale(count: usize) -> Result<()> {
    const QUERIES: usize = 100_000;
    let count = 100 * count;
    let producer = format!("'{}' --print-digests {count}", std::env::current_exe()?.display());
    let build = "/usr/bin/time -o peak.txt -f %M sortedfind build -q --fingerprint - big.bin";
    let (time, _) = timed(|| shell(&format!("rm -f big.bin; {producer} | {build}")))?;
    println!("{count} digests from a pipe: {}", format_time(time));
    report_limit("peak resident set, MiB", shell("cat peak.txt")?.parse::<f64>()? / 1024.0, 1100.0);
    let info = Index::open("big.bin")?.info();
    println!(
        "{} bytes, {:.1} bits per key, false positive rate {:.1e}",
        info.bytes,
        bits_per_key("big.bin", count)?,
        info.false_positive_rate()
    );

    let mut rng = Rng::with_seed(1);
    let numbers: Vec<usize> = (0..QUERIES).map(|_| rng.usize(..2 * count)).collect();
    write_lines("few.txt", numbers.iter().map(|&number| digest(&mut rng_for_key(number))))?;
    for key in shell("head -n 20 few.txt")?.lines() {
        check_cold_page_count("big.bin", key)?;
    }
    println!("one cold query: the kernel read exactly pages_touched, in 20 of 20 runs");
    evict("big.bin")?;
    let (time, stats) = timed(|| shell("sortedfind query -c --stats=json big.bin < few.txt 2>&1"))?;
    let stored = numbers.iter().filter(|&&number| number < count).count();
    ensure!(json_number(&stats, "found")? == stored as f64, "the hit count is wrong");
    println!(
        "{QUERIES} cold lookups: {}; {:.2} pages per lookup, at most {}",
        format_time(time),
        json_number(&stats, "pages_touched")? / QUERIES as f64,
        json_number(&stats, "pages_max")?
    );
    shell("sortedfind verify -q big.bin; rm big.bin").map(drop)
}
