//! Benchmarks whole commands on the integer data sets. The times include starting the process,
//! parsing the text input, and writing the text output or the synced index.

use std::process::{Command, Stdio};

use anyhow::{Result, ensure};

use crate::data::{Data, write_lines};
use crate::harness::{
    duckdb_build, duckdb_copy, evict, format_time, json_number, median, read_csv,
    report_bounded_build, report_limit, report_speedup, shell, time_script, timed,
};

/// Returns a DuckDB expression that reads a file with one integer per line.
fn read_integers(path: &str) -> String {
    read_csv(path, "'k': 'UBIGINT'")
}

/// Times filtering the file `queries` by `index`, and checks that the output equals the file
/// `hits`.
fn time_filter(index: &str, queries: &str, hits: &str) -> Result<f64> {
    let time = time_script(
        7,
        "rm -f out.txt",
        &format!("sortedfind query {index} < {queries} > out.txt"),
    )?;
    shell(&format!("cmp out.txt {hits}"))?;
    Ok(time)
}

fn time_build(list: &str, options: &str) -> Result<f64> {
    time_script(5, "rm -f out.bin", &format!("sortedfind build -q {options} {list} out.bin"))
}

/// Compares `query` on a stream with DuckDB and `grep`.
pub fn filter(data: &Data) -> Result<()> {
    let ours = time_filter("keys.bin", "queries.txt", "hits.txt")?;
    shell(&format!("rm -f keys.duckdb; {}", duckdb_build(&read_integers("keys.txt"))))?;
    let script = duckdb_copy(
        &format!("SELECT k FROM {} SEMI JOIN keys USING (k)", read_integers("queries.txt")),
        "out.txt",
    );
    let duckdb = time_script(5, "rm -f out.txt", &script)?;
    // A join does not have to preserve the order of its input.
    shell("cmp <(sort out.txt) <(sort hits.txt)")?;
    report_speedup(
        &format!("filter {} lines", data.queries.len()),
        ours,
        "DuckDB semi-join",
        duckdb,
        Some(3.0),
    );

    // grep needs about a kilobyte of memory per key, so this comparison uses 1/50 of the keys.
    let subset_len = data.keys.len() / 50;
    shell(&format!(
        "head -n {subset_len} keys.txt > few.txt; sortedfind build -q few.txt few.bin
         cat <(head -n {half} queries.txt) <(head -n {half} keys.txt) > few-queries.txt",
        half = subset_len / 2
    ))?;
    let grep = time_script(1, "", "grep -Fxf few.txt few-queries.txt > few-hits.txt")?;
    let ours = time_filter("few.bin", "few-queries.txt", "few-hits.txt")?;
    report_speedup(&format!("{subset_len} keys and lines"), ours, "grep -Fxf", grep, None);
    Ok(())
}

/// Compares `build` with `sort -u`, with DuckDB, and with merely copying the finished index.
pub fn build(data: &Data) -> Result<()> {
    let ours = time_build("keys.txt", "")?;
    let bounded = time_build("keys.txt", "--memory 64M")?;
    let disk =
        time_script(5, "rm -f out.bin", "dd if=keys.bin of=out.bin bs=2M conv=fsync status=none")?;
    write_lines("expected.txt", &data.keys)?;
    shell("sortedfind range keys.bin | cmp - expected.txt")?;

    let sort =
        time_script(1, "rm -f out.txt", "sort -u -S 8G -T . keys.txt -o out.txt; sync out.txt")?;
    shell(
        "sortedfind build -q out.txt out.bin; cmp out.bin keys.bin; \
         cmp <(wc < out.txt) <(wc < expected.txt)",
    )?;
    let duckdb = time_script(3, "rm -f keys.duckdb", &duckdb_build(&read_integers("keys.txt")))?;
    shell(
        "duckdb -readonly -csv -noheader keys.duckdb 'FROM keys' | tr -d '\\r' | cmp - \
         expected.txt",
    )?;

    report_speedup("build", ours, "sort -u", sort, Some(8.0));
    report_speedup("build", ours, "DuckDB", duckdb, Some(3.0));
    report_speedup("build", ours, "dd of the index", disk, None);
    report_speedup("build, --memory 64M", bounded, "build, default memory", ours, Some(0.5));
    report_bounded_build("keys.txt", "keys.bin")
}

