//! Compares `add` with awk, with the three commands that it replaces, and with copying the index.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::data::{Words, rng_for_key, write_lines, write_lists};
use crate::harness::{
    format_time, report_limit, report_speedup, shell, time_interleaved, time_script, timed,
};

/// Restores the indexes. `add` replaces a file and never writes to it, so a link is as good as a copy.
const RESTORE: &str =
    "rm -f out.txt new.bin; ln -f list.bin seen.bin; ln -f hashed.bin seen-hashed.bin";

/// The index has `count` e-mail addresses, and the input has `count` lines, half of which are known.
pub fn run(count: usize) -> Result<()> {
    let words = Words::load()?;
    write_lists(count, |rng| words.email_address(rng))?;
    shell("sortedfind build -q list.txt list.bin")?;
    shell("sortedfind build -q --fingerprint list.txt hashed.bin")?;
    compare_with_peers()?;
    compare_with_copy()?;

    write_lines("many.txt", (count..6 * count).map(|n| words.email_address(&mut rng_for_key(n))))?;
    shell(&format!("head -n {} many.txt > few.txt", count / 2))?;
    let few = measure_bounded("few.txt", count / 2)?;
    let many = measure_bounded("many.txt", 5 * count)?;
    report_limit("time per line, relative to a tenth of the new keys", many / few, 2.0);
    shell("rm -f many.txt seen.bin seen-hashed.bin new.bin awk.txt").map(drop)
}

fn compare_with_peers() -> Result<()> {
    let add = |index| format!("sortedfind add {index} stream.txt > out.txt");
    let awk = "mawk '!seen[$0]++ && NR > FNR' list.txt stream.txt > awk.txt";
    let awk_time = time_script(1, "", awk)?;
    for index in ["seen.bin", "seen-hashed.bin"] {
        shell(&format!("{RESTORE}; {}; cmp out.txt awk.txt", add(index)))?;
    }
    let program = std::env::var("BASELINE").unwrap_or("sortedfind".into());
    let three_commands = format!(
        "'{program}' query -v seen.bin < stream.txt > out.txt
         '{program}' build -q out.txt new.bin
         '{program}' merge -q seen.bin new.bin seen.bin"
    );
    let scripts = [add("seen.bin"), add("seen-hashed.bin"), three_commands];
    let [exact, hashed, three] = time_interleaved(5, RESTORE, scripts)?;
    println!("query -v, build and merge are those of {}", shell(&format!("'{program}' -V"))?);
    report_speedup("add", exact, "mawk", awk_time, Some(10.0));
    report_speedup("add", exact, "query -v, build, merge", three, Some(1.0));
    report_speedup("add, fingerprints", hashed, "query -v, build, merge", three, Some(2.5));
    Ok(())
}

/// Adds ten keys. The copy is synced to disk, as the new index is.
fn compare_with_copy() -> Result<()> {
    for (name, index) in [("exact", "seen.bin"), ("fingerprints", "seen-hashed.bin")] {
        let add = format!("seq 10 | sed 's/$/@example.invalid/' | sortedfind add -q {index}");
        let copy = format!("cp --reflink=never {index} new.bin; sync new.bin");
        let [add, copy] = time_interleaved(7, RESTORE, [add, copy])?;
        println!("ten keys, {name}: {}, and {} to copy", format_time(add), format_time(copy));
        report_limit("time to add / time to copy", add / copy, 2.0);
    }
    Ok(())
}

/// Adds the `line_count` lines of a file with `--memory 64M`, reports the peak of the memory that is
/// not a mapped file, and returns the time per line.
fn measure_bounded(path: &str, line_count: usize) -> Result<f64> {
    shell(&format!("{RESTORE}; sync"))?;
    let arguments = ["add", "-q", "--memory", "64M", "seen.bin", path];
    let (time, peak) = timed(|| peak_anonymous_mebibytes(&arguments))?;
    println!("{line_count} lines with --memory 64M: {}", format_time(time));
    report_limit("peak memory apart from mapped files, MiB", peak, 100.0);
    Ok(time / line_count as f64)
}

/// Runs `sortedfind`, and samples its anonymous memory every 5 ms, because Linux records no peak for it.
fn peak_anonymous_mebibytes(arguments: &[&str]) -> Result<f64> {
    let mut child = Command::new("sortedfind").args(arguments).spawn()?;
    let mut peak_kibibytes: f64 = 0.0;
    loop {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id()))?;
        if let Some(field) = status.lines().find_map(|line| line.strip_prefix("RssAnon:")) {
            let number = field.split_whitespace().next().context("RssAnon has no value")?;
            peak_kibibytes = peak_kibibytes.max(number.parse()?);
        }
        if let Some(exit) = child.try_wait()? {
            ensure!(exit.success(), "sortedfind {} failed", arguments.join(" "));
            return Ok(peak_kibibytes / 1024.0);
        }
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
}
