//! Benchmarks searching logs: for keys anywhere in a line, in directories, and in a JSON field.

use anyhow::Result;
use fastrand::Rng;

use crate::data::{
    Words, address, digest, integer, rng_for_key, write_json_stream, write_lines, write_lists,
};
use crate::harness::{
    duckdb_build, ensure_same_lines, read_csv, report_speedup, shell, time_interleaved,
};

const USER_AGENTS: [&str; 5] = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) \
     Chrome/120.0.0.0 Safari/537.36",
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) \
     Chrome/96.0.4664.110 Safari/537.36",
    "Mozilla/5.0 (X11; Linux x86_64; rv:121.0) Gecko/20100101 Firefox/121.0",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 17_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like \
     Gecko) Version/17.1 Mobile/15E148 Safari/604.1",
    "Mozilla/5.0 (compatible; Examplebot/2.1; +http://www.example.com/bot.html)",
];

/// Returns a random line in Apache's combined log format.
fn log_line(words: &Words, rng: &mut Rng, [client, host, query]: [&str; 3]) -> String {
    let directory = words.pick(rng);
    let file = words.pick(rng);
    let page = words.pick(rng);
    let time = format!("{:02}:{:02}:{:02}", rng.u8(..24), rng.u8(..60), rng.u8(..60));
    let extension = ["html", "png", "css", "js"][rng.usize(..4)];
    let bytes = rng.u32(..200_000);
    format!(
        "{client} - - [17/May/2026:{time} +0000] \"GET /{directory}/{file}.{extension}{query} \
         HTTP/1.1\" 200 {bytes} \"https://{host}/{page}/\" \"{}\"",
        USER_AGENTS[rng.usize(..USER_AGENTS.len())]
    )
}

/// Checks that sortedfind and matchy find the same keys, then compares their times.
fn compare_with_matchy(name: &str, extractor: &str, target: f64) -> Result<()> {
    shell("matchy build -o list.mxy list.txt")?;
    let theirs = format!("matchy match --extractors={extractor} list.mxy stream.txt");
    let keys = format!("{theirs} | grep -oP '\"matched_text\":\"\\K[^\"]*' > out.txt");
    ensure_same_lines("sortedfind query -o list.bin < stream.txt > out.txt", &keys)?;
    let [ours, matchy] =
        time_interleaved(3, "rm -f out.txt", [FILTER, &format!("{theirs} > out.txt")])?;
    report_speedup(name, ours, "matchy", matchy, Some(target));
    Ok(())
}

const FILTER: &str = "sortedfind query --anywhere list.bin < stream.txt > out.txt";

/// Compares `query --anywhere` on a web log with `grepcidr` and matchy.
///
/// The index has `count / 10` keys. The log has three lines per key, and 2% of the lines match.
pub fn anywhere(count: usize) -> Result<()> {
    let words = Words::load()?;
    let key_count = count / 10;
    let mut rng = Rng::with_seed(1);
    let mut write_log = |with_digests: bool| {
        let line = |_| {
            let [client, host, file] = [(); 3].map(|()| rng.usize(..50 * key_count));
            let query = if with_digests {
                format!("?sha1={}", digest(&mut rng_for_key(file)))
            } else {
                String::new()
            };
            let client = address(&mut rng_for_key(client));
            let host = words.domain(&mut rng_for_key(host));
            log_line(&words, &mut rng, [&client, &host, &query])
        };
        write_lines("stream.txt", (0..3 * key_count).map(line))
    };
    let write_list = |key_type: &str, key: &dyn Fn(&mut Rng) -> String| {
        write_lines("list.txt", (0..key_count).map(|number| key(&mut rng_for_key(number))))?;
        shell(&format!("sortedfind build -q -t {key_type} list.txt list.bin"))
    };
    write_log(false)?;
    write_list("ipv4", &address)?;
    let grepcidr = "grepcidr -f list.txt stream.txt > out.txt";
    ensure_same_lines(FILTER, grepcidr)?;
    let [ours, grepcidr, read] =
        time_interleaved(5, "rm -f out.txt", [FILTER, grepcidr, "wc -l stream.txt"])?;
    report_speedup("addresses in a web log", ours, "grepcidr", grepcidr, Some(10.0));
    report_speedup("addresses in a web log", ours, "wc -l", read, None);
    compare_with_matchy("addresses in a web log", "ipv4", 10.0)?;
    write_list("domain", &|rng| words.domain(rng))?;
    compare_with_matchy("domains in a web log", "domain", 5.0)?;
    write_log(true)?;
    write_list("hex", &digest)?;
    compare_with_matchy("digests in a web log", "hash", 5.0)
}

