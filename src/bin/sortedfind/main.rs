//! The entry point of the `sortedfind` command. It runs a subcommand, prints any error, and chooses
//! the exit status.

mod args;
mod commands;
mod cost;
mod files;
#[cfg(test)]
mod manual;
mod output;
mod synthetic;
mod system;
mod values;

use std::process::ExitCode;

use sortedfind::engine::diagnostics::Message;

use crate::output::{ClosedPipe, note};

#[global_allocator]
static ALLOCATOR: system::ExitOnOutOfMemory = system::ExitOnOutOfMemory;

fn main() -> ExitCode {
    system::ignore_file_size_signal();
    match commands::run() {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(error) if error.is::<ClosedPipe>() => ExitCode::SUCCESS,
        Err(error) if error.is::<commands::AlreadyReported>() => ExitCode::from(2),
        Err(error) if error.is::<Message>() => {
            error.downcast_ref().inspect(|message| commands::print_message(message));
            ExitCode::from(2)
        }
        Err(error) => {
            match error.downcast_ref() {
                Some(sortedfind::Error::WouldOverwrite { .. }) => {
                    note!("{error}; the last path is the output; use --force to replace it anyway");
                }
                Some(sortedfind::Error::ChangeRejected { .. }) => {
                    note!("{error}; to replace it anyway, run the command without --max-change");
                }
                Some(sortedfind::Error::Duplicate { .. }) => {
                    note!(
                        "{error}; use --duplicates first or --duplicates last to keep one, or \
                         --duplicates join to keep both"
                    );
                }
                _ => note!("{}", output::error_chain(&error)),
            }
            ExitCode::from(2)
        }
    }
}
