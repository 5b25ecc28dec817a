//! `sortedfind merge`: set operations between files.

use std::path::PathBuf;

use anyhow::Result;
use sortedfind::internal::{Reader, combine};
use sortedfind::{BuildOptions, Operation};

use crate::args::Threads;
use crate::files;
use crate::output::{Unit, note, progress};

const EXAMPLES: &str = "\
Examples:
  sortedfind merge ids.bin new.bin ids.bin
  sortedfind merge --subtract ids.bin gone.bin ids.bin
  sortedfind merge --intersect ours.bin theirs.bin both.bin";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Files of one key type
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// The file to make, with the keys that are in any FILE. It may be one of them
    output: PathBuf,
    /// Keep only the keys that are in every FILE
    #[arg(long, conflicts_with = "subtract")]
    intersect: bool,
    /// Keep only the keys of the first FILE that are in no other
    #[arg(long)]
    subtract: bool,
    #[command(flatten)]
    threads: Threads,
    /// Replace OUTPUT even if it is not a sortedfind file, or if there is only one FILE
    #[arg(long)]
    force: bool,
    /// Show no progress or summary
    #[arg(short, long)]
    quiet: bool,
}

pub fn run(args: &Args) -> Result<()> {
    files::check_output(&args.output)?;
    files::guard(&args.inputs);
    let readers =
        args.inputs.iter().map(|path| Reader::open(path)).collect::<Result<Vec<_>, _>>()?;
    if let [input] = &args.inputs[..]
        && !args.force
        && Reader::open(&args.output).is_ok_and(|old| old.count() > 0)
        && input.canonicalize().ok() != args.output.canonicalize().ok()
    {
        let (input, output) = (input.display(), args.output.display());
        anyhow::bail!(
            "{output}: with one input, its keys would be lost under a copy of {input}; the output \
             comes last, after every input, and --force copies anyway"
        );
    }
    let (operation, total) = match (args.intersect, args.subtract) {
        (true, _) => (Operation::Intersect, None),
        (_, true) => (Operation::Subtract, None),
        _ => (Operation::Union, Some(readers.iter().map(Reader::count).sum())),
    };
    let options = BuildOptions::default().threads(args.threads.count()).force(args.force);
    let bar = progress("merging", total, Unit::Items("keys"), args.quiet);
    let inputs: Vec<&Reader> = readers.iter().collect();
    let header =
        combine(operation, &inputs, (&args.output, &options), &|keys| bar.set_position(keys))?;
    drop(bar);
    if !args.quiet {
        note!("{}: {}", args.output.display(), files::contents(&header));
    }
    Ok(())
}