/// Compares `query -r` with ripgrep, first on eight gzip logs and then on 10,000 small files.
///
/// There are three indexes of `count / 10` keys each, and each index matches 2% of the lines.
/// ripgrep searches for a single address.
pub fn directories(count: usize) -> Result<()> {
    let words = Words::load()?;
    let key_count = count / 10;
    let mut rng = Rng::with_seed(1);
    let line = |_| {
        let [client, host, file] = [(); 3].map(|()| rng.usize(..50 * key_count));
        let client = address(&mut rng_for_key(client));
        let host = words.domain(&mut rng_for_key(host));
        let query = format!("?sha1={}", digest(&mut rng_for_key(file)));
        log_line(&words, &mut rng, [&client, &host, &query])
    };
    let lines_per_log = 4 * key_count / 10;
    write_lines("stream.txt", (0..8 * lines_per_log).map(line))?;
    shell(&format!(
        "rm -rf logs small; mkdir logs small; split -l {lines_per_log} stream.txt logs/; gzip logs/*
         head -n 500000 stream.txt | split -a 3 -l 50 - small/"
    ))?;
    let write_list = |key_type: &str, key: &dyn Fn(&mut Rng) -> String| {
        write_lines("list.txt", (0..key_count).map(|number| key(&mut rng_for_key(number))))?;
        shell(&format!("sortedfind build -q -t {key_type} list.txt {key_type}.bin"))
    };
    write_list("hex", &digest)?;
    write_list("domain", &|rng| words.domain(rng))?;
    write_list("ipv4", &address)?;

    let ours = |indexes: &str, directory: &str| {
        format!("sortedfind query -rn --anywhere {indexes} {directory}")
    };
    let joined =
        format!("{} --no-filename | cut -d : -f 2- > out.txt", ours("-f ipv4.bin", "logs"));
    ensure_same_lines(&joined, "grepcidr -f list.txt stream.txt > out.txt")?;
    let one_address = shell("head -n 1 stream.txt | cut -d ' ' -f 1")?;
    for (name, directory, flag, target) in
        [("eight gzip logs", "logs", "-z", Some(1.5)), ("10,000 small files", "small", "", None)]
    {
        let one_index = ours("-f ipv4.bin", directory);
        let three_indexes = ours("-f ipv4.bin -f domain.bin -f hex.bin", directory);
        let separate_queries =
            [&one_index, &ours("-f domain.bin", directory), &ours("-f hex.bin", directory)];
        let scripts = [
            format!("{one_index} > out.txt"),
            format!("rg {flag} -nF {one_address} {directory} > out.txt"),
            format!("{three_indexes} > out.txt"),
            format!("({}) > out.txt", separate_queries.map(String::as_str).join("; ")),
        ];
        let [one, ripgrep, three, separate] =
            time_interleaved(5, "rm -f out.txt", scripts.each_ref().map(String::as_str))?;
        report_speedup(name, one, "ripgrep, one address", ripgrep, target);
        report_speedup("the same, three indexes", three, "one query per index", separate, None);
    }
    shell("rm -r logs small").map(drop)
}

/// Compares filtering JSON lines by one field with DuckDB.
pub fn json(count: usize) -> Result<()> {
    write_lists(count, integer)?;
    write_json_stream()?;
    shell("sortedfind build -q list.txt list.bin")?;
    shell(&format!(
        "rm -f keys.duckdb; {}",
        duckdb_build(&read_csv("list.txt", "'k': 'UBIGINT'"))
    ))?;
    let columns =
        "time: 'BIGINT', event: 'VARCHAR', user_id: 'UBIGINT', page: 'VARCHAR', ok: 'BOOLEAN'";
    let table =
        format!("read_json('stream.jsonl', format = 'newline_delimited', columns = {{{columns}}})");
    let scripts = [
        "sortedfind query -k user_id list.bin < stream.jsonl > out.txt",
        &format!(
            "duckdb -readonly keys.duckdb \"COPY (FROM {table} SEMI JOIN keys ON k = user_id) TO 'out.txt' (FORMAT json)\""
        ),
    ];
    ensure_same_lines(scripts[0], scripts[1])?;
    let [ours, duckdb] = time_interleaved(5, "rm -f out.txt", scripts)?;
    report_speedup("filter, JSON lines", ours, "DuckDB", duckdb, Some(4.0));
    Ok(())
}
