//! Running, timing and reporting.

use std::fs::File;
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use rustix::fs::{Advice, fadvise};

/// Runs a shell script, and returns what it printed.
pub fn shell(script: &str) -> Result<String> {
    let output = Command::new("bash").args(["-eo", "pipefail", "-c", script]).output()?;
    ensure!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}

pub fn seconds<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let result = work()?;
    Ok((start.elapsed().as_secs_f64(), result))
}

pub fn median(runs: usize, mut measure: impl FnMut() -> Result<f64>) -> Result<f64> {
    let mut values = (0..runs).map(|_| measure()).collect::<Result<Vec<f64>>>()?;
    values.sort_by(f64::total_cmp);
    Ok(values[runs / 2])
}

/// The median time of a script. `before` runs ahead of each, untimed, and the disk is left idle.
pub fn time_script(runs: usize, before: &str, script: &str) -> Result<f64> {
    median(runs, || {
        shell(&format!("{before}\nsync"))?;
        Ok(seconds(|| shell(script))?.0)
    })
}

pub fn evict(path: &str) -> Result<()> {
    let file = File::open(path)?;
    file.sync_data()?;
    Ok(fadvise(&file, 0, None, Advice::DontNeed)?)
}

pub fn show_time(seconds: f64) -> String {
    match seconds {
        ..1e-5 => format!("{:.1} ns", seconds * 1e9),
        ..1e-2 => format!("{:.2} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// Prints our time and a peer's, and whether we are `target` times as fast.
pub fn compare(work: &str, ours: f64, peer: &str, theirs: f64, target: Option<f64>) {
    let ratio = theirs / ours;
    let verdict =
        target.map_or(String::new(), |target| verdict(ratio >= target, &format!("{target}x")));
    println!(
        "{work:<30} {:>9}   {peer:<22} {:>9} {ratio:>7.2}x{verdict}",
        show_time(ours),
        show_time(theirs)
    );
}

/// Prints a figure, and whether it is within its limit.
pub fn at_most(what: &str, value: f64, limit: f64) {
    println!("{what:<66} {value:>9.2}{:>1}", verdict(value <= limit, &format!("at most {limit}")));
}

fn verdict(is_met: bool, target: &str) -> String {
    format!("   target {target}: {}", if is_met { "met" } else { "MISSED" })
}

/// A number in the flat JSON object on the last line of `text`.
pub fn field(text: &str, name: &str) -> Result<f64> {
    let after = text.rsplit_once(&format!("\"{name}\":")).map_or("", |(_, after)| after);
    Ok(after.split([',', '}']).next().unwrap_or_default().parse()?)
}
