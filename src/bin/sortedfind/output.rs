//! Writes results to standard output, and messages and progress bars to standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::sync::LazyLock;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{FileType, Stat, fstat};
use rustix::io::{Errno, ioctl_fionread};
use sortedfind::Key;
use sortedfind::engine::display::{escape_controls, escaped};

/// The reader of standard output has closed the pipe. The command then exits without a message.
#[derive(Debug, thiserror::Error)]
#[error("standard output is closed")]
pub struct ClosedPipe;

/// A write to standard output failed for a reason other than a closed pipe.
#[derive(Debug, thiserror::Error)]
#[error("cannot write to standard output: {0}")]
pub struct WriteFailure(Errno);

/// The number of buffered bytes at which output is flushed.
pub const FLUSH_BYTES: usize = 64 << 10;

/// Writes all of `bytes`. Another program may have made the stream non-blocking, so this function
/// waits whenever the stream is not ready.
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

/// Writes to standard output without buffering. Callers batch their own output, and each batch must
/// appear immediately.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    write_all(rustix::stdio::stdout(), text.as_ref()).map_err(|error| match error {
        Errno::PIPE => ClosedPipe.into(),
        _ => WriteFailure(error).into(),
    })
}

/// Like [`print`], but ignores a closed pipe. It is for subcommands whose exit status must report
/// their result even if nothing reads their output.
pub fn print_ignoring_closed_pipe(text: impl AsRef<[u8]>) -> Result<()> {
    print(text).or_else(|error| if error.is::<ClosedPipe>() { Ok(()) } else { Err(error) })
}

/// Waits until the reader of a pipe has taken all the output, and fails with [`ClosedPipe`] if it
/// exits first. A successful write only means that the output fits in the pipe's buffer.
pub fn ensure_delivered() -> Result<()> {
    let stdout = rustix::stdio::stdout();
    let is_pipe = |stat: Stat| FileType::from_raw_mode(stat.st_mode) == FileType::Fifo;
    if !fstat(stdout).is_ok_and(is_pipe) {
        return Ok(());
    }
    // No event reports that a pipe has become empty, but an error event reports that it was closed.
    let mut is_closed = false;
    while ioctl_fionread(stdout).is_ok_and(|unread| unread > 0) {
        if is_closed {
            return Err(ClosedPipe.into());
        }
        let interval = Timespec { tv_sec: 0, tv_nsec: 2_000_000 };
        let events = poll(&mut [PollFd::new(&stdout, PollFlags::empty())], Some(&interval));
        is_closed = events.is_ok_and(|count| count > 0);
    }
    Ok(())
}

/// Prints and clears `batch` if it has reached the flush size.
#[inline]
pub fn print_if_full(batch: &mut Vec<u8>) -> Result<()> {
    if batch.len() >= FLUSH_BYTES {
        print(&batch)?;
        batch.clear();
    }
    Ok(())
}

/// Writes a line to standard error. Messages contain file names and other untrusted text, so all
/// control characters are escaped. A failure is ignored, because there is nowhere to report it.
pub fn print_stderr(line: impl Display) {
    let line = escaped(line.to_string().as_bytes()) + "\n";
    let _ = write_all(rustix::stdio::stderr(), line.as_bytes());
}

/// Writes a line to standard error, prefixed with the program's name.
macro_rules! note {
    ($($format:tt)+) => {
        $crate::output::print_stderr(format_args!("sortedfind: {}", format_args!($($format)+)))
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

/// Returns whether standard output is a terminal.
pub fn is_terminal() -> bool {
    static IS_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stdout().is_terminal());
    *IS_TERMINAL
}

/// Escapes the control characters in `out[start..]` if the output is a terminal.
#[inline]
pub fn escape_if_terminal(out: &mut Vec<u8>, start: usize) {
    if is_terminal() {
        escape_controls(out, start);
    }
}

/// Appends a key from an index. An index is untrusted, so control characters are escaped if the
/// output is a terminal.
#[inline]
pub fn push_key(key: &Key, out: &mut Vec<u8>) {
    let start = out.len();
    key.print(out);
    escape_if_terminal(out, start);
}

/// Prepares a file name or data from an index for printing, by escaping its control characters if
/// the output is a terminal.
pub fn escape_for_terminal(text: &str) -> String {
    let mut bytes = text.as_bytes().to_vec();
    escape_if_terminal(&mut bytes, 0);
    String::from_utf8(bytes).expect("escapes are ASCII")
}

/// Returns whether output should be colored by default.
pub fn should_use_color() -> bool {
    is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Formats rows of cells as lines with aligned columns. A column is left-aligned if
/// `is_left_aligned` returns true for its number, and right-aligned otherwise.
pub fn columns(rows: &[Vec<String>], is_left_aligned: impl Fn(usize) -> bool) -> Vec<String> {
    let width_of =
        |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max();
    let widths: Vec<usize> = (0..).map_while(width_of).collect();
    let mut lines = Vec::new();
    for row in rows {
        let mut cells = Vec::new();
        for (column, text) in row.iter().enumerate() {
            let width = widths[column];
            cells.push(if is_left_aligned(column) {
                format!("{text:<width$}")
            } else {
                format!("{text:>width$}")
            });
        }
        lines.push(cells.join("  "));
    }
    lines
}

/// The unit that a progress bar counts in.
#[derive(Clone, Copy)]
pub enum Unit {
    Bytes,
    Items(&'static str),
}

/// Creates a progress bar. It is only drawn on a terminal, and is erased when it is dropped.
pub fn progress(label: &str, total: Option<u64>, unit: Unit, quiet: bool) -> ProgressBar {
    if quiet || !io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let amount = match unit {
        Unit::Bytes => "{bytes}, {bytes_per_sec}".to_owned(),
        Unit::Items(noun) => format!("{{human_pos}} {noun}, {{per_sec:0}}"),
    };
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total), format!("{label} [{{wide_bar}}] {amount}, {{eta}} left"))
        }
        None => (ProgressBar::no_length(), format!("{label} {amount}, {{elapsed}} elapsed")),
    };
    let style = ProgressStyle::with_template(&template).expect("the template is valid");
    bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear)
}
