//! Parses the command line and runs a subcommand. Each subcommand has its own module, which also
//! defines its options.

mod add;
mod bench;
mod build;
mod explain;
mod generate;
mod info;
mod merge;
mod query;
mod range;
mod try_line;
mod verify;

use std::io::{IsTerminal, stdout};

use anyhow::{Result, bail};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

pub use self::query::AlreadyReported;
pub use self::try_line::print_message;
use crate::output;

const EXAMPLES: &str = "\
Examples:
  sortedfind build ids.txt ids.bin
  sortedfind query ids.bin 12345
  zcat events.csv.gz | sortedfind query -k user_id ids.bin

The exit status is 0 on success, 1 if a search selected nothing, and 2 if an error occurred.";

/// Build an index from a list of keys, and look up keys in a few page reads
#[derive(Parser)]
#[command(name = "sortedfind", version, max_term_width = 100, after_help = EXAMPLES)]
#[command(args_override_self = true)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Build an index from text lists of keys
    Build(build::Args),
    /// Look up keys in an index, or filter lines by the keys they contain
    Query(Box<query::Args>),
    /// Print the lines whose keys are new, and add those keys to an index
    Add(add::Args),
    /// Print all or some of the keys of an index, in order
    Range(range::Args),
    /// Compute the union, intersection or difference of indexes
    Merge(merge::Args),
    /// Show information about an index
    Info(info::Args),
    /// Check every byte of one or more indexes for damage
    Verify(verify::Args),
    /// Show each step of one lookup
    Explain(explain::Args),
    /// Compare the cost of the search algorithms
    Bench(bench::Args),
    /// Generate a synthetic list of keys
    Generate(generate::Args),
    /// Generate a shell completion script
    #[command(after_help = "Examples:\n  source <(sortedfind completions bash)")]
    Completions {
        /// The shell to generate the script for
        shell: clap_complete::Shell,
    },
}

/// Runs the command. Returns false if a search selected nothing, and true on any other success.
pub fn run() -> Result<bool> {
    if let Some(args) = query::Args::without_flags(std::env::args_os()) {
        return query::run(&args);
    }
    if std::env::args_os().skip(1).eq(["query", "-h"]) {
        return output::print(query::SHORT_HELP).map(|()| true);
    }
    let is_query = || std::env::args_os().nth(1).is_some_and(|word| word == "query");
    let matches = match Cli::command().try_get_matches() {
        Ok(matches) => matches,
        Err(usage)
            if is_query()
                && let Some(explanation) = query::explain_grep_flag(&usage) =>
        {
            bail!(explanation)
        }
        Err(usage) if usage.use_stderr() => exit_with_usage_error(&usage),
        // On a terminal, clap prints the help itself so that it is colored.
        Err(help) if stdout().is_terminal() => return Ok(help.print().map(|()| true)?),
        Err(help) => return output::print(help.to_string()).map(|()| true),
    };
    let (_, subcommand_matches) = matches.subcommand().expect("a subcommand is required");
    match Cli::from_arg_matches(&matches)?.command {
        Command::Query(args) => return query::run(&args.with_order_of(subcommand_matches)),
        Command::Add(args) => return add::run(&args),
        Command::Range(args) => return range::run(&args),
        Command::Explain(args) => return explain::run(&args),
        Command::Build(args) => build::run(&args)?,
        Command::Merge(args) => merge::run(&args)?,
        Command::Info(args) => info::run(&args)?,
        Command::Verify(args) => verify::run(&args)?,
        Command::Bench(args) => bench::run(&args)?,
        Command::Generate(args) => generate::run(&args)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sortedfind", &mut script);
            output::print(script)?;
        }
    }
    Ok(true)
}

/// Prints a usage error and exits. The message may repeat an argument, such as a file name that a
/// wildcard matched, and clap would print its control characters unchanged.
fn exit_with_usage_error(error: &clap::Error) -> ! {
    let has_controls =
        std::env::args_os().any(|word| word.to_string_lossy().contains(char::is_control));
    if !has_controls {
        error.exit();
    }
    error.to_string().lines().for_each(output::print_stderr);
    std::process::exit(error.exit_code())
}

#[test]
fn query_fast_path_parses_arguments_like_clap() {
    let words = ["sortedfind", "query", "ids.bin", "5", "help"];
    let Command::Query(parsed) = Cli::parse_from(words).command else { panic!("not a query") };
    let fast_path = |words: &[&str]| query::Args::without_flags(words.iter().map(Into::into));
    assert_eq!(format!("{:?}", fast_path(&words).unwrap()), format!("{parsed:?}"));
    assert!(fast_path(&["sortedfind", "query", "ids.bin", "-v"]).is_none());
}
