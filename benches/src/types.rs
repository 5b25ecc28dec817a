//! Each kind of key beside DuckDB: a stream of which half are hits, filtered file to file.

use anyhow::{Context, Result};
use fastrand::Rng;

use crate::data::write_lines;
use crate::harness::{
    at_most, bounded_build, check_cold_count, compare, duckdb_build, duckdb_copy, in_turns,
    page_counts, read_csv, same_lines, shell, show_time, size,
};

const HOSTS: [&str; 6] =
    ["gmail.com", "yahoo.com", "outlook.com", "web.de", "proton.me", "university.edu"];

/// Key number `at` of a kind follows from that number alone.
pub fn seeded(at: usize) -> Rng {
    Rng::with_seed(Rng::with_seed(at as u64).u64(..))
}

pub struct Words(Vec<String>);

impl Words {
    pub fn load() -> Result<Self> {
        let text = std::fs::read_to_string("/usr/share/dict/words")
            .context("on Debian, install wamerican")?;
        Ok(Self(
            text.lines()
                .filter(|word| word.bytes().all(|byte| byte.is_ascii_lowercase()))
                .map(String::from)
                .collect(),
        ))
    }

    pub fn pick(&self, rng: &mut Rng) -> &str {
        &self.0[rng.usize(..self.0.len())]
    }

    pub fn mail_address(&self, rng: &mut Rng) -> String {
        format!(
            "{}.{}{}@{}",
            self.pick(rng),
            self.pick(rng),
            rng.u32(..1000),
            HOSTS[rng.usize(..HOSTS.len())]
        )
    }

    pub fn domain(&self, rng: &mut Rng) -> String {
        format!(
            "{}-{}.{}",
            self.pick(rng),
            self.pick(rng),
            ["com", "net", "org", "de", "co.uk"][rng.usize(..5)]
        )
    }
}

pub fn digest(rng: &mut Rng) -> String {
    format!("{:032x}{:08x}", rng.u128(..), rng.u32(..))
}

pub fn address(rng: &mut Rng) -> String {
    std::net::Ipv4Addr::from(rng.u32(..)).to_string()
}

pub fn integer(rng: &mut Rng) -> String {
    rng.u64(10u64.pow(18)..10u64.pow(19)).to_string()
}

/// Writes `list.txt`, and `stream.txt` with as many lines.
pub fn write_lists(count: usize, key: impl Fn(&mut Rng) -> String) -> Result<()> {
    let mut rng = Rng::with_seed(1);
    write_lines("list.txt", (0..count).map(|at| key(&mut seeded(at))))?;
    write_lines("stream.txt", (0..count).map(|_| key(&mut seeded(rng.usize(..2 * count)))))
}

/// Writes `stream.csv`, with the lines of `stream.txt` as the second of four columns.
pub fn write_csv_stream() -> Result<()> {
    shell("awk '{ print 1700000000 + NR \",\" $0 \",click,\" NR % 997 }' stream.txt > stream.csv")?;
    Ok(())
}

/// Writes `stream.jsonl`, with the lines of `stream.txt` as `user_id`, one of five members.
pub fn write_json_stream() -> Result<()> {
    shell(
        r#"awk '{ printf "{\"time\":%d,\"event\":\"%s\",\"user_id\":%s,\"page\":\"/item/%d\",\"ok\":true}\n",
                  1700000000 + NR, NR % 3 ? "click" : "purchase", $0, NR % 99991 }' stream.txt > stream.jsonl"#,
    )?;
    Ok(())
}

/// Writes `list.csv`, with a short value for each key of `list.txt`, and builds `list.bin` from it.
pub fn write_valued_list() -> Result<()> {
    shell(
        "awk '{ print $0 \",v\" NR % 99991 }' list.txt > list.csv; \
         sortedfind build -q -k 1 --value 2 list.csv list.bin",
    )?;
    Ok(())
}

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
