//! Defines the flags that ask for context lines.

use std::ffi::OsString;
use std::num::{IntErrorKind, ParseIntError};
use std::os::unix::ffi::OsStrExt;

use sortedfind::engine::filter::ContextSize;

use crate::commands::query::color::Palette;

const CONTEXT: &str = "Context";

#[derive(clap::Args, Debug, Default)]
pub struct ContextArgs {
    /// Print N lines after each selected line. Comments and blank lines count, and a CSV record
    /// with line breaks counts as one line. With any context flag, the arguments after the index
    /// are files to search
    #[arg(short = 'A', long, value_name = "N", value_parser = parse_line_count)]
    #[arg(allow_negative_numbers = true, help_heading = CONTEXT)]
    after_context: Option<usize>,
    /// Print N lines before each selected line
    #[arg(short = 'B', long, value_name = "N", value_parser = parse_line_count)]
    #[arg(allow_negative_numbers = true, help_heading = CONTEXT)]
    before_context: Option<usize>,
    /// Print N lines before and after each selected line. -A and -B take precedence
    #[arg(short = 'C', long, value_name = "N", value_parser = parse_line_count)]
    #[arg(allow_negative_numbers = true, help_heading = CONTEXT)]
    context: Option<usize>,
    /// With -A, -B or -C, print this line between groups of lines that are not adjacent
    /// [default: --]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = CONTEXT)]
    group_separator: Option<OsString>,
    /// Print nothing between groups of lines
    #[arg(long, overrides_with = "group_separator", help_heading = CONTEXT)]
    no_group_separator: bool,
}

impl ContextArgs {
    pub fn has_any_flag(&self) -> bool {
        self.size().is_some() || self.group_separator.is_some() || self.no_group_separator
    }

    /// Returns `None` if no context was asked for. A size of zero still separates the groups.
    pub fn size(&self) -> Option<ContextSize> {
        let before = self.before_context.or(self.context);
        let after = self.after_context.or(self.context);
        before.or(after)?;
        Some(ContextSize { before: before.unwrap_or(0), after: after.unwrap_or(0) })
    }

    /// Returns the line to print between groups, with its line ending, or nothing if there is none.
    pub fn separator_line(&self, palette: &Palette) -> Vec<u8> {
        let mut line = Vec::new();
        if !self.no_group_separator {
            let text = self.group_separator.as_ref().map_or(&b"--"[..], |text| text.as_bytes());
            palette.group_separator.paint(text, &mut line);
            line.push(b'\n');
        }
        line
    }
}

/// As in grep, a number that is too large to store means that there is no limit.
fn parse_line_count(text: &str) -> Result<usize, &'static str> {
    text.trim_ascii_start().parse().or_else(|error: ParseIntError| match error.kind() {
        IntErrorKind::PosOverflow => Ok(usize::MAX),
        _ => Err("expected a number of lines, 0 or more"),
    })
}
