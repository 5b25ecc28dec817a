//! Generates the keys and queries that all the contenders share.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::{Context, Result};
use fastrand::Rng;

use crate::harness::shell;

/// An integer data set. [`Data::prepare`] also writes it to these files in the data directory:
///
/// - `keys.txt`: the keys, shuffled
/// - `keys.bin`: their index
/// - `queries.txt`: the queries
/// - `hits.txt`: the queries that are present, which is the expected output of a filter
pub struct Data {
    /// The name of the distribution of the keys.
    pub kind: &'static str,
    /// The distinct keys, parsed and sorted independently of sortedfind.
    pub keys: Vec<u64>,
    /// Half of the queries are present. Each absent
    /// query lies in the gap after a random key. The queries thus follow the distribution of the
    /// keys, and no contender benefits from an unrealistically high cache hit rate.
    pub queries: Vec<u64>,
    /// Whether each query is present.
    pub answers: Vec<bool>,
}

impl Data {
    /// Generates `count` keys, and one query for every five keys.
    pub fn prepare(kind: &'static str, count: usize) -> Result<Self> {
        Self::from_keys(kind, generate(kind, count)?, count / 5)
    }

    pub fn from_keys(kind: &'static str, mut keys: Vec<u64>, query_count: usize) -> Result<Self> {
        let mut rng = Rng::with_seed(2);
        rng.shuffle(&mut keys);
        write_lines("keys.txt", &keys)?;
        keys.sort_unstable();
        keys.dedup();

        let answers: Vec<bool> = (0..query_count).map(|_| rng.bool()).collect();
        let random_query = |&hit: &bool| loop {
            let position = rng.usize(..keys.len() - 1);
            if hit {
                break keys[position];
            } else if keys[position] + 1 < keys[position + 1] {
                break rng.u64(keys[position] + 1..keys[position + 1]);
            }
        };
        let queries: Vec<u64> = answers.iter().map(random_query).collect();
        write_lines("queries.txt", &queries)?;
        write_lines(
            "hits.txt",
            queries.iter().zip(&answers).filter_map(|(key, hit)| hit.then_some(key)),
        )?;
        shell("sortedfind build -q keys.txt keys.bin; sync")?;
        Ok(Self { kind, keys, queries, answers })
    }

    /// Returns how many of the first `count` queries are present.
    pub fn hits(&self, count: usize) -> usize {
        self.answers[..count].iter().filter(|&&hit| hit).count()
    }
}

/// Returns the keys that `sortedfind generate` prints.
pub fn generate(kind: &str, count: usize) -> Result<Vec<u64>> {
    let list = shell(&format!("sortedfind generate {kind} -n {count}"))?;
    Ok(list.lines().map(str::parse).collect::<Result<_, _>>()?)
}

/// Prints the first `count` digests to standard output.
pub fn print_digests(count: usize) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 20, std::io::stdout().lock());
    (0..count).try_for_each(|number| writeln!(out, "{}", digest(&mut rng_for_key(number))))?;
    Ok(out.flush()?)
}

pub fn write_lines(path: &str, lines: impl IntoIterator<Item = impl Display>) -> Result<()> {
    let mut file = BufWriter::with_capacity(1 << 20, File::create(path)?);
    lines.into_iter().try_for_each(|line| writeln!(file, "{line}"))?;
    Ok(file.flush()?)
}

const EMAIL_HOSTS: [&str; 6] =
    ["gmail.com", "yahoo.com", "outlook.com", "web.de", "proton.me", "university.edu"];

/// Returns the random number generator for key number `number`. It depends only on that number, so
/// any key can be generated again without being stored.
pub fn rng_for_key(number: usize) -> Rng {
    Rng::with_seed(Rng::with_seed(number as u64).u64(..))
}

/// The lowercase words of the system's dictionary, for generating realistic strings.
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

    pub fn email_address(&self, rng: &mut Rng) -> String {
        format!(
            "{}.{}{}@{}",
            self.pick(rng),
            self.pick(rng),
            rng.u32(..1000),
            EMAIL_HOSTS[rng.usize(..EMAIL_HOSTS.len())]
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

/// Writes `count` keys to `list.txt`, and `count` queries to `stream.txt`. Half the queries are
/// hits.
pub fn write_lists(count: usize, key: impl Fn(&mut Rng) -> String) -> Result<()> {
    let mut rng = Rng::with_seed(1);
    write_lines("list.txt", (0..count).map(|number| key(&mut rng_for_key(number))))?;
    write_lines("stream.txt", (0..count).map(|_| key(&mut rng_for_key(rng.usize(..2 * count)))))
}

/// Writes `stream.csv`, with the lines of `stream.txt` as the second of four columns.
pub fn write_csv_stream() -> Result<()> {
    shell("awk '{ print 1700000000 + NR \",\" $0 \",click,\" NR % 997 }' stream.txt > stream.csv")?;
    Ok(())
}

/// Writes `stream.jsonl`, with the lines of `stream.txt` as `user_id`, one of five fields.
pub fn write_json_stream() -> Result<()> {
    shell(
        r#"awk '{ printf "{\"time\":%d,\"event\":\"%s\",\"user_id\":%s,\"page\":\"/item/%d\",\"ok\":true}\n",
                  1700000000 + NR, NR % 3 ? "click" : "purchase", $0, NR % 99991 }' stream.txt > stream.jsonl"#,
    )?;
    Ok(())
}

/// Writes `list.csv`, with a short value for each key of `list.txt`, and builds `list.bin` from it.
pub fn write_list_with_values() -> Result<()> {
    shell(
        "awk '{ print $0 \",v\" NR % 99991 }' list.txt > list.csv; \
         sortedfind build -q -k 1 --value 2 list.csv list.bin",
    )?;
    Ok(())
}

/// Reads the list of integers that `$IDS` names, if it is set. The list may be compressed with gzip.
pub fn real_ids() -> Result<Option<Vec<u64>>> {
    let Ok(path) = std::env::var("IDS") else { return Ok(None) };
    let list = shell(&format!("zcat -f '{path}'"))?;
    Ok(Some(list.lines().map(str::parse).collect::<Result<_, _>>()?))
}
