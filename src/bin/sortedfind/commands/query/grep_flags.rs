//! Defines the flags that only exist because grep has them.

use super::flags::{INPUTS, OUTPUT, SELECTION};

#[derive(clap::Args, Debug, Default)]
pub struct GrepArgs {
    /// Search binary files and archives as if they were text, instead of skipping or rejecting
    /// them. Compressed files are still decompressed, but the compressed members of an archive are
    /// not; use --pre for those
    #[arg(short = 'a', long, help_heading = INPUTS)]
    text: bool,
    /// The same as -a. Only the value `text` is supported
    #[arg(long, value_name = "TYPE", value_parser = ["text"], help_heading = INPUTS)]
    binary_files: Option<String>,
    /// Print no error message for an input that is missing or unreadable. The exit status is not
    /// affected
    #[arg(short = 's', long, help_heading = OUTPUT)]
    pub no_messages: bool,
    /// Print a NUL byte after each path, instead of the colon or newline that normally follows it
    #[arg(short = 'Z', long, conflicts_with = "json", help_heading = OUTPUT)]
    pub null: bool,
    /// The same as --no-filename, except that arguments are still keys if none of them names a
    /// file. With no other argument, print a summary of the flags
    #[arg(short = 'h', overrides_with = "with_filename", help_heading = OUTPUT)]
    pub hides_paths: bool,
    /// Cancel an earlier -i
    #[arg(long, overrides_with = "ignore_case", help_heading = SELECTION)]
    no_ignore_case: bool,
}

impl GrepArgs {
    pub fn accepts_binary(&self) -> bool {
        self.text || self.binary_files.is_some()
    }
}
