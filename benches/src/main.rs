//! sortedfind beside its peers. Start it with `benches/run`, which sets up the tools.

mod cold;
mod commands;
mod data;
mod harness;
mod lookups;
mod sizes;

use anyhow::{Context, Result, ensure};

use crate::data::Data;

type Section = fn(&Data) -> Result<()>;

/// Each runs on both lists.
const SECTIONS: [(&str, Section); 9] = [
    ("lookups", lookups::run),
    ("filter", commands::filter),
    ("build", commands::build),
    ("single", commands::single),
    ("cold", cold::run),
    ("digests", sizes::digests),
    ("merge", commands::merge),
    ("pages", sizes::pages),
    ("scale", sizes::scale),
];

fn main() -> Result<()> {
    let asked: Vec<String> = std::env::args().skip(1).collect();
    for name in &asked {
        ensure!(SECTIONS.iter().any(|(known, _)| known == name), "there is no section {name}");
    }
    let is_asked =
        |name: &str| asked.iter().any(|asked| asked == name) || asked.is_empty() && name != "scale";
    std::env::set_current_dir(std::env::var("DATA").context("start this with benches/run")?)?;
    let keys = std::env::var("KEYS").map_or(Ok(50_000_000), |keys| keys.parse())?;
    for kind in ["random", "bursty"] {
        let data = Data::prepare(kind, keys)?;
        for (name, section) in SECTIONS.iter().filter(|(name, _)| is_asked(name)) {
            println!("\n## {name}: {} {kind} keys", data.keys.len());
            section(&data).with_context(|| format!("section {name}"))?;
        }
    }
    Ok(())
}
