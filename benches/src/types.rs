//! Each kind of key beside DuckDB: a stream of which half are hits, filtered file to file.

use anyhow::Result;
use fastrand::Rng;

use crate::data::{
    Words, address, digest, integer, seeded, write_csv_stream, write_lines, write_lists,
};
use crate::harness::{
    at_most, bounded_build, check_cold_count, compare, duckdb_build, duckdb_copy, in_turns,
    page_counts, read_csv, same_lines, shell, show_time, size,
};

/// `targets` are for the filter and the build.
fn race(name: &str, column: &str, targets: [f64; 2]) -> Result<()> {
    let columns = format!("'k': '{column}'");
    let builds = [
        "rm -f list.bin; sortedfind build -q list.txt list.bin",
        &format!("rm -f keys.duckdb; {}", duckdb_build(&read_csv("list.txt", &columns))),
    ];
    let [ours, duckdb] = in_turns(3, "", builds)?;
    compare(&format!("build, {name}"), ours, "DuckDB", duckdb, Some(targets[1]));
    let join =
        format!("SELECT k FROM {} SEMI JOIN keys USING (k)", read_csv("stream.txt", &columns));
    race_filters(name, "sortedfind query list.bin < stream.txt", &join, targets[0])
}

pub fn race_filters(name: &str, ours: &str, select: &str, target: f64) -> Result<()> {
    let scripts = [format!("{ours} > out.txt"), duckdb_copy(select, "out.txt")];
    same_lines(&scripts[0], &scripts[1])?;
    let [ours, duckdb] = in_turns(5, "rm -f out.txt", [&scripts[0], &scripts[1]])?;
    compare(&format!("filter, {name}"), ours, "DuckDB", duckdb, Some(target));
    Ok(())
}

fn report_pages(name: &str) -> Result<()> {
    at_most(&format!("pages a lookup, {name}"), page_counts("list.bin", "stream.txt")?.0, 3.05);
    println!("file over its text, {name}: {:.2}", size("list.bin")? / size("list.txt")?);
    Ok(())
}

/// The mean pages of the lines of `stream.txt` that are present, and of those that are absent.
fn pages_by_answer() -> Result<[f64; 2]> {
    let mean_pages = |flag: &str| {
        shell(&format!("head -n 200000 stream.txt | sortedfind query {flag} list.bin > part.txt"))?;
        anyhow::Ok(page_counts("list.bin", "part.txt")?.0)
    };
    Ok([mean_pages("")?, mean_pages("-v")?])
}

/// Entries of two to four labels that cover their subdomains, asked for names under them.
fn report_covering_domains(words: &Words, count: usize) -> Result<()> {
    let entry = |rng: &mut Rng| {
        let labels = ["", "cdn.", "eu.cdn."][rng.usize(..3)];
        format!("{labels}{}", words.domain(rng))
    };
    write_lists(count, entry)?;
    shell("sortedfind build -q -t domain --subdomains list.txt list.bin")?;
    shell("sed -i 's/^/www./' stream.txt")?;
    let [present, absent] = pages_by_answer()?;
    println!("pages a lookup, covering domains: {present:.2} if present, {absent:.2} if absent");
    Ok(())
}

pub fn run(count: usize) -> Result<()> {
    let words = Words::load()?;
    write_lists(count, |rng| words.mail_address(rng))?;
    race("e-mail addresses", "VARCHAR", [2.5, 2.0])?;
    report_pages("e-mail addresses")?;
    let [present, absent] = pages_by_answer()?;
    at_most("pages a lookup, if present", present, 3.05);
    at_most("pages a lookup, if absent", absent, 2.1);
    bounded_build("list.txt", "list.bin")?;
    shell("head -n 20 stream.txt")?
        .lines()
        .try_for_each(|key| check_cold_count("list.bin", key))?;
    println!("one cold query: the kernel read exactly pages_touched, 20 times of 20");

    write_lists(count, digest)?;
    race("SHA-1 digests", "VARCHAR", [3.0, 3.8])?;
    report_pages("SHA-1 digests")?;
    write_lists(count, address)?;
    race("IPv4 addresses", "VARCHAR", [4.0, 5.2])?;
    write_lists(count, integer)?;
    race("19-digit integers", "UBIGINT", [4.0, 4.1])?;
    write_csv_stream()?;
    let table =
        read_csv("stream.csv", "'t': 'BIGINT', 'k': 'UBIGINT', 'what': 'VARCHAR', 'n': 'INTEGER'");
    race_filters(
        "a CSV column",
        "sortedfind query -k 2 list.bin < stream.csv",
        &format!("SELECT * FROM {table} SEMI JOIN keys USING (k)"),
        3.0,
    )?;

    write_lists(count, |rng| words.domain(rng))?;
    shell("sortedfind build -q -t domain list.txt list.bin")?;
    report_pages("domains")?;
    report_covering_domains(&words, count)?;
    let stem = "https://static.example.com/assets/collections/2026/photographs/originals";
    write_lists(count, |rng| {
        format!("{stem}/{}/{}/{:x}.jpg", rng.u8(..7), rng.u16(..1000), rng.u64(..))
    })?;
    shell("sortedfind build -q list.txt list.bin")?;
    report_pages("URLs with a 73-byte prefix")
}

/// E-mail addresses under `--memory 64M`, and ten times as many.
pub fn scale(count: usize) -> Result<()> {
    let words = Words::load()?;
    let time_a_key = |count: usize, runs: usize| {
        write_lines("list.txt", (0..count).map(|at| words.mail_address(&mut seeded(at))))?;
        let [time] = in_turns(
            runs,
            "rm -f out.bin",
            ["/usr/bin/time -o peak.txt -f %M sortedfind build -q --memory 64M list.txt out.bin"],
        )?;
        println!("{count} keys: {}", show_time(time));
        at_most("peak resident set, MiB", shell("cat peak.txt")?.parse::<f64>()? / 1024.0, 96.0);
        anyhow::Ok(time / count as f64)
    };
    let usual = time_a_key(count, 3)?;
    at_most("time a key, over the usual size's", time_a_key(10 * count, 1)? / usual, 1.5);
    shell("rm list.txt out.bin").map(drop)
}
