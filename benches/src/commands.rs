//! Whole processes: text in, and text or a synced file out.

use std::process::{Command, Stdio};

use anyhow::{Result, ensure};

use crate::data::{Data, write_lines};
use crate::harness::{
    at_most, bounded_build, compare, duckdb_build, duckdb_copy, evict, field, read_csv, seconds,
    shell, show_time, time_script,
};

fn integers(path: &str) -> String {
    read_csv(path, "'k': 'UBIGINT'")
}

/// Our time to filter `queries` through `file`, which must give `hits`.
pub fn time_filter(file: &str, queries: &str, hits: &str) -> Result<f64> {
    let time =
        time_script(7, "rm -f out.txt", &format!("sortedfind query {file} < {queries} > out.txt"))?;
    shell(&format!("cmp out.txt {hits}"))?;
    Ok(time)
}

pub fn time_build(list: &str, options: &str) -> Result<f64> {
    time_script(5, "rm -f out.bin", &format!("sortedfind build -q {options} {list} out.bin"))
}

pub fn filter(data: &Data) -> Result<()> {
    let ours = time_filter("keys.bin", "queries.txt", "hits.txt")?;
    shell(&format!("rm -f keys.duckdb; {}", duckdb_build(&integers("keys.txt"))))?;
    let script = duckdb_copy(
        &format!("SELECT k FROM {} SEMI JOIN keys USING (k)", integers("queries.txt")),
        "out.txt",
    );
    let duckdb = time_script(5, "rm -f out.txt", &script)?;
    // A join need not keep the order.
    shell("cmp <(sort out.txt) <(sort hits.txt)")?;
    compare(
        &format!("filter {} lines", data.queries.len()),
        ours,
        "DuckDB semi-join",
        duckdb,
        Some(3.0),
    );

    // grep needs about a kilobyte of memory a key, so it gets a fiftieth of them.
    let few = data.keys.len() / 50;
    shell(&format!(
        "head -n {few} keys.txt > few.txt; sortedfind build -q few.txt few.bin
         cat <(head -n {half} queries.txt) <(head -n {half} keys.txt) > few-queries.txt",
        half = few / 2
    ))?;
    let grep = time_script(1, "", "grep -Fxf few.txt few-queries.txt > few-hits.txt")?;
    let ours = time_filter("few.bin", "few-queries.txt", "few-hits.txt")?;
    compare(&format!("{few} keys and lines"), ours, "grep -Fxf", grep, None);
    Ok(())
}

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
    let duckdb = time_script(3, "rm -f keys.duckdb", &duckdb_build(&integers("keys.txt")))?;
    shell(
        "duckdb -readonly -csv -noheader keys.duckdb 'FROM keys' | tr -d '\\r' | cmp - \
         expected.txt",
    )?;

    compare("build", ours, "sort -u", sort, Some(8.0));
    compare("build", ours, "DuckDB", duckdb, Some(3.0));
    compare("build", ours, "dd of the result", disk, None);
    compare("build, --memory 64M", bounded, "the same in 1G", ours, Some(0.5));
    bounded_build("keys.txt", "keys.bin")
}

pub fn single(data: &Data) -> Result<()> {
    // SQLite's integers are signed, so its keys are the same bits read as signed.
    let mut signed: Vec<i64> = data.keys.iter().map(|&key| key as i64).collect();
    signed.sort_unstable();
    write_lines("out.txt", signed)?;
    shell("rm -f keys.sqlite
           sqlite3 keys.sqlite 'PRAGMA journal_mode = OFF' 'CREATE TABLE keys (k INTEGER PRIMARY KEY)' '.import out.txt keys'")?;
    // look matches prefixes, so its keys have one length.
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
        // The contenders take turns, so that the machine's moods fall on all alike.
        let mut times = [const { Vec::new() }; 4];
        for (&key, &answer) in data.queries.iter().zip(&data.answers).take(runs) {
            for (at, (name, file, arguments)) in contenders.iter().enumerate() {
                if is_cold {
                    evict(file)?;
                }
                let mut command = Command::new(&programs[at]);
                let (time, output) =
                    seconds(|| Ok(command.args(arguments(key)).stdin(Stdio::null()).output()?))?;
                ensure!(
                    output.stdout.is_empty() != answer && output.stderr.is_empty(),
                    "{name} is wrong about {key}"
                );
                times[at].push(time);
            }
        }
        let [ours, linked_statically, look, sqlite] = times.map(|mut times| {
            times.sort_by(f64::total_cmp);
            times[runs / 2]
        });
        compare(work, ours, "look", look, Some(1.0));
        compare(work, ours, "sqlite3", sqlite, Some(1.0));
        compare("the same, static build", linked_statically, "look", look, Some(1.0));
    }
    shell("sortedfind build -q keys.txt keys.bin").map(drop)
}

pub fn merge(data: &Data) -> Result<()> {
    shell("split -n r/2 keys.txt half-
           for half in half-aa half-ab; do sortedfind build -q $half $half.bin; sort -S 8G -T . $half -o $half; done")?;
    let ours =
        time_script(5, "rm -f out.bin", "sortedfind merge -q half-aa.bin half-ab.bin out.bin")?;
    let sort =
        time_script(3, "rm -f out.txt", "sort -mu half-aa half-ab -o out.txt; sync out.txt")?;
    shell("cmp out.bin keys.bin; sortedfind build -q out.txt out.bin; cmp out.bin keys.bin")?;
    compare("union of two halves", ours, "sort -mu", sort, Some(5.0));

    write_lines("few.txt", &data.queries[..1000])?;
    shell("sortedfind build -q few.txt few.bin")?;
    evict("keys.bin")?;
    let blocks =
        shell("/usr/bin/time -f %I sortedfind merge -q --intersect keys.bin few.bin out.bin 2>&1")?;
    let kept = field(&shell("sortedfind info --json out.bin")?, "keys")?;
    ensure!(kept as usize == data.hits(1000), "the intersection is wrong");
    at_most(
        "pages read a key, to intersect 1000 keys with a cold file",
        blocks.parse::<f64>()? / 8.0 / 1000.0,
        2.0,
    );
    shell("sortedfind build -q keys.txt keys.bin").map(drop)
}

pub fn scale(data: &Data) -> Result<()> {
    let (kind, usual) = (data.kind, data.keys.len());
    let build = |count: usize| -> Result<(f64, f64)> {
        shell("rm -f big.bin; sync")?;
        let script = format!(
            "sortedfind generate {kind} -n {count} | /usr/bin/time -f %M sortedfind build -q - \
             big.bin 2>&1"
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
