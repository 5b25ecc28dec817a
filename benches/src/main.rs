//! Benchmarks sortedfind against other tools. Run it with `benches/run`, which sets up those tools.

mod add;
mod baseline;
mod clickhouse;
mod commands;
mod compact;
mod data;
mod grep;
mod harness;
mod joins;
mod logs;
mod lookups;
mod peers;
mod types;

use anyhow::{Context, Result, ensure};

use crate::data::Data;

type IntegerSection = fn(&Data) -> Result<()>;

/// These sections share two integer data sets, `random` and `bursty`, and run once on each.
const INTEGER_SECTIONS: [(&str, IntegerSection); 8] = [
    ("lookups", lookups::warm),
    ("filter", commands::filter),
    ("build", commands::build),
    ("single", commands::single),
    ("cold", lookups::cold),
    ("merge", commands::merge),
    ("pages", lookups::pages),
    ("scale", commands::scale),
];

type StandaloneSection = fn(usize) -> Result<()>;

/// These sections generate their own data. Their argument is the number of keys, `KEYS / 5`.
const STANDALONE_SECTIONS: [(&str, StandaloneSection); 17] = [
    ("clickhouse", clickhouse::run),
    ("types", types::run),
    ("wide-scale", types::scale),
    ("values", joins::values),
    ("blocks", joins::blocks),
    ("geoip", joins::geoip),
    ("anywhere", logs::anywhere),
    ("directories", logs::directories),
    ("json", logs::json),
    ("grep", grep::run),
    ("packed", compact::packed),
    ("limited", compact::limited),
    ("fingerprints", compact::fingerprints),
    ("fingerprint-scale", compact::scale),
    ("add", add::run),
    ("ids", lookups::warm_on_real_ids),
    ("baseline", baseline::run),
];

fn main() -> Result<()> {
    let requested: Vec<String> = std::env::args().skip(1).collect();
    // The sections run this program again for work that needs a process of its own.
    match &requested[..] {
        [flag, count] if flag == "--print-digests" => return data::print_digests(count.parse()?),
        [flag, name, list, output] if flag == "--build-peer" => {
            return peers::Peer::build(name, list, output);
        }
        _ => {}
    }
    for name in &requested {
        let is_integer_section = INTEGER_SECTIONS.iter().any(|(known, _)| known == name);
        let is_standalone_section = STANDALONE_SECTIONS.iter().any(|(known, _)| known == name);
        ensure!(is_integer_section || is_standalone_section, "there is no section {name}");
    }
    let should_run = |name: &str| {
        if requested.is_empty() {
            // The scaling sections use many more keys, and the baseline needs another binary.
            !name.ends_with("scale") && name != "baseline"
        } else {
            requested.iter().any(|requested| requested == name)
        }
    };
    let data_directory = std::env::var("DATA").context("start this with benches/run")?;
    std::env::set_current_dir(data_directory)?;
    let key_count = std::env::var("KEYS").map_or(Ok(50_000_000), |keys| keys.parse())?;

    for (name, section) in STANDALONE_SECTIONS.iter().filter(|(name, _)| should_run(name)) {
        println!("\n## {name}: {} keys", key_count / 5);
        section(key_count / 5).with_context(|| format!("section {name}"))?;
    }

    if !INTEGER_SECTIONS.iter().any(|(name, _)| should_run(name)) {
        return Ok(());
    }
    for kind in ["random", "bursty"] {
        let data = Data::prepare(kind, key_count)?;
        for (name, section) in INTEGER_SECTIONS.iter().filter(|(name, _)| should_run(name)) {
            println!("\n## {name}: {} {kind} keys", data.keys.len());
            section(&data).with_context(|| format!("section {name}"))?;
        }
    }
    Ok(())
}
