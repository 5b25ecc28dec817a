//! Compares building and filtering with DuckDB for each key type. A filter reads a file in which
//! half of the lines are hits, and writes those lines to another file.

use anyhow::Result;
use fastrand::Rng;

use crate::data::{
    Words, address, digest, integer, rng_for_key, write_csv_stream, write_lines, write_lists,
};
use crate::harness::{
    check_cold_page_count, duckdb_build, duckdb_copy, ensure_same_lines, file_size, format_time,
    page_counts, read_csv, report_bounded_build, report_limit, report_speedup, shell,
    time_interleaved,
};

/// Compares building from `list.txt` and filtering `stream.txt`. `column` is the DuckDB type of the
/// keys, and the targets are the required speed-ups.
fn compare_with_duckdb(
    name: &str,
    column: &str,
    filter_target: f64,
    build_target: f64,
) -> Result<()> {
    let columns = format!("'k': '{column}'");
    let builds = [
        "rm -f list.bin; sortedfind build -q list.txt list.bin",
        &format!("rm -f keys.duckdb; {}", duckdb_build(&read_csv("list.txt", &columns))),
    ];
    let [ours, duckdb] = time_interleaved(3, "", builds)?;
    report_speedup(&format!("build, {name}"), ours, "DuckDB", duckdb, Some(build_target));
    let join =
        format!("SELECT k FROM {} SEMI JOIN keys USING (k)", read_csv("stream.txt", &columns));
    compare_filters(name, "sortedfind query list.bin < stream.txt", &join, filter_target)
}

/// Checks that the command `ours` and the DuckDB query `select` agree, then compares their times.
pub fn compare_filters(name: &str, ours: &str, select: &str, target: f64) -> Result<()> {
    let scripts = [format!("{ours} > out.txt"), duckdb_copy(select, "out.txt")];
    ensure_same_lines(&scripts[0], &scripts[1])?;
    let [ours, duckdb] = time_interleaved(5, "rm -f out.txt", [&scripts[0], &scripts[1]])?;
    report_speedup(&format!("filter, {name}"), ours, "DuckDB", duckdb, Some(target));
    Ok(())
}

fn report_pages(name: &str) -> Result<()> {
    report_limit(
        &format!("pages per lookup, {name}"),
        page_counts("list.bin", "stream.txt")?.0,
        3.05,
    );
    println!(
        "index size / list size, {name}: {:.2}",
        file_size("list.bin")? / file_size("list.txt")?
    );
    Ok(())
}

/// Returns the mean pages per lookup for the present and for the absent lines of `stream.txt`.
fn pages_by_answer() -> Result<[f64; 2]> {
    let mean_pages = |flag: &str| {
        shell(&format!("head -n 200000 stream.txt | sortedfind query {flag} list.bin > part.txt"))?;
        anyhow::Ok(page_counts("list.bin", "part.txt")?.0)
    };
    Ok([mean_pages("")?, mean_pages("-v")?])
}

/// Reports the pages per lookup in a `--subdomains` index. The entries have two to five labels, and
/// every query starts with an additional `www` label.
fn report_subdomain_pages(words: &Words, count: usize) -> Result<()> {
    let entry = |rng: &mut Rng| {
        let labels = ["", "cdn.", "eu.cdn."][rng.usize(..3)];
        format!("{labels}{}", words.domain(rng))
    };
    write_lists(count, entry)?;
    shell("sortedfind build -q -t domain --subdomains list.txt list.bin")?;
    shell("sed -i 's/^/www./' stream.txt")?;
    let [present, absent] = pages_by_answer()?;
    println!("pages per lookup, with --subdomains: {present:.2} if present, {absent:.2} if absent");
    Ok(())
}

pub fn run(count: usize) -> Result<()> {
    let words = Words::load()?;
    write_lists(count, |rng| words.email_address(rng))?;
    compare_with_duckdb("e-mail addresses", "VARCHAR", 2.5, 2.0)?;
    report_pages("e-mail addresses")?;
    let [present, absent] = pages_by_answer()?;
    report_limit("pages per lookup, if present", present, 3.05);
    report_limit("pages per lookup, if absent", absent, 2.1);
    report_bounded_build("list.txt", "list.bin")?;
    shell("head -n 20 stream.txt")?
        .lines()
        .try_for_each(|key| check_cold_page_count("list.bin", key))?;
    println!("one cold query: the kernel read exactly pages_touched, in 20 of 20 runs");

    write_lists(count, digest)?;
    compare_with_duckdb("SHA-1 digests", "VARCHAR", 3.0, 3.8)?;
    report_pages("SHA-1 digests")?;
    write_lists(count, address)?;
    compare_with_duckdb("IPv4 addresses", "VARCHAR", 4.0, 5.2)?;
    write_lists(count, integer)?;
    compare_with_duckdb("19-digit integers", "UBIGINT", 4.0, 4.1)?;
    write_csv_stream()?;
    let table =
        read_csv("stream.csv", "'t': 'BIGINT', 'k': 'UBIGINT', 'what': 'VARCHAR', 'n': 'INTEGER'");
    compare_filters(
        "a CSV column",
        "sortedfind query -k 2 list.bin < stream.csv",
        &format!("SELECT * FROM {table} SEMI JOIN keys USING (k)"),
        3.0,
    )?;

    write_lists(count, |rng| words.domain(rng))?;
    shell("sortedfind build -q -t domain list.txt list.bin")?;
    report_pages("domains")?;
    report_subdomain_pages(&words, count)?;
    let prefix = "https://static.example.com/assets/collections/2026/photographs/originals";
    write_lists(count, |rng| {
        format!("{prefix}/{}/{}/{:x}.jpg", rng.u8(..7), rng.u16(..1000), rng.u64(..))
    })?;
    shell("sortedfind build -q list.txt list.bin")?;
    report_pages("URLs with a 73-byte prefix")
}

/// Checks that building e-mail addresses with `--memory 64M` scales to ten times as many keys.
pub fn scale(count: usize) -> Result<()> {
    let words = Words::load()?;
    let time_per_key = |count: usize, runs: usize| {
        write_lines(
            "list.txt",
            (0..count).map(|number| words.email_address(&mut rng_for_key(number))),
        )?;
        let [time] = time_interleaved(
            runs,
            "rm -f out.bin",
            ["/usr/bin/time -o peak.txt -f %M sortedfind build -q --memory 64M list.txt out.bin"],
        )?;
        println!("{count} keys: {}", format_time(time));
        report_limit(
            "peak resident set, MiB",
            shell("cat peak.txt")?.parse::<f64>()? / 1024.0,
            96.0,
        );
        anyhow::Ok(time / count as f64)
    };
    let base_time_per_key = time_per_key(count, 3)?;
    report_limit(
        "time per key, relative to the base size",
        time_per_key(10 * count, 1)? / base_time_per_key,
        1.5,
    );
    shell("rm list.txt out.bin").map(drop)
}
