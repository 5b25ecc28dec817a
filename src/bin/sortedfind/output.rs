//! Standard output for results, and standard error for everything else.

use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::sync::LazyLock;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use sortedfind::Key;
use sortedfind::engine::display::escape_controls;

/// The reader of standard output has gone. That ends a command quietly.
#[derive(Debug, thiserror::Error)]
#[error("standard output is closed")]
pub struct ClosedPipe;

#[derive(Debug, thiserror::Error)]
#[error("cannot write to standard output: {0}")]
pub struct WriteFailure(Errno);

/// The size at which a batch of output is worth writing.
pub const BATCH: usize = 64 << 10;

/// Writes all of `bytes`. Another program may have left the stream non-blocking, so it waits.
fn write_all(stream: impl AsFd, mut bytes: &[u8]) -> rustix::io::Result<()> {
    while !bytes.is_empty() {
        match rustix::io::write(&stream, bytes) {
            Ok(count) => bytes = &bytes[count..],
            Err(Errno::INTR) => {}
            Err(Errno::AGAIN) => _ = poll(&mut [PollFd::new(&stream, PollFlags::OUT)], None),
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Writes to standard output with no buffer: callers write in batches, and each is out at once.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    write_all(rustix::stdio::stdout(), text.as_ref()).map_err(|error| match error {
        Errno::PIPE => ClosedPipe.into(),
        _ => WriteFailure(error).into(),
    })
}

/// Prints for a command whose exit status is still owed when nobody is reading.
pub fn print_if_read(text: impl AsRef<[u8]>) -> Result<()> {
    print(text).or_else(|error| if error.is::<ClosedPipe>() { Ok(()) } else { Err(error) })
}

/// Prints and empties `batch`, if it has grown large enough.
#[inline]
pub fn print_if_full(batch: &mut Vec<u8>) -> Result<()> {
    if batch.len() >= BATCH {
        print(&batch)?;
        batch.clear();
    }
    Ok(())
}

/// Writes a line to standard error. If that fails there is nowhere left to say so.
pub fn tell(line: impl Display) {
    let _ = write_all(rustix::stdio::stderr(), format!("{line}\n").as_bytes());
}

/// Writes a line to standard error, under the program's name.
macro_rules! note {
    ($($format:tt)+) => {
        $crate::output::tell(format_args!("sortedfind: {}", format_args!($($format)+)))
    };
}
pub(crate) use note;

/// Formats an error followed by its causes. The message of a library error already includes its
/// cause, so the chain ends there.
pub fn error_chain(error: &anyhow::Error) -> String {
    let mut parts = Vec::new();
    for cause in error.chain() {
        parts.push(cause.to_string());
        if cause.is::<sortedfind::Error>() {
            break;
        }
    }
    parts.join(": ")
}

/// Whether results go to a terminal.
pub fn is_terminal() -> bool {
    static IS_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stdout().is_terminal());
    *IS_TERMINAL
}

/// Appends a key from a file, which may have come from anyone.
#[inline]
pub fn push_key(key: &Key, out: &mut Vec<u8>) {
    let start = out.len();
    key.print(out);
    if is_terminal() {
        escape_controls(out, start);
    }
}

/// Text that holds something from a file, as it is to be printed.
pub fn for_output(text: &str) -> String {
    let mut bytes = text.as_bytes().to_vec();
    if is_terminal() {
        escape_controls(&mut bytes, 0);
    }
    String::from_utf8(bytes).expect("escapes are ASCII")
}

pub fn wants_colour() -> bool {
    is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Lines of cells in columns. Those that `is_left` picks are aligned left, and the others right.
pub fn columns(rows: &[Vec<String>], is_left: impl Fn(usize) -> bool) -> Vec<String> {
    let width_of =
        |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max();
    let widths: Vec<usize> = (0..).map_while(width_of).collect();
    let mut lines = Vec::new();
    for row in rows {
        let mut cells = Vec::new();
        for (column, text) in row.iter().enumerate() {
            let width = widths[column];
            cells.push(if is_left(column) {
                format!("{text:<width$}")
            } else {
                format!("{text:>width$}")
            });
        }
        lines.push(cells.join("  "));
    }
    lines
}

/// What a progress bar counts.
#[derive(Clone, Copy)]
pub enum Unit {
    Bytes,
    Items(&'static str),
}

/// A progress bar, which shows on a terminal only and is gone once dropped.
pub fn progress(verb: &str, total: Option<u64>, unit: Unit, quiet: bool) -> ProgressBar {
    if quiet || !io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let amount = match unit {
        Unit::Bytes => "{bytes}, {bytes_per_sec}".to_owned(),
        Unit::Items(noun) => format!("{{human_pos}} {noun}, {{per_sec:0}}"),
    };
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total), format!("{verb} [{{wide_bar}}] {amount}, {{eta}} left"))
        }
        None => (ProgressBar::no_length(), format!("{verb} {amount}, {{elapsed}} so far")),
    };
    let style = ProgressStyle::with_template(&template).expect("the template is valid");
    bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear)
}
