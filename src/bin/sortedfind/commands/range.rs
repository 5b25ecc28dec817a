//! `sortedfind range`: a file's keys in order.

use std::ffi::OsString;
use std::ops::Bound;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use sortedfind::KeyType;

use crate::{args, files, output};

const EXAMPLES: &str = "\
Examples:
  sortedfind range ids.bin --from 1000 --to 1999
  sortedfind range hashes.bin --prefix 5baa6
  sortedfind range ids.bin --skip 1000000 --limit 10";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A file made by `build` or `merge`
    file: PathBuf,
    /// Start at this key, or the next above it
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    from: Option<OsString>,
    /// End at this key, or the next below it
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    to: Option<OsString>,
    /// Only text, hex or uuid keys that begin so
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    prefix: Option<OsString>,
    /// Pass over the first N of them
    #[arg(long, value_name = "N", value_parser = args::count)]
    skip: Option<u64>,
    /// Stop after N keys
    #[arg(long, value_name = "N", value_parser = args::count)]
    limit: Option<u64>,
    /// Print only how many there are
    #[arg(short, long)]
    count: bool,
}

pub fn run(args: &Args) -> Result<bool> {
    let index = files::open(&args.file)?;
    let bound = |text: &Option<OsString>| match text {
        Some(text) => files::key(&index, &args.file, text).map(Bound::Included),
        None => Ok(Bound::Unbounded),
    };
    let mut keys = index.range((bound(&args.from)?, bound(&args.to)?))?;
    if let Some(prefix) = &args.prefix {
        let key_type = index.key_type();
        ensure!(
            matches!(key_type, KeyType::Text | KeyType::Hex | KeyType::Uuid),
            "--prefix is for text, hex and uuid keys; for {key_type} keys use --from and --to"
        );
        keys = keys.with_prefix(prefix.as_bytes()).context("--prefix")?;
    }
    let skip = args.skip.unwrap_or(0);
    let count = keys.remaining().saturating_sub(skip).min(args.limit.unwrap_or(u64::MAX));

    let mut out = Vec::new();
    if args.count {
        out = format!("{count}\n").into_bytes();
    } else {
        for key in keys.skip(skip as usize).take(count as usize) {
            key?.print(&mut out);
            out.push(b'\n');
            if out.len() >= output::BATCH {
                index.ensure_unchanged()?;
                output::print_if_full(&mut out)?;
            }
        }
    }
    index.ensure_unchanged()?;
    output::print_if_read(&out)?;
    Ok(count > 0)
}
