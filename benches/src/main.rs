//! sortedfind beside its peers. Start it with `benches/run`, which sets up the tools.

mod clickhouse;
mod commands;
mod data;
mod harness;
mod joins;
mod logs;
mod lookups;
mod types;

use anyhow::{Context, Result, ensure};

use crate::data::Data;

type Section = fn(&Data) -> Result<()>;

/// Each runs on both lists.
const SECTIONS: [(&str, Section); 8] = [
    ("lookups", lookups::warm),
    ("filter", commands::filter),
    ("build", commands::build),
    ("single", commands::single),
    ("cold", lookups::cold),
    ("merge", commands::merge),
    ("pages", lookups::pages),
    ("scale", commands::scale),
];

type OwnSection = fn(usize) -> Result<()>;

/// Each makes its own lists, of a fifth as many keys.
const OWN_SECTIONS: [(&str, OwnSection); 9] = [
    ("clickhouse", clickhouse::run),
    ("types", types::run),
    ("wide-scale", types::scale),
    ("values", joins::values),
    ("blocks", joins::blocks),
    ("geoip", joins::geoip),
    ("anywhere", logs::anywhere),
    ("folders", logs::folders),
    ("json", logs::json),
];

fn main() -> Result<()> {
    let asked: Vec<String> = std::env::args().skip(1).collect();
    for name in &asked {
        let mut known = SECTIONS
            .iter()
            .map(|(known, _)| known)
            .chain(OWN_SECTIONS.iter().map(|(known, _)| known));
        ensure!(known.any(|known| known == name), "there is no section {name}");
    }
    let is_asked = |name: &str| {
        asked.iter().any(|asked| asked == name) || asked.is_empty() && !name.ends_with("scale")
    };
    std::env::set_current_dir(std::env::var("DATA").context("start this with benches/run")?)?;
    let keys = std::env::var("KEYS").map_or(Ok(50_000_000), |keys| keys.parse())?;
    for (name, section) in OWN_SECTIONS.iter().filter(|(name, _)| is_asked(name)) {
        println!("\n## {name}: {} keys", keys / 5);
        section(keys / 5).with_context(|| format!("section {name}"))?;
    }
    for kind in
        ["random", "bursty"].into_iter().filter(|_| SECTIONS.iter().any(|(name, _)| is_asked(name)))
    {
        let data = Data::prepare(kind, keys)?;
        for (name, section) in SECTIONS.iter().filter(|(name, _)| is_asked(name)) {
            println!("\n## {name}: {} {kind} keys", data.keys.len());
            section(&data).with_context(|| format!("section {name}"))?;
        }
    }
    Ok(())
}
