//! The `sortedfind` command: arguments in, one module for each verb, an exit status out.

mod args;
mod bench;
mod build;
mod cost;
mod explain;
mod files;
mod generate;
mod info;
#[cfg(test)]
mod manual;
mod merge;
mod output;
mod query;
mod range;
mod synthetic;
mod verify;

use std::io::{IsTerminal, stdout};
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use crate::args::{Cli, Command};
use crate::output::{ClosedPipe, note};

#[global_allocator]
static ALLOCATOR: sortedfind::internal::ExitWhenFull = sortedfind::internal::ExitWhenFull;

fn main() -> ExitCode {
    sortedfind::internal::ignore_file_size_signal();
    match run() {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(error) if error.is::<ClosedPipe>() => ExitCode::SUCCESS,
        Err(error) => {
            match error.downcast_ref() {
                Some(sortedfind::Error::WouldOverwrite { .. }) => {
                    note!("{error}; the output comes last, and --force replaces it anyway");
                }
                _ => note!("{error:#}"),
            }
            ExitCode::from(2)
        }
    }
}

/// Returns whether something was selected, or the command simply worked.
fn run() -> Result<bool> {
    if let Some(args) = query::Args::without_flags(std::env::args_os()) {
        return query::run(&args);
    }
    let command = match Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(usage) if usage.use_stderr() => usage.exit(),
        // On a terminal the parser adds colour.
        Err(help) if stdout().is_terminal() => return Ok(help.print().map(|()| true)?),
        Err(help) => return output::print(help.to_string()).map(|()| true),
    };
    match command {
        Command::Query(args) => return query::run(&args),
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
