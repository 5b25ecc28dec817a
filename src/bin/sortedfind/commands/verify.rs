//! The `verify` subcommand, which checks every byte of one or more indexes for damage.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use sortedfind::Index;

use crate::files;
use crate::output::{self, Unit, note, progress};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  sortedfind verify *.bin")]
pub struct Args {
    /// The indexes to check
    #[arg(required = true, value_name = "INDEX")]
    files: Vec<PathBuf>,
    /// Print only errors
    #[arg(short, long)]
    quiet: bool,
}

pub fn run(args: &Args) -> Result<()> {
    files::install_bus_error_handler(&args.files);
    let mut failures = 0;
    for path in &args.files {
        match verify_index(path, args.quiet) {
            Ok(_) if args.quiet => {}
            Ok(summary) => {
                let name = output::escape_for_terminal(&path.to_string_lossy());
                output::print_ignoring_closed_pipe(format!("{name}: ok, {summary}\n"))?
            }
            Err(error) if args.files.len() == 1 => return Err(error),
            Err(error) => {
                note!("{error}");
                failures += 1;
            }
        }
    }
    if failures > 0 {
        bail!("{failures} of {} indexes failed verification", args.files.len());
    }
    Ok(())
}

/// Verifies one index, and returns a summary of its contents.
fn verify_index(path: &Path, quiet: bool) -> Result<String> {
    let index = Index::open(path)?;
    let bar = progress("checking", Some(index.info().bytes), Unit::Bytes, quiet);
    index.verify_with(|bytes| bar.set_position(bytes))?;
    Ok(files::summarize(&index))
}
