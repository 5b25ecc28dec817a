//! The `merge` subcommand, which computes the union, intersection or difference of indexes.

use std::io::{IsTerminal, stderr, stdin};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use sortedfind::engine::display::pluralize;
use sortedfind::{BuildOptions, Draft, Index, Operation};

use crate::args::{DuplicatesArg, MaxChangeArg, Threads};
use crate::files;
use crate::output::{Unit, note, progress};

const EXAMPLES: &str = "\
Examples:
  sortedfind merge ids.bin new.bin ids.bin
  sortedfind merge --subtract ids.bin gone.bin ids.bin
  sortedfind merge --pack ids.bin packed.bin
  sortedfind merge --intersect ours.bin theirs.bin both.bin";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "sortedfind merge [OPTIONS] <INDEX>... <OUTPUT>")]
pub struct Args {
    /// One or more indexes, followed by the output, which may be one of the inputs. As with cp, the
    /// last path is always the output, and is replaced. The indexes must have the same key type,
    /// except that ipv4 can be combined with ipv6, and u64 can be combined with i64 if every key
    /// fits. Indexes of fingerprints can be merged only with each other, and the output gets the
    /// smallest number of bits. By default, the output contains the keys that are in any INDEX
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Keep only the keys that are in every INDEX
    #[arg(long, conflicts_with_all = ["subtract", "duplicates"])]
    intersect: bool,
    /// Keep only the keys of the first INDEX that are not in any of the others. This does not work
    /// with fingerprints
    #[arg(long, conflicts_with = "duplicates")]
    subtract: bool,
    /// Pack the integers or IPv4 addresses, as `build --pack` does [default: if the first INDEX is
    /// packed]
    #[arg(long)]
    pack: bool,
    /// Do not pack the keys, even if the first INDEX is packed
    #[arg(long, conflicts_with = "pack")]
    no_pack: bool,
    #[command(flatten)]
    on_duplicate: DuplicatesArg,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    max_change: MaxChangeArg,
    /// Replace OUTPUT even if it is not a sortedfind index. On a terminal, this flag is also
    /// required to run --intersect or --subtract with only one INDEX, which just copies that index
    /// to OUTPUT
    #[arg(long)]
    force: bool,
    /// Do not show progress or the summary
    #[arg(short, long)]
    quiet: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let (paths, output) = files::split_output(&args.paths)?;
    if let [input] = paths {
        check_single_input(args, input, output)?;
    }
    files::install_bus_error_handler(paths);
    let options = BuildOptions::default().threads(args.threads.count()).force(args.force);
    let options = args.max_change.apply_to(options);
    let mut draft =
        Draft::new(output, &options)?.duplicates(args.on_duplicate.duplicates.unwrap_or_default());
    if args.pack || args.no_pack {
        draft = draft.packed(args.pack);
    }
    let inputs = paths.iter().map(|path| draft.open(path)).collect::<Result<Vec<_>, _>>()?;
    if args.pack {
        check_packable(&inputs[0], &paths[0])?;
    }
    let is_input = paths.iter().any(|path| path.canonicalize().ok() == output.canonicalize().ok());
    // `merge day*.bin` treats the last file as the output, so the summary reports how many keys
    // were overwritten.
    let overwritten_keys =
        if is_input { 0 } else { Index::open(output).map_or(0, |old| old.len()) };
    let operation = if args.intersect {
        Operation::Intersect
    } else if args.subtract {
        Operation::Subtract
    } else {
        Operation::Union
    };
    // The number of output keys can only be estimated for a union.
    let total = (operation == Operation::Union).then(|| inputs.iter().map(Index::len).sum());
    let bar = progress("merging", total, Unit::Items("keys"), args.quiet);
    let info = draft.merge(operation, &inputs, |keys| bar.set_position(keys))?;
    drop(bar);
    if !args.quiet {
        if inputs[0].info().packed && !args.no_pack && !info.packed {
            note!(
                "note: {} is not packed, because only integers and IPv4 addresses without ranges \
                 or values can be",
                output.display()
            );
        }
        files::note_if_imprecise(output, &info);
        let replaced = format!(
            " (replaced an index of {} that was not an input)",
            pluralize(overwritten_keys, "key")
        );
        note!(
            "{}: {}{}",
            output.display(),
            files::summarize_output(output, &info),
            if overwritten_keys > 0 { &replaced } else { "" }
        );
    }
    Ok(())
}

/// Fails if `--pack` is given for keys that only fingerprints can make smaller.
fn check_packable(index: &Index, path: &Path) -> Result<()> {
    let key_type = index.key_type();
    let has_keys = !index.is_empty() && index.schema().fingerprint_bits().is_none();
    ensure!(
        !has_keys || !key_type.can_have_fingerprints(),
        "{}: only integers and IPv4 addresses can be packed, but the key type is {key_type}; to \
         store a short hash of each key instead, build the index with --fingerprint",
        path.display()
    );
    Ok(())
}

/// Guards against `merge --subtract a b`, which looks like "a minus b" but copies `a` over `b`.
/// Scripts may rely on that behavior, so it is an error only in interactive use, and a warning
/// otherwise.
fn check_single_input(args: &Args, input: &Path, output: &Path) -> Result<()> {
    let flag = if args.intersect {
        "--intersect"
    } else if args.subtract {
        "--subtract"
    } else {
        return Ok(());
    };
    let input = input.display();
    let output = output.display();
    let meaning = format!(
        "the last path is the output, so {flag} has only one input and replaces {output} with \
         the keys of {input}"
    );
    let suggestion =
        format!("for two inputs, run `sortedfind merge {flag} {input} {output} OUTPUT`");
    // Both streams are tested, because a script started from a terminal often inherits one of them.
    let is_interactive = stdin().is_terminal() && stderr().is_terminal();
    if is_interactive && !args.force {
        bail!("nothing was written: {meaning}; add --force if you intended this; {suggestion}");
    }
    note!("warning: {meaning}; {suggestion}");
    Ok(())
}