/// Compares one query per process with `look` and SQLite, with a warm and a cold page cache.
pub fn single(data: &Data) -> Result<()> {
    // SQLite has only signed integers, so each key is reinterpreted as an `i64`.
    let mut signed: Vec<i64> = data.keys.iter().map(|&key| key as i64).collect();
    signed.sort_unstable();
    write_lines("out.txt", signed)?;
    shell("rm -f keys.sqlite
           sqlite3 keys.sqlite 'PRAGMA journal_mode = OFF' 'CREATE TABLE keys (k INTEGER PRIMARY KEY)' '.import out.txt keys'")?;
    // `look` matches prefixes, so its keys are padded to the same length.
    write_lines("keys.look", data.keys.iter().map(|key| format!("{key:020}")))?;
    shell("sync")?;

    type Arguments = fn(u64) -> [String; 3];
    let query: Arguments = |key| ["query".into(), "keys.bin".into(), key.to_string()];
    let contenders: [(&str, &str, Arguments); 4] = [
        ("sortedfind", "keys.bin", query),
        ("./sortedfind-static", "keys.bin", query),
        ("look", "keys.look", |key| ["--".into(), format!("{key:020}"), "keys.look".into()]),
        ("sqlite3", "keys.sqlite", |key| {
            [
                "-readonly".into(),
                "keys.sqlite".into(),
                format!("SELECT k FROM keys WHERE k = {}", key as i64),
            ]
        }),
    ];
    let programs = contenders.map(|(name, ..)| shell(&format!("command -v {name}")));
    let programs = programs.into_iter().collect::<Result<Vec<String>>>()?;
    for (work, is_cold, runs) in [("one query, warm", false, 1001), ("one query, cold", true, 51)] {
        // The contenders run in rotation, so that changes in load affect them all equally.
        let mut times = [const { Vec::new() }; 4];
        for (&key, &answer) in data.queries.iter().zip(&data.answers).take(runs) {
            for (contender, (name, file, arguments)) in contenders.iter().enumerate() {
                if is_cold {
                    evict(file)?;
                }
                let mut command = Command::new(&programs[contender]);
                let (time, output) =
                    timed(|| Ok(command.args(arguments(key)).stdin(Stdio::null()).output()?))?;
                ensure!(
                    output.stdout.is_empty() != answer && output.stderr.is_empty(),
                    "{name} is wrong about {key}"
                );
                times[contender].push(time);
            }
        }
        let [ours, linked_statically, look, sqlite] = times.map(median);
        report_speedup(work, ours, "look", look, Some(1.0));
        report_speedup(work, ours, "sqlite3", sqlite, Some(1.0));
        report_speedup("one query, static build", linked_statically, "look", look, Some(1.0));
    }
    shell("sortedfind build -q keys.txt keys.bin").map(drop)
}

/// Compares a union with `sort -mu`, and counts the pages that a small intersection reads.
pub fn merge(data: &Data) -> Result<()> {
    shell("split -n r/2 keys.txt half-
           for half in half-aa half-ab; do sortedfind build -q $half $half.bin; sort -S 8G -T . $half -o $half; done")?;
    let ours =
        time_script(5, "rm -f out.bin", "sortedfind merge -q half-aa.bin half-ab.bin out.bin")?;
    let sort =
        time_script(3, "rm -f out.txt", "sort -mu half-aa half-ab -o out.txt; sync out.txt")?;
    shell("cmp out.bin keys.bin; sortedfind build -q out.txt out.bin; cmp out.bin keys.bin")?;
    report_speedup("union of two halves", ours, "sort -mu", sort, Some(5.0));

    write_lines("few.txt", &data.queries[..1000])?;
    shell("sortedfind build -q few.txt few.bin")?;
    evict("keys.bin")?;
    let blocks =
        shell("/usr/bin/time -f %I sortedfind merge -q --intersect keys.bin few.bin out.bin 2>&1")?;
    let kept = json_number(&shell("sortedfind info --json out.bin")?, "keys")?;
    ensure!(kept as usize == data.hits(1000), "the intersection is wrong");
    report_limit(
        "pages read per key, intersecting 1000 keys with a cold index",
        blocks.parse::<f64>()? / 8.0 / 1000.0,
        2.0,
    );
    shell("sortedfind build -q keys.txt keys.bin").map(drop)
}

/// Checks that build time, memory and pages per lookup stay bounded with ten times as many keys.
pub fn scale(data: &Data) -> Result<()> {
    let (kind, base_count) = (data.kind, data.keys.len());
    let build = |count: usize| -> Result<(f64, f64)> {
        shell("rm -f big.bin; sync")?;
        let script = format!(
            "sortedfind generate {kind} -n {count} | /usr/bin/time -f %M sortedfind build -q - \
             big.bin 2>&1"
        );
        let (time, peak) = timed(|| shell(&script))?;
        println!("{count} keys from a pipe: {}", format_time(time));
        Ok((time / count as f64, peak.parse::<f64>()? / 1024.0))
    };
    let (base_time_per_key, _) = build(base_count)?;
    let (time_per_key, peak) = build(10 * base_count)?;
    report_limit("time per key, relative to the base size", time_per_key / base_time_per_key, 1.5);
    report_limit("peak resident set, MiB", peak, 1024.0);
    // The normal list is a prefix of the longer one, so the same queries are hits.
    let found = shell("sortedfind verify -q big.bin; sortedfind query -c big.bin < queries.txt")?;
    ensure!(found == data.hits(data.queries.len()).to_string(), "the hit count is wrong");
    let table = shell("sortedfind bench big.bin -n 100K --hits 50% --json")?;
    report_limit("pages per lookup, mean", json_number(&table, "pages")?, 4.0);
    shell("rm big.bin").map(drop)
}
