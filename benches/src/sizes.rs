//! Pages and file sizes, and ten times as many keys.

use anyhow::{Result, ensure};

use crate::data::Data;
use crate::harness::{at_most, field, page_counts, seconds, shell, show_time, size};

pub fn pages(data: &Data) -> Result<()> {
    let (mean, most) = page_counts("keys.bin", "queries.txt")?;
    at_most("pages a lookup, mean", mean, if data.kind == "random" { 2.4 } else { 3.05 });
    at_most("pages a lookup, most", most, 4.0);
    at_most(
        "file over its keys, percent",
        (size("keys.bin")? / (8 * data.keys.len()) as f64 - 1.0) * 100.0,
        1.0,
    );
    Ok(())
}

pub fn scale(data: &Data) -> Result<()> {
    let (kind, usual) = (data.kind, data.keys.len());
    let build = |count: usize| -> Result<(f64, f64)> {
        shell("rm -f big.bin; sync")?;
        let script = format!(
            "sortedfind generate {kind} -n {count} | /usr/bin/time -f %M sortedfind build -q - \
             big.bin 2>&1"
        );
        let (time, peak) = seconds(|| shell(&script))?;
        println!("{count} keys from a pipe: {}", show_time(time));
        Ok((time / count as f64, peak.parse::<f64>()? / 1024.0))
    };
    let (base, _) = build(usual)?;
    let (each, peak) = build(10 * usual)?;
    at_most("time a key, over the usual size's", each / base, 1.5);
    at_most("peak resident set, MiB", peak, 1024.0);
    // The usual list is the start of the longer one.
    let found = shell("sortedfind verify -q big.bin; sortedfind query -c big.bin < queries.txt")?;
    ensure!(found == data.hits(data.queries.len()).to_string(), "a wrong count");
    let table = shell("sortedfind bench big.bin -n 100K --hits 50% --json")?;
    at_most("pages a lookup, mean", field(&table, "pages")?, 4.0);
    shell("rm big.bin").map(drop)
}
