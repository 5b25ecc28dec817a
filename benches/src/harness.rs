//! Helpers that run commands, time them, check their output and print the results.

use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use rustix::fs::{Advice, fadvise};

/// Runs a Bash script and returns its trimmed standard output. Fails if the script fails.
pub fn shell(script: &str) -> Result<String> {
    let output = Command::new("bash").args(["-eo", "pipefail", "-c", script]).output()?;
    ensure!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}

/// Runs `work` and returns the elapsed seconds together with its result.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let result = work()?;
    Ok((start.elapsed().as_secs_f64(), result))
}

/// Calls `measure` `runs` times and returns the median of its results.
pub fn median_of_runs(runs: usize, mut measure: impl FnMut() -> Result<f64>) -> Result<f64> {
    Ok(median((0..runs).map(|_| measure()).collect::<Result<_>>()?))
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Returns the median time of a script, in seconds.
///
/// Before each run, the `before` script runs and pending writes are synced. Neither is timed.
pub fn time_script(runs: usize, before: &str, script: &str) -> Result<f64> {
    median_of_runs(runs, || {
        shell(&format!("{before}\nsync"))?;
        Ok(timed(|| shell(script))?.0)
    })
}

/// Like [`time_script`], for several scripts. The scripts run in rotation, so that changes in the
/// machine's load affect them all equally.
pub fn time_interleaved<const N: usize>(
    runs: usize,
    before: &str,
    scripts: [impl AsRef<str>; N],
) -> Result<[f64; N]> {
    let mut times = [const { Vec::new() }; N];
    for _ in 0..runs {
        for (times, script) in times.iter_mut().zip(&scripts) {
            times.push(time_script(1, before, script.as_ref())?);
        }
    }
    Ok(times.map(median))
}

/// Builds an index with `--memory 64M`, checks that it is identical to the file `expected`, and
/// reports the peak memory use.
pub fn report_bounded_build(arguments: &str, expected: &str) -> Result<()> {
    shell("rm -f out.bin")?;
    let peak = peak_mebibytes(&format!("sortedfind build -q --memory 64M {arguments} out.bin"))?;
    shell(&format!("cmp out.bin {expected}"))?;
    report_limit("peak resident set with --memory 64M, MiB", peak, 96.0);
    Ok(())
}

/// Runs one command, and returns the peak size of its resident set.
pub fn peak_mebibytes(command: &str) -> Result<f64> {
    shell(&format!("/usr/bin/time -o peak.txt -f %M {command}"))?;
    Ok(shell("cat peak.txt")?.parse::<f64>()? / 1024.0)
}

pub fn file_size(path: &str) -> Result<f64> {
    Ok(std::fs::metadata(path)?.len() as f64)
}

/// Returns the mean and maximum number of pages touched per lookup, over the first million queries.
pub fn page_counts(arguments: &str, queries: &str) -> Result<(f64, f64)> {
    let stats = shell(&format!(
        "sortedfind query -c --stats=json {arguments} < <(head -n 1000000 {queries}) 2>&1 \
         || [ $? = 1 ]"
    ))?;
    Ok((
        json_number(&stats, "pages_touched")? / json_number(&stats, "lookups")?,
        json_number(&stats, "pages_max")?,
    ))
}

/// Checks that, for one cold query, the kernel reads exactly as many pages as `--stats` reports.
pub fn check_cold_page_count(file: &str, key: &str) -> Result<()> {
    let query =
        format!("/usr/bin/time -qf %I sortedfind query -q --stats=json {file} {key} 2>&1 || true");
    // Run the query once first. Otherwise the count would include any pages of the executable that
    // are not in the page cache.
    shell(&query)?;
    evict(file)?;
    let report = shell(&query)?;
    // `time` reports 512-byte blocks, so eight blocks are one page.
    let blocks: f64 = report.lines().last().unwrap_or_default().parse()?;
    ensure!(
        blocks / 8.0 == json_number(&report, "pages_touched")?,
        "the kernel's count differs: {report}"
    );
    Ok(())
}

/// Returns a DuckDB expression that reads a CSV file without a header. `columns` lists the names
/// and types, as in `'k': 'UBIGINT'`.
pub fn read_csv(path: &str, columns: &str) -> String {
    format!("read_csv('{path}', header = false, auto_detect = false, columns = {{{columns}}})")
}

/// Returns a script that runs the query `select` on `keys.duckdb` and writes the result to `path`.
pub fn duckdb_copy(select: &str, path: &str) -> String {
    format!("duckdb -readonly keys.duckdb \"COPY ({select}) TO '{path}' (HEADER false)\"")
}

/// Returns a script that loads the distinct rows of `table` into `keys.duckdb`, sorted by key.
pub fn duckdb_build(table: &str) -> String {
    format!(
        "duckdb keys.duckdb \"CREATE TABLE keys AS SELECT DISTINCT * FROM {table} ORDER BY k; CHECKPOINT\""
    )
}

/// A checksum of a file's lines that does not depend on their order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LinesDigest {
    pub bytes: usize,
    sum_of_hashes: u64,
}

impl LinesDigest {
    pub fn is_empty(self) -> bool {
        self.bytes == 0
    }
}

pub fn digest_of_lines(path: &str) -> Result<LinesDigest> {
    let hash = |line: &[u8]| BuildHasherDefault::<DefaultHasher>::default().hash_one(line);
    let text = std::fs::read(path)?;
    let sum_of_hashes = text.split(|&byte| byte == b'\n').map(hash).fold(0, u64::wrapping_add);
    Ok(LinesDigest { bytes: text.len(), sum_of_hashes })
}

/// Checks that two scripts write the same lines to `out.txt`, in any order. Empty output fails.
pub fn ensure_same_lines(one: &str, other: &str) -> Result<()> {
    let digest = |script: &str| {
        shell(script)?;
        digest_of_lines("out.txt")
    };
    let ours = digest(one)?;
    ensure!(!ours.is_empty() && ours == digest(other)?, "the answers differ:\n{one}\n{other}");
    Ok(())
}

/// Removes a file from the page cache.
pub fn evict(path: &str) -> Result<()> {
    let file = File::open(path)?;
    file.sync_data()?;
    Ok(fadvise(&file, 0, None, Advice::DontNeed)?)
}

pub fn format_time(seconds: f64) -> String {
    match seconds {
        ..1e-5 => format!("{:.1} ns", seconds * 1e9),
        ..1e-2 => format!("{:.2} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// Prints the times of sortedfind and of another tool, the speed-up, and whether that meets
/// `target`.
pub fn report_speedup(work: &str, ours: f64, peer: &str, theirs: f64, target: Option<f64>) {
    let ratio = theirs / ours;
    let verdict =
        target.map_or(String::new(), |target| verdict(ratio >= target, &format!("{target}x")));
    println!(
        "{work:<30} {:>9}   {peer:<22} {:>9} {ratio:>7.2}x{verdict}",
        format_time(ours),
        format_time(theirs)
    );
}

/// Prints a measurement and whether it is within `limit`.
pub fn report_limit(what: &str, value: f64, limit: f64) {
    println!("{what:<66} {value:>9.2}{:>1}", verdict(value <= limit, &format!("at most {limit}")));
}

fn verdict(is_met: bool, target: &str) -> String {
    format!("   target {target}: {}", if is_met { "met" } else { "MISSED" })
}

/// Parses the number in the last JSON field called `name` in `text`.
pub fn json_number(text: &str, name: &str) -> Result<f64> {
    let after = text.rsplit_once(&format!("\"{name}\":")).map_or("", |(_, after)| after);
    Ok(after.split([',', '}']).next().unwrap_or_default().parse()?)
}
