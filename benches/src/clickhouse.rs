//! Compares filtering a stream with sortedfind and with ClickHouse, whose keys are loaded into
//! memory before timing starts. As a lower bound, it also times only reading the input and writing
//! the output.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::data::{
    Words, address, digest, integer, write_csv_stream, write_json_stream, write_list_with_values,
    write_lists,
};
use crate::harness::{digest_of_lines, median, report_speedup, shell, time_script, timed};

const RUNS: usize = 9;

/// A Python script that runs each input line as a SQL statement, then prints an empty line.
const SERVER_SCRIPT: &str = "
import sys, chdb.session
session = chdb.session.Session()
for statement in sys.stdin:
    session.query(statement)
    print(flush=True)
";

/// An embedded ClickHouse in a child process, which keeps its tables between statements.
struct ClickHouse {
    process: Child,
    replies: BufReader<ChildStdout>,
}

impl ClickHouse {
    fn start() -> Result<Self> {
        let mut process = Command::new("venv/bin/python")
            .args(["-c", SERVER_SCRIPT])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let replies = BufReader::new(process.stdout.take().context("no pipe from ClickHouse")?);
        Ok(Self { process, replies })
    }

    fn run(&mut self, statement: &str) -> Result<()> {
        let statements = self.process.stdin.as_mut().context("no pipe to ClickHouse")?;
        writeln!(statements, "{statement}")?;
        ensure!(self.replies.read_line(&mut String::new())? > 0, "ClickHouse failed: {statement}");
        Ok(())
    }

    /// Loads a CSV file into an in-memory table called `keys`.
    fn load(&mut self, path: &str, columns: &str, engine: &str) -> Result<()> {
        self.run("DROP TABLE IF EXISTS keys SYNC")?;
        self.run(&format!(
            "CREATE TABLE keys ({columns}) ENGINE = {engine} SETTINGS persistent = 0"
        ))?;
        self.run(&format!("INSERT INTO keys SELECT * FROM file('{path}', CSV, '{columns}')"))
    }
}

impl Drop for ClickHouse {
    fn drop(&mut self) {
        // `wait` first closes the child's standard input, which makes the script exit.
        let _ = self.process.wait();
    }
}

/// One workload, which produces one row of the results table.
struct Comparison<'a> {
    name: &'a str,
    stream: &'a str,
    /// The flags for `sortedfind query`.
    flags: &'a str,
    /// The equivalent ClickHouse query.
    select: &'a str,
    /// The output format for ClickHouse.
    format: &'a str,
    /// The required speed-up over ClickHouse.
    target: f64,
}

impl Comparison<'_> {
    fn run(&self, clickhouse: &mut ClickHouse) -> Result<()> {
        let Self { name, stream, flags, select, format, target } = *self;
        let script = format!("sortedfind query {flags} list.bin < {stream} > out.txt");
        let statement = format!("INSERT INTO FUNCTION file('out.txt', {format}) {select}");

        shell(&script)?;
        let answers = digest_of_lines("out.txt")?;
        fs::remove_file("out.txt")?;
        clickhouse.run(&statement)?;
        let agree = !answers.is_empty() && answers == digest_of_lines("out.txt")?;
        ensure!(agree, "the answers differ:\n{script}\n{statement}");

        let mut ours = Vec::new();
        let mut theirs = Vec::new();
        let mut io_only = Vec::new();
        let clear = "rm -f out.txt; sync";
        for _ in 0..RUNS {
            ours.push(time_script(1, clear, &script)?);
            shell(clear)?;
            theirs.push(timed(|| clickhouse.run(&statement))?.0);
            shell(clear)?;
            io_only.push(timed(|| read_and_write(stream, answers.bytes))?.0);
        }
        let ours = median(ours);
        report_speedup(
            &format!("filter, {name}"),
            ours,
            "ClickHouse",
            median(theirs),
            Some(target),
        );
        report_speedup("", ours, "I/O only", median(io_only), None);
        Ok(())
    }
}

/// Does the I/O of a filter and nothing else, on one thread: reads `path`, and after each read
/// writes a proportional part of `output_bytes` to `out.txt`.
fn read_and_write(path: &str, output_bytes: usize) -> Result<()> {
    let mut input = File::open(path)?;
    let mut output = File::create("out.txt")?;
    let output_ratio = output_bytes as f64 / input.metadata()?.len() as f64;
    ensure!(output_ratio <= 1.0, "the answers are longer than the stream");
    let mut buffer = vec![0; 256 << 10];
    loop {
        let count = input.read(&mut buffer)?;
        if count == 0 {
            return Ok(());
        }
        output.write_all(&buffer[..(count as f64 * output_ratio) as usize])?;
    }
}

/// Loads `list.txt` into both tools, then compares how fast they filter `stream.txt`.
fn compare_line_filters(
    clickhouse: &mut ClickHouse,
    name: &str,
    key_type: &str,
    column: &str,
) -> Result<()> {
    shell(&format!("sortedfind build -q -t {key_type} list.txt list.bin"))?;
    clickhouse.load("list.txt", &format!("k {column}"), "Set")?;
    let select = &format!("SELECT k FROM file('stream.txt', TSV, 'k {column}') WHERE k IN keys");
    Comparison { name, stream: "stream.txt", flags: "", select, format: "TSV", target: 2.0 }
        .run(clickhouse)
}

pub fn run(count: usize) -> Result<()> {
    let clickhouse = &mut ClickHouse::start()?;
    let words = Words::load()?;
    write_lists(count, |rng| words.email_address(rng))?;
    compare_line_filters(clickhouse, "e-mail addresses", "text", "String")?;
    write_lists(count, |rng| words.domain(rng))?;
    compare_line_filters(clickhouse, "domains", "domain", "String")?;
    write_lists(count, digest)?;
    compare_line_filters(clickhouse, "SHA-1 digests", "hex", "String")?;
    write_lists(count, address)?;
    compare_line_filters(clickhouse, "IPv4 addresses", "ipv4", "IPv4")?;
    write_lists(count, integer)?;
    compare_line_filters(clickhouse, "19-digit integers", "u64", "UInt64")?;

    write_csv_stream()?;
    let csv = Comparison {
        name: "a CSV column",
        stream: "stream.csv",
        flags: "-k 2",
        select: "SELECT * FROM file('stream.csv', CSV, 't UInt32, k UInt64, what String, n UInt16') \
                 WHERE k IN keys",
        format: "CustomSeparated",
        target: 3.0,
    };
    // The output uses a custom format, because ClickHouse's CSV format would quote the strings.
    clickhouse.run("SET format_custom_field_delimiter = ','")?;
    csv.run(clickhouse)?;

    write_json_stream()?;
    let json = Comparison {
        name: "JSON lines",
        stream: "stream.jsonl",
        flags: "-k user_id",
        select: "SELECT line FROM file('stream.jsonl', LineAsString) \
                 WHERE simpleJSONExtractUInt(line, 'user_id') IN keys",
        format: "LineAsString",
        target: 1.4,
    };
    json.run(clickhouse)?;

    write_list_with_values()?;
    clickhouse.load("list.csv", "k UInt64, v String", "Join(ANY, LEFT, k)")?;
    let join = Comparison {
        name: "with short values",
        stream: "stream.txt",
        flags: "--value",
        select: "SELECT k, joinGet(keys, 'v', k) AS v FROM file('stream.txt', TSV, 'k UInt64') \
                 WHERE v != ''",
        format: "TSV",
        target: 2.5,
    };
    join.run(clickhouse)
}
