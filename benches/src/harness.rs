//! Running, timing and reporting.

use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use rustix::fs::{Advice, fadvise};

/// Runs a shell script, and returns what it printed.
pub fn shell(script: &str) -> Result<String> {
    let output = Command::new("bash").args(["-eo", "pipefail", "-c", script]).output()?;
    ensure!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}

pub fn seconds<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let result = work()?;
    Ok((start.elapsed().as_secs_f64(), result))
}

pub fn median(runs: usize, mut measure: impl FnMut() -> Result<f64>) -> Result<f64> {
    Ok(middle((0..runs).map(|_| measure()).collect::<Result<_>>()?))
}

pub fn middle(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median time of a script. `before` runs ahead of each, untimed, and the disk is left idle.
pub fn time_script(runs: usize, before: &str, script: &str) -> Result<f64> {
    median(runs, || {
        shell(&format!("{before}\nsync"))?;
        Ok(seconds(|| shell(script))?.0)
    })
}

/// The median times of some scripts, which take turns, so that the machine's moods fall on all
/// alike. `before` runs ahead of each, untimed.
pub fn in_turns<const N: usize>(runs: usize, before: &str, scripts: [&str; N]) -> Result<[f64; N]> {
    let mut times = [const { Vec::new() }; N];
    for _ in 0..runs {
        for (times, script) in times.iter_mut().zip(scripts) {
            times.push(time_script(1, before, script)?);
        }
    }
    Ok(times.map(middle))
}

/// Builds under `--memory 64M`, which must give the bytes of `expected`, and reports the peak.
pub fn bounded_build(arguments: &str, expected: &str) -> Result<()> {
    let peak = shell(&format!(
        "rm -f out.bin
         /usr/bin/time -o peak.txt -f %M sortedfind build -q --memory 64M {arguments} out.bin
         cmp out.bin {expected}
         cat peak.txt"
    ))?;
    at_most("peak resident set with --memory 64M, MiB", peak.parse::<f64>()? / 1024.0, 96.0);
    Ok(())
}

pub fn size(path: &str) -> Result<f64> {
    Ok(std::fs::metadata(path)?.len() as f64)
}

/// The mean and the most pages that a lookup touches, over the first million queries.
pub fn page_counts(arguments: &str, queries: &str) -> Result<(f64, f64)> {
    let stats = shell(&format!(
        "sortedfind query -c --stats=json {arguments} < <(head -n 1000000 {queries}) 2>&1 \
         || [ $? = 1 ]"
    ))?;
    Ok((field(&stats, "pages_touched")? / field(&stats, "lookups")?, field(&stats, "pages_max")?))
}

/// Fails unless the kernel reads, for one cold query, exactly the pages that are counted.
pub fn check_cold_count(file: &str, key: &str) -> Result<()> {
    let query =
        format!("/usr/bin/time -qf %I sortedfind query -q --stats=json {file} {key} 2>&1 || true");
    // The kernel would count the program's own pages too, if it has dropped some.
    shell(&query)?;
    evict(file)?;
    let report = shell(&query)?;
    let blocks: f64 = report.lines().last().unwrap_or_default().parse()?;
    ensure!(
        blocks / 8.0 == field(&report, "pages_touched")?,
        "the kernel's count differs: {report}"
    );
    Ok(())
}

/// A DuckDB table of a file with no header. `columns` are as `'k': 'UBIGINT'`.
pub fn read_csv(path: &str, columns: &str) -> String {
    format!("read_csv('{path}', header = false, auto_detect = false, columns = {{{columns}}})")
}

/// A script that writes what DuckDB selects from `keys.duckdb` to a file.
pub fn duckdb_copy(select: &str, path: &str) -> String {
    format!("duckdb -readonly keys.duckdb \"COPY ({select}) TO '{path}' (HEADER false)\"")
}

/// A script that loads the distinct rows of a list into `keys.duckdb`, in order.
pub fn duckdb_build(table: &str) -> String {
    format!(
        "duckdb keys.duckdb \"CREATE TABLE keys AS SELECT DISTINCT * FROM {table} ORDER BY k; CHECKPOINT\""
    )
}

/// It is the same for two files that have the same lines, in any order.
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

/// Fails unless two scripts print the same lines to `out.txt`, in any order, and some at that.
pub fn same_lines(one: &str, other: &str) -> Result<()> {
    let digest = |script: &str| {
        shell(script)?;
        digest_of_lines("out.txt")
    };
    let ours = digest(one)?;
    ensure!(!ours.is_empty() && ours == digest(other)?, "the answers differ:\n{one}\n{other}");
    Ok(())
}

pub fn evict(path: &str) -> Result<()> {
    let file = File::open(path)?;
    file.sync_data()?;
    Ok(fadvise(&file, 0, None, Advice::DontNeed)?)
}

pub fn show_time(seconds: f64) -> String {
    match seconds {
        ..1e-5 => format!("{:.1} ns", seconds * 1e9),
        ..1e-2 => format!("{:.2} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// Prints our time and a peer's, and whether we are `target` times as fast.
pub fn compare(work: &str, ours: f64, peer: &str, theirs: f64, target: Option<f64>) {
    let ratio = theirs / ours;
    let verdict =
        target.map_or(String::new(), |target| verdict(ratio >= target, &format!("{target}x")));
    println!(
        "{work:<30} {:>9}   {peer:<22} {:>9} {ratio:>7.2}x{verdict}",
        show_time(ours),
        show_time(theirs)
    );
}

/// Prints a figure, and whether it is within its limit.
pub fn at_most(what: &str, value: f64, limit: f64) {
    println!("{what:<66} {value:>9.2}{:>1}", verdict(value <= limit, &format!("at most {limit}")));
}

fn verdict(is_met: bool, target: &str) -> String {
    format!("   target {target}: {}", if is_met { "met" } else { "MISSED" })
}

/// A number in the flat JSON object on the last line of `text`.
pub fn field(text: &str, name: &str) -> Result<f64> {
    let after = text.rsplit_once(&format!("\"{name}\":")).map_or("", |(_, after)| after);
    Ok(after.split([',', '}']).next().unwrap_or_default().parse()?)
}
