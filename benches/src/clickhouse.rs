//! The filter beside ClickHouse, whose set is in memory before the clock starts, and beside the cost
//! of reading the stream and writing the answers alone.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::data::{
    Words, address, digest, integer, write_csv_stream, write_json_stream, write_lists,
    write_valued_list,
};
use crate::harness::{compare, digest_of_lines, middle, seconds, shell, time_script};

const RUNS: usize = 9;

/// Runs each line of its input as SQL, and answers with an empty line.
const SERVER: &str = "
import sys, chdb.session
session = chdb.session.Session()
for statement in sys.stdin:
    session.query(statement)
    print(flush=True)
";

/// ClickHouse in a process of its own, which lives on between statements.
struct ClickHouse {
    process: Child,
    replies: BufReader<ChildStdout>,
}

impl ClickHouse {
    fn start() -> Result<Self> {
        let mut process = Command::new("venv/bin/python")
            .args(["-c", SERVER])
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

    /// Makes `keys` a table in memory, of the rows of a CSV file.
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
        // Waiting closes its input first, which ends it.
        let _ = self.process.wait();
    }
}

/// One row of the table.
struct Race<'a> {
    name: &'a str,
    stream: &'a str,
    /// Our flags for `query`.
    flags: &'a str,
    /// What ClickHouse selects, and the format in which it writes that.
    select: &'a str,
    format: &'a str,
    /// How many times as fast as ClickHouse we are to be.
    target: f64,
}

impl Race<'_> {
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
        let mut io_alone = Vec::new();
        let clear = "rm -f out.txt; sync";
        for _ in 0..RUNS {
            ours.push(time_script(1, clear, &script)?);
            shell(clear)?;
            theirs.push(seconds(|| clickhouse.run(&statement))?.0);
            shell(clear)?;
            io_alone.push(seconds(|| read_and_write(stream, answers.bytes))?.0);
        }
        let ours = middle(ours);
        compare(&format!("filter, {name}"), ours, "ClickHouse", middle(theirs), Some(target));
        compare("", ours, "the I/O alone", middle(io_alone), None);
        Ok(())
    }
}

/// Reads a file and writes `output_bytes` to `out.txt`, in step, on one thread.
fn read_and_write(path: &str, output_bytes: usize) -> Result<()> {
    let mut input = File::open(path)?;
    let mut output = File::create("out.txt")?;
    let share = output_bytes as f64 / input.metadata()?.len() as f64;
    ensure!(share <= 1.0, "the answers are longer than the stream");
    let mut buffer = vec![0; 256 << 10];
    loop {
        let count = input.read(&mut buffer)?;
        if count == 0 {
            return Ok(());
        }
        output.write_all(&buffer[..(count as f64 * share) as usize])?;
    }
}

/// Builds both sets from `list.txt`, and filters `stream.txt` by them.
fn race_lines(clickhouse: &mut ClickHouse, name: &str, key_type: &str, column: &str) -> Result<()> {
    shell(&format!("sortedfind build -q -t {key_type} list.txt list.bin"))?;
    clickhouse.load("list.txt", &format!("k {column}"), "Set")?;
    let select = &format!("SELECT k FROM file('stream.txt', TSV, 'k {column}') WHERE k IN keys");
    Race { name, stream: "stream.txt", flags: "", select, format: "TSV", target: 2.0 }
        .run(clickhouse)
}

pub fn run(count: usize) -> Result<()> {
    let clickhouse = &mut ClickHouse::start()?;
    let words = Words::load()?;
    write_lists(count, |rng| words.mail_address(rng))?;
    race_lines(clickhouse, "e-mail addresses", "text", "String")?;
    write_lists(count, |rng| words.domain(rng))?;
    race_lines(clickhouse, "domains", "domain", "String")?;
    write_lists(count, digest)?;
    race_lines(clickhouse, "SHA-1 digests", "hex", "String")?;
    write_lists(count, address)?;
    race_lines(clickhouse, "IPv4 addresses", "ipv4", "IPv4")?;
    write_lists(count, integer)?;
    race_lines(clickhouse, "19-digit integers", "u64", "UInt64")?;

    write_csv_stream()?;
    let csv = Race {
        name: "a CSV column",
        stream: "stream.csv",
        flags: "-k 2",
        select: "SELECT * FROM file('stream.csv', CSV, 't UInt32, k UInt64, what String, n UInt16') \
                 WHERE k IN keys",
        format: "CustomSeparated",
        target: 3.0,
    };
    // Its CSV format would put quotes around the text.
    clickhouse.run("SET format_custom_field_delimiter = ','")?;
    csv.run(clickhouse)?;

    write_json_stream()?;
    let json = Race {
        name: "JSON lines",
        stream: "stream.jsonl",
        flags: "-k user_id",
        select: "SELECT line FROM file('stream.jsonl', LineAsString) \
                 WHERE simpleJSONExtractUInt(line, 'user_id') IN keys",
        format: "LineAsString",
        target: 1.4,
    };
    json.run(clickhouse)?;

    write_valued_list()?;
    clickhouse.load("list.csv", "k UInt64, v String", "Join(ANY, LEFT, k)")?;
    let join = Race {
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
