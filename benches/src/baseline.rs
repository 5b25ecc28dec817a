//! Compares this version with another `sortedfind` binary, which `$BASELINE` names.

use anyhow::{Context, Result};

use crate::data::{integer, write_json_stream, write_lists};
use crate::harness::{report_speedup, shell, time_interleaved};

pub fn run(count: usize) -> Result<()> {
    let baseline = std::env::var("BASELINE").context("set BASELINE to a sortedfind binary")?;
    let version = shell(&format!("'{baseline}' --version"))?;
    write_lists(count, integer)?;
    write_json_stream()?;
    shell("sortedfind build -q list.txt list.bin")?;
    for (work, arguments) in [
        ("filter, 19-digit integers", "query list.bin < stream.txt > out"),
        ("filter, JSON lines", "query -k user_id list.bin < stream.jsonl > out"),
        ("build, 19-digit integers", "build -q list.txt out"),
        ("build, JSON lines", "build -q -k user_id stream.jsonl out"),
    ] {
        let scripts = ["sortedfind", &baseline].map(|program| format!("'{program}' {arguments}"));
        shell(&format!(
            "rm -f out; {}; mv out expected; {}; cmp out expected",
            scripts[1], scripts[0]
        ))?;
        let [ours, theirs] = time_interleaved(15, "rm -f out", scripts)?;
        report_speedup(work, ours, &version, theirs, None);
    }
    shell("rm out expected").map(drop)
}
