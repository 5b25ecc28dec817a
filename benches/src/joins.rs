//! Benchmarks indexes with values or ranges: a join, a list of CIDR blocks, and a GeoIP table.

use std::net::{IpAddr, Ipv4Addr};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use sortedfind::{Batch, Index};

use crate::data::{
    address, integer, rng_for_key, write_lines, write_list_with_values, write_lists,
};
use crate::harness::{
    duckdb_build, ensure_same_lines, median_of_runs, page_counts, read_csv, report_bounded_build,
    report_limit, report_speedup, shell, time_interleaved, timed,
};
use crate::types::compare_filters;

/// Compares `query --value` with a DuckDB join, and measures the memory of a build with long
/// values.
pub fn values(count: usize) -> Result<()> {
    write_lists(count, integer)?;
    write_list_with_values()?;
    shell(&format!(
        "rm -f keys.duckdb; {}",
        duckdb_build(&read_csv("list.csv", "'k': 'UBIGINT', 'v': 'VARCHAR'"))
    ))?;
    let join = format!(
        "SELECT k, v FROM {} JOIN keys USING (k)",
        read_csv("stream.txt", "'k': 'UBIGINT'")
    );
    compare_filters(
        "with short values",
        "sortedfind query -k 1 -d , --value list.bin < stream.txt",
        &join,
        3.0,
    )?;

    write_lines(
        "list.csv",
        (0..count).map(|number| format!("{},{number:0100}", integer(&mut rng_for_key(number)))),
    )?;
    shell("sortedfind build -q -k 1 --value 2 list.csv list.bin")?;
    println!("with values of 100 bytes:");
    report_bounded_build("-k 1 --value 2 list.csv", "list.bin")
}

/// Compares filtering addresses by CIDR blocks with `grepcidr`.
///
/// The environment variable `BLOCKS` is the path of a list of IPv4 blocks. By default, 100,000
/// random blocks are generated.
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
    ensure_same_lines(scripts[0], scripts[1])?;
    let [ours, grepcidr] = time_interleaved(5, "rm -f out.txt", scripts)?;
    report_speedup("filter by CIDR blocks", ours, "grepcidr", grepcidr, Some(5.0));
    Ok(())
}

/// A Python script that converts the GeoIP table to the MaxMind format, as `geoip.mmdb`.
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

/// Compares batch lookups of countries with the `maxminddb` crate.
///
/// The environment variable `GEOIP` is the path of a table with rows of `first,last,country`. The
/// default is the table in Debian's tor-geoipdb.
pub fn geoip(count: usize) -> Result<()> {
    let table = std::env::var("GEOIP").unwrap_or("/usr/share/tor/geoip".to_owned());
    shell(&format!("sortedfind build -q -t ipv4 -k 1 --end 2 --value 3 '{table}' list.bin"))
        .context("on Debian, install tor-geoipdb")?;
    shell(&format!(
        "[ geoip.mmdb -nt '{table}' ] || venv/bin/python -c \"{WRITE_MMDB}\" '{table}'"
    ))?;
    let mut rng = Rng::with_seed(1);
    let queries: Vec<IpAddr> = (0..count / 5).map(|_| Ipv4Addr::from(rng.u32(..)).into()).collect();
    write_lines("stream.txt", &queries)?;
    report_limit(
        "pages per lookup, including the value",
        page_counts("--value list.bin", "stream.txt")?.0,
        3.05,
    );

    let index = Index::open("list.bin")?;
    let reader = maxminddb::Reader::open_readfile("geoip.mmdb")?;
    let country_code = |country: &str| country.as_bytes().first_chunk::<2>().copied();
    let ours = || {
        let mut batch = Batch::new(index.schema());
        let mut searcher = index.searcher().with_values(true);
        let mut codes = Vec::with_capacity(queries.len());
        for addresses in queries.chunks(4096) {
            batch.clear();
            addresses.iter().try_for_each(|address| batch.push(address))?;
            let answers = searcher.find(&batch)?;
            for position in 0..batch.len() {
                codes.push(
                    answers
                        .values(position)?
                        .and_then(|values| country_code(values.iter().next()?)),
                );
            }
        }
        anyhow::Ok(codes)
    };
    let theirs = || {
        queries
            .iter()
            .map(|&address| Ok(reader.lookup(address)?.decode::<&str>()?.and_then(country_code)))
            .collect::<Result<Vec<_>>>()
    };
    ensure!(ours()? == theirs()?, "the countries differ");
    let time_per_lookup = |work: &dyn Fn() -> Result<Vec<Option<[u8; 2]>>>| {
        median_of_runs(5, || Ok(timed(work)?.0 / queries.len() as f64))
    };
    report_speedup(
        "batch lookups with values",
        time_per_lookup(&ours)?,
        "maxminddb",
        time_per_lookup(&theirs)?,
        Some(1.0),
    );
    Ok(())
}
