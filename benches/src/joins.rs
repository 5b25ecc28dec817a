//! Values and ranges: a join, a list of address blocks, and a GeoIP table.

use std::net::{IpAddr, Ipv4Addr};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use sortedfind::{Batch, Index};

use crate::data::{address, integer, seeded, write_lines, write_lists, write_valued_list};
use crate::harness::{
    at_most, bounded_build, compare, duckdb_build, in_turns, median, page_counts, read_csv,
    same_lines, seconds, shell,
};
use crate::types::race_filters;

pub fn values(count: usize) -> Result<()> {
    write_lists(count, integer)?;
    write_valued_list()?;
    shell(&format!(
        "rm -f keys.duckdb; {}",
        duckdb_build(&read_csv("list.csv", "'k': 'UBIGINT', 'v': 'VARCHAR'"))
    ))?;
    let join = format!(
        "SELECT k, v FROM {} JOIN keys USING (k)",
        read_csv("stream.txt", "'k': 'UBIGINT'")
    );
    race_filters(
        "with short values",
        "sortedfind query -k 1 -d , --value list.bin < stream.txt",
        &join,
        3.0,
    )?;

    write_lines(
        "list.csv",
        (0..count).map(|at| format!("{},{at:0100}", integer(&mut seeded(at)))),
    )?;
    shell("sortedfind build -q -k 1 --value 2 list.csv list.bin")?;
    println!("with values of 100 bytes:");
    bounded_build("-k 1 --value 2 list.csv", "list.bin")
}

/// `BLOCKS` names a list of IPv4 blocks. Without it, 100,000 are made up.
pub fn blocks(count: usize) -> Result<()> {
    let mut rng = Rng::with_seed(1);
    match std::env::var("BLOCKS") {
        Ok(path) => shell(&format!("gzip -cdf '{path}' > list.txt")).map(drop)?,
        Err(_) => write_lines(
            "list.txt",
            (0..100_000).map(|_| {
                format!("{}/{}", Ipv4Addr::from(rng.u32(..) >> 12 << 12), rng.u8(20..=28))
            }),
        )?,
    }
    write_lines("stream.txt", (0..count).map(|_| address(&mut rng)))?;
    shell("sortedfind build -q list.txt list.bin")?;
    let scripts = [
        "sortedfind query list.bin < stream.txt > out.txt",
        "grepcidr -f list.txt stream.txt > out.txt",
    ];
    same_lines(scripts[0], scripts[1])?;
    let [ours, grepcidr] = in_turns(5, "rm -f out.txt", scripts)?;
    compare("filter by blocks", ours, "grepcidr", grepcidr, Some(5.0));
    Ok(())
}

const WRITE_MMDB: &str = "
import sys, mmdb_writer, netaddr
writer = mmdb_writer.MMDBWriter(ip_version=4)
countries = {}
for line in open(sys.argv[1]):
    if not line.startswith('#'):
        first, last, country = line.strip().split(',')
        countries.setdefault(country, []).extend(netaddr.iprange_to_cidrs(*(netaddr.IPAddress(int(end)) for end in (first, last))))
for country, blocks in countries.items():
    writer.insert_network(netaddr.IPSet(blocks), country)
writer.to_db_file('geoip.mmdb')
";

/// `GEOIP` names a table of `first,last,country`. The default is that of Debian's tor-geoipdb.
pub fn geoip(count: usize) -> Result<()> {
    let table = std::env::var("GEOIP").unwrap_or("/usr/share/tor/geoip".to_owned());
    shell(&format!("sortedfind build -q -t ipv4 -k 1 --end 2 --value 3 '{table}' list.bin"))
        .context("on Debian, install tor-geoipdb")?;
    shell(&format!(
        "[ geoip.mmdb -nt '{table}' ] || venv/bin/python -c \"{WRITE_MMDB}\" '{table}'"
    ))?;
    let mut rng = Rng::with_seed(1);
    let asked: Vec<IpAddr> = (0..count / 5).map(|_| Ipv4Addr::from(rng.u32(..)).into()).collect();
    write_lines("stream.txt", &asked)?;
    at_most(
        "pages a lookup, value included",
        page_counts("--value list.bin", "stream.txt")?.0,
        3.05,
    );

    let (index, reader) =
        (Index::open("list.bin")?, maxminddb::Reader::open_readfile("geoip.mmdb")?);
    let code = |country: &str| country.as_bytes().first_chunk::<2>().copied();
    let ours = || {
        let (mut batch, mut searcher) =
            (Batch::new(index.schema()), index.searcher().with_values(true));
        let mut codes = Vec::with_capacity(asked.len());
        for addresses in asked.chunks(4096) {
            batch.clear();
            addresses.iter().try_for_each(|address| batch.push(address))?;
            let answers = searcher.find(&batch)?;
            for at in 0..batch.len() {
                codes.push(answers.values(at)?.and_then(|values| code(values.iter().next()?)));
            }
        }
        anyhow::Ok(codes)
    };
    let theirs = || {
        asked
            .iter()
            .map(|&address| Ok(reader.lookup(address)?.decode::<&str>()?.and_then(code)))
            .collect::<Result<Vec<_>>>()
    };
    ensure!(ours()? == theirs()?, "the countries differ");
    let each = |work: &dyn Fn() -> Result<Vec<Option<[u8; 2]>>>| {
        median(5, || Ok(seconds(work)?.0 / asked.len() as f64))
    };
    compare("batch lookups with values", each(&ours)?, "maxminddb", each(&theirs)?, Some(1.0));
    Ok(())
}
