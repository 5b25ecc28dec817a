//! Other sizes: wide keys, and ten times as many keys.

use std::fs;

use anyhow::{Result, ensure};
use fastrand::Rng;

use crate::commands::{time_build, time_filter};
use crate::data::{Data, write_lines};
use crate::harness::{at_most, field, seconds, shell, show_time};

fn size(path: &str) -> Result<f64> {
    Ok(fs::metadata(path)?.len() as f64)
}

/// The mean and the most pages that a lookup touches.
fn page_counts(file: &str, queries: &str) -> Result<(f64, f64)> {
    let stats = shell(&format!("sortedfind query -c --stats=json {file} < {queries} 2>&1"))?;
    Ok((field(&stats, "pages_touched")? / field(&stats, "lookups")?, field(&stats, "pages_max")?))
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
    if data.kind == "random" {
        let stem = "https://static.example.com/assets/collections/2026/photographs/originals";
        let url = |key: &u64| format!("{stem}/{}/{}/{key:x}.jpg", key % 7, key % 1000);
        let keys = || data.keys.iter().step_by(50);
        write_lines("urls.txt", keys().map(url))?;
        write_lines("url-queries.txt", keys().flat_map(|&key| [url(&key), url(&(key ^ 1))]))?;
        shell("sortedfind build -q urls.txt urls.bin")?;
        at_most(
            "pages a lookup among 1/50 as many URLs, mean",
            page_counts("urls.bin", "url-queries.txt")?.0,
            5.0,
        );
    }
    Ok(())
}

pub fn digests(data: &Data) -> Result<()> {
    if data.kind != "random" {
        return Ok(());
    }
    // Random bytes stand for SHA-1 digests; number `at` is in the list if it is below `count`.
    let digest = |at: usize| {
        let mut rng = Rng::with_seed(Rng::with_seed(at as u64).u64(..));
        format!("{:032x}{:08x}", rng.u128(..), rng.u32(..))
    };
    let (count, mut rng) = (data.keys.len() / 5 * 2, Rng::with_seed(3));
    let asked: Vec<usize> = data.queries.iter().map(|_| rng.usize(..2 * count)).collect();
    write_lines("sha.txt", (0..count).map(digest))?;
    write_lines("sha-queries.txt", asked.iter().copied().map(digest))?;
    write_lines("sha-hits.txt", asked.iter().copied().filter(|&at| at < count).map(digest))?;

    let report =
        |work: &str, (digests, time): (&str, f64), (integers, base): (&str, f64)| -> Result<()> {
            let (rate, base_rate) = (size(digests)? / time / 1e6, size(integers)? / base / 1e6);
            println!(
                "{work}: digests {} at {rate:.0} MB/s; integers at {base_rate:.0} MB/s",
                show_time(time)
            );
            at_most("integers' bytes a second over the digests'", base_rate / rate, 2.0);
            Ok(())
        };
    report(
        "build",
        ("sha.txt", time_build("sha.txt", "")?),
        ("keys.txt", time_build("keys.txt", "")?),
    )?;
    shell("sortedfind build -q sha.txt sha.bin")?;
    let digests = time_filter("sha.bin", "sha-queries.txt", "sha-hits.txt")?;
    let integers = time_filter("keys.bin", "queries.txt", "hits.txt")?;
    report("filter", ("sha-queries.txt", digests), ("queries.txt", integers))?;
    at_most("pages a lookup, mean", page_counts("sha.bin", "sha-queries.txt")?.0, 3.1);
    Ok(())
}

pub fn scale(data: &Data) -> Result<()> {
    let (kind, usual) = (data.kind, data.keys.len());
    let build = |count: usize| -> Result<(f64, f64)> {
        shell("rm -f big.bin; sync")?;
        let script = format!(
            "sortedfind generate {kind} -n {count} | /usr/bin/time -f %M sortedfind build -q - big.bin 2>&1"
        );
        let (time, peak) = seconds(|| shell(&script))?;
        println!("{count} keys from a pipe: {}", show_time(time));
        Ok((time / count as f64, peak.parse::<f64>()? / 1024.0))
    };
    let (base, _) = build(usual)?;
    let (each, peak) = build(10 * usual)?;
    at_most("time a key, over the usual size's", each / base, 1.5);
    at_most("peak resident set, MiB", peak, 1024.0);
    // The usual list is the start of the longer one.
    let found = shell("sortedfind verify -q big.bin; sortedfind query -c big.bin < queries.txt")?;
    ensure!(found == data.hits(data.queries.len()).to_string(), "a wrong count");
    let table = shell("sortedfind bench big.bin -n 100K --hits 50% --json")?;
    at_most("pages a lookup, mean", field(&table, "pages")?, 4.0);
    shell("rm big.bin").map(drop)
}
