//! Benchmarks the flags that `query` shares with grep, and its reports.

use anyhow::{Result, ensure};
use fastrand::Rng;

use crate::data::{Words, address, rng_for_key, write_lines};
use crate::harness::{report_limit, report_speedup, shell, time_interleaved};

/// Compares `query -Fwf` on a text list with GNU grep, and `--summary` with `-c`.
///
/// Each list has `count / 10` keys, and each log has as many lines. A tenth of the lines match.
pub fn run(count: usize) -> Result<()> {
    let words = Words::load()?;
    let key_count = count / 10;

    let email_address = |rng: &mut Rng| words.email_address(rng);
    write_list_and_log(key_count, &email_address, |key, rng| {
        format!(
            "May 17 09:{:02}:{:02} mail postfix/smtp[{}]: {:010X}: to=<{key}>, relay=[{}]:25, \
             delay=0.{}, status=sent (250 2.0.0 OK)",
            rng.u8(..60),
            rng.u8(..60),
            rng.u16(..),
            rng.u64(..1 << 40),
            address(rng),
            rng.u8(..100)
        )
    })?;
    compare_with_grep("-Fwf, email addresses", Some(5.0), Some(0.25))?;
    compare_summary_with_count("email addresses", "-w")?;

    let url = |rng: &mut Rng| {
        format!(
            "https://downloads.example.com/releases/stable/packages/{}/{}-{}.tar.gz",
            words.pick(rng),
            words.pick(rng),
            rng.u32(..1000)
        )
    };
    write_list_and_log(key_count, &url, |key, rng| {
        format!("{} TCP_MISS/200 {} GET {key} - text/plain", address(rng), rng.u32(..200_000))
    })?;
    compare_with_grep("-Fwf, URLs with one prefix", None, None)?;

    write_list_and_log(key_count, &address, |key, rng| {
        format!("sshd[{}]: Invalid user {} from {key} port 22", rng.u16(..), words.pick(rng))
    })?;
    compare_summary_with_count("IPv4 addresses", "--anywhere")?;

    // As many lines match, but the summary has a hundredth of the rows.
    shell(&format!(
        "head -n {} stream.txt > part.txt
         for _ in $(seq 100); do cat part.txt; done > stream.txt",
        key_count / 100
    ))?;
    compare_summary_with_count("few distinct addresses", "--anywhere")
}

/// Writes `list.txt` and `stream.txt`. `line` returns a line of the log that contains a key.
fn write_list_and_log(
    count: usize,
    key: &dyn Fn(&mut Rng) -> String,
    line: impl Fn(&str, &mut Rng) -> String,
) -> Result<()> {
    write_lines("list.txt", (0..count).map(|number| key(&mut rng_for_key(number))))?;
    let mut rng = Rng::with_seed(1);
    let random_line = |_| {
        let number = rng.usize(..10 * count);
        line(&key(&mut rng_for_key(number)), &mut rng)
    };
    write_lines("stream.txt", (0..count).map(random_line))
}

/// The cost of one whole process.
#[derive(Clone, Copy)]
struct Usage {
    seconds: f64,
    peak_kibibytes: f64,
}

fn measure(command: &str) -> Result<Usage> {
    let report = shell(&format!("/usr/bin/time -o usage.txt -f '%e %M' {command}; cat usage.txt"))?;
    let numbers: Vec<f64> = report.split(' ').map(str::parse).collect::<Result<_, _>>()?;
    ensure!(numbers.len() == 2, "unexpected output from time: {report}");
    Ok(Usage { seconds: numbers[0], peak_kibibytes: numbers[1] })
}

/// Checks that both tools print the same bytes, and compares their time and memory. Our time
/// includes indexing the list.
fn compare_with_grep(name: &str, speedup: Option<f64>, memory_share: Option<f64>) -> Result<()> {
    let theirs = measure("grep -Fwf list.txt stream.txt > theirs.txt")?;
    let mut runs = Vec::new();
    for _ in 0..3 {
        runs.push(measure("sortedfind query -Fwf list.txt stream.txt > out.txt")?);
    }
    shell("test -s out.txt; cmp out.txt theirs.txt")?;
    runs.sort_by(|one, other| one.seconds.total_cmp(&other.seconds));
    let ours = runs[1];

    report_speedup(name, ours.seconds, "GNU grep", theirs.seconds, speedup);
    println!(
        "peak resident set: {:.0} MiB, and {:.0} MiB for GNU grep",
        ours.peak_kibibytes / 1024.0,
        theirs.peak_kibibytes / 1024.0
    );
    if let Some(limit) = memory_share {
        report_limit("share of grep's memory", ours.peak_kibibytes / theirs.peak_kibibytes, limit);
    }
    Ok(())
}

fn compare_summary_with_count(name: &str, matcher: &str) -> Result<()> {
    shell("rm -f list.bin; sortedfind build -q list.txt list.bin")?;
    let query = |mode| format!("sortedfind query {matcher} {mode} list.bin stream.txt > out.txt");
    let [count, summary] =
        time_interleaved(9, "rm -f out.txt", [&query("-c"), &query("--summary")])?;
    report_limit(&format!("time of --summary / time of -c, {name}"), summary / count, 1.2);
    Ok(())
}
