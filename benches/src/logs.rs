//! Lists run over logs: keys anywhere in a line, and a member of JSON lines.

use anyhow::Result;
use fastrand::Rng;

use crate::data::{
    Words, address, digest, integer, seeded, write_json_stream, write_lines, write_lists,
};
use crate::harness::{compare, duckdb_build, in_turns, read_csv, same_lines, shell};

const AGENTS: [&str; 5] = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) \
     Chrome/120.0.0.0 Safari/537.36",
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) \
     Chrome/96.0.4664.110 Safari/537.36",
    "Mozilla/5.0 (X11; Linux x86_64; rv:121.0) Gecko/20100101 Firefox/121.0",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 17_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like \
     Gecko) Version/17.1 Mobile/15E148 Safari/604.1",
    "Mozilla/5.0 (compatible; Examplebot/2.1; +http://www.example.com/bot.html)",
];

/// A line in Apache's combined format.
fn request(words: &Words, rng: &mut Rng, [client, host, query]: [&str; 3]) -> String {
    let (folder, file, page) = (words.pick(rng), words.pick(rng), words.pick(rng));
    let time = format!("{:02}:{:02}:{:02}", rng.u8(..24), rng.u8(..60), rng.u8(..60));
    let (kind, size) = (["html", "png", "css", "js"][rng.usize(..4)], rng.u32(..200_000));
    format!(
        "{client} - - [17/May/2026:{time} +0000] \"GET /{folder}/{file}.{kind}{query} HTTP/1.1\" \
         200 {size} \
         \"https://{host}/{page}/\" \"{}\"",
        AGENTS[rng.usize(..AGENTS.len())]
    )
}

/// Times both, once they are known to find the same keys.
fn race_matchy(name: &str, extractor: &str, target: f64) -> Result<()> {
    shell("matchy build -o list.mxy list.txt")?;
    let theirs = format!("matchy match --extractors={extractor} list.mxy stream.txt");
    let keys = format!("{theirs} | grep -oP '\"matched_text\":\"\\K[^\"]*' > out.txt");
    same_lines("sortedfind query -o list.bin < stream.txt > out.txt", &keys)?;
    let [ours, matchy] = in_turns(3, "rm -f out.txt", [FILTER, &format!("{theirs} > out.txt")])?;
    compare(name, ours, "matchy", matchy, Some(target));
    Ok(())
}

const FILTER: &str = "sortedfind query --anywhere list.bin < stream.txt > out.txt";

/// A tenth of `count` keys are listed, and 2% of three times as many lines have one of them.
pub fn anywhere(count: usize) -> Result<()> {
    let (words, listed, mut rng) = (Words::load()?, count / 10, Rng::with_seed(1));
    let mut write_log = |with_digests: bool| {
        let line = |_| {
            let [client, host, file] = [(); 3].map(|()| rng.usize(..50 * listed));
            let query = if with_digests {
                format!("?sha1={}", digest(&mut seeded(file)))
            } else {
                String::new()
            };
            let (client, host) = (address(&mut seeded(client)), words.domain(&mut seeded(host)));
            request(&words, &mut rng, [&client, &host, &query])
        };
        write_lines("stream.txt", (0..3 * listed).map(line))
    };
    let write_list = |key_type: &str, key: &dyn Fn(&mut Rng) -> String| {
        write_lines("list.txt", (0..listed).map(|at| key(&mut seeded(at))))?;
        shell(&format!("sortedfind build -q -t {key_type} list.txt list.bin"))
    };
    write_log(false)?;
    write_list("ipv4", &address)?;
    let grepcidr = "grepcidr -f list.txt stream.txt > out.txt";
    same_lines(FILTER, grepcidr)?;
    let [ours, grepcidr, read] =
        in_turns(5, "rm -f out.txt", [FILTER, grepcidr, "wc -l stream.txt"])?;
    compare("addresses in a web log", ours, "grepcidr", grepcidr, Some(10.0));
    compare("addresses in a web log", ours, "wc -l", read, None);
    race_matchy("addresses in a web log", "ipv4", 10.0)?;
    write_list("domain", &|rng| words.domain(rng))?;
    race_matchy("domains in a web log", "domain", 5.0)?;
    write_log(true)?;
    write_list("hex", &digest)?;
    race_matchy("digests in a web log", "hash", 5.0)
}

/// Eight gzip logs, and then 10,000 small files. A tenth of `count` keys are in each of three lists,
/// and each list has a key of 2% of the lines. ripgrep looks for just one address.
pub fn folders(count: usize) -> Result<()> {
    let (words, listed, mut rng) = (Words::load()?, count / 10, Rng::with_seed(1));
    let line = |_| {
        let [client, host, file] = [(); 3].map(|()| rng.usize(..50 * listed));
        let (client, host) = (address(&mut seeded(client)), words.domain(&mut seeded(host)));
        let query = format!("?sha1={}", digest(&mut seeded(file)));
        request(&words, &mut rng, [&client, &host, &query])
    };
    let lines_a_log = 4 * listed / 10;
    write_lines("stream.txt", (0..8 * lines_a_log).map(line))?;
    shell(&format!(
        "rm -rf logs small; mkdir logs small; split -l {lines_a_log} stream.txt logs/; gzip logs/*
         head -n 500000 stream.txt | split -a 3 -l 50 - small/"
    ))?;
    let write_list = |key_type: &str, key: &dyn Fn(&mut Rng) -> String| {
        write_lines("list.txt", (0..listed).map(|at| key(&mut seeded(at))))?;
        shell(&format!("sortedfind build -q -t {key_type} list.txt {key_type}.bin"))
    };
    write_list("hex", &digest)?;
    write_list("domain", &|rng| words.domain(rng))?;
    write_list("ipv4", &address)?;

    let ours =
        |lists: &str, folder: &str| format!("sortedfind query -rn --anywhere {lists} {folder}");
    let joined =
        format!("{} --no-filename | cut -d : -f 2- > out.txt", ours("-f ipv4.bin", "logs"));
    same_lines(&joined, "grepcidr -f list.txt stream.txt > out.txt")?;
    let one_address = shell("head -n 1 stream.txt | cut -d ' ' -f 1")?;
    for (name, folder, flag, target) in
        [("eight gzip logs", "logs", "-z", Some(1.5)), ("10,000 small files", "small", "", None)]
    {
        let one_list = ours("-f ipv4.bin", folder);
        let three_lists = ours("-f ipv4.bin -f domain.bin -f hex.bin", folder);
        let in_turn = [&one_list, &ours("-f domain.bin", folder), &ours("-f hex.bin", folder)];
        let scripts = [
            format!("{one_list} > out.txt"),
            format!("rg {flag} -nF {one_address} {folder} > out.txt"),
            format!("{three_lists} > out.txt"),
            format!("({}) > out.txt", in_turn.map(String::as_str).join("; ")),
        ];
        let [one, ripgrep, three, apart] =
            in_turns(5, "rm -f out.txt", scripts.each_ref().map(String::as_str))?;
        compare(name, one, "ripgrep, one address", ripgrep, target);
        compare("the same, three lists", three, "a query for each", apart, None);
    }
    shell("rm -r logs small").map(drop)
}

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
    same_lines(scripts[0], scripts[1])?;
    let [ours, duckdb] = in_turns(5, "rm -f out.txt", scripts)?;
    compare("filter, JSON lines", ours, "DuckDB", duckdb, Some(4.0));
    Ok(())
}
