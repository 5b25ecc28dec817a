//! The library's one error type. Each variant carries its evidence, and prints as a whole message
//! that the command shows as it is.

use std::io;
use std::path::{Path, PathBuf};

use crate::key_type::KeyType;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call gave no answer. A failure is never reported as "absent".
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused an operation.
    #[error("{}: cannot {action}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or folder concerned.
        path: PathBuf,
        /// What was being done, as a verb.
        action: &'static str,
        /// The system's error.
        #[source]
        cause: io::Error,
    },
    /// The file does not begin as a sortedfind file does.
    #[error(
        "{0}: not a sortedfind file; if it is a list of keys, make one with `sortedfind build \
         {0} OUTPUT`",
        path.display()
    )]
    #[non_exhaustive]
    NotAnIndex {
        /// The file.
        path: PathBuf,
    },
    /// The file is cut short, fails a checksum or contradicts itself.
    #[error("{}: damaged at page {page}: {reason}; restore the file or build it again", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// The first page found bad. The header is page 0.
        page: u64,
        /// What is wrong there.
        reason: String,
    },
    /// The file is sound, but a later release wrote it.
    #[error("{}: uses {needs}, which this release cannot read; upgrade sortedfind", path.display())]
    #[non_exhaustive]
    NeedsUpgrade {
        /// The file.
        path: PathBuf,
        /// The format version or feature that is unknown here.
        needs: String,
    },
    /// A value is not a key of the file's type.
    #[error("{text} is not a valid {key_type} key: {reason}")]
    #[non_exhaustive]
    InvalidKey {
        /// The value, quoted, shortened and escaped for display.
        text: String,
        /// The type that it had to be.
        key_type: KeyType,
        /// Why it is not.
        reason: String,
    },
    /// Files to be merged hold different kinds of key.
    #[error(
        "{}: holds {found} keys, but {} holds {expected} keys; only files of one type merge",
        path.display(), other.display()
    )]
    #[non_exhaustive]
    TypeMismatch {
        /// The file that differs.
        path: PathBuf,
        /// Its kind of key.
        found: String,
        /// The file that it differs from.
        other: PathBuf,
        /// That file's kind of key.
        expected: String,
    },
    /// The output path holds something other than a sortedfind file, and was left alone.
    #[error("{}: exists and is not a sortedfind file, so it was not replaced", path.display())]
    #[non_exhaustive]
    WouldOverwrite {
        /// The output path.
        path: PathBuf,
    },
    /// A key was given two different values, and no [`Duplicates`](crate::Duplicates) rule.
    #[error("{key} has two different values, {} and {}", values[0], values[1])]
    #[non_exhaustive]
    Duplicate {
        /// The key, as it prints.
        key: String,
        /// The values, quoted, shortened and escaped for display.
        values: [String; 2],
    },
    /// What was asked means nothing for these keys or this file.
    #[error("{reason}")]
    #[non_exhaustive]
    Unsupported {
        /// Why not.
        reason: String,
    },
    /// A build or a merge was [told to stop](crate::BuildOptions::cancel_flag).
    #[error("cancelled, so nothing was replaced")]
    Cancelled,
}

impl Error {
    /// For `map_err`: says which file an I/O error is about.
    pub(crate) fn io(path: &Path, action: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { path: path.to_owned(), action, cause }
    }

    /// Says that `text` is no key of this type.
    pub(crate) fn invalid(text: &[u8], key_type: KeyType, reason: impl Into<String>) -> Self {
        Self::InvalidKey { text: excerpt(text), key_type, reason: reason.into() }
    }

    pub(crate) fn unsupported(reason: impl Into<String>) -> Self {
        Self::Unsupported { reason: reason.into() }
    }

    pub(crate) fn damaged(path: &Path, page: u64, reason: impl Into<String>) -> Self {
        Self::Damaged { path: path.to_owned(), page, reason: reason.into() }
    }
}

/// The start of a caller's text, made safe for a message: in backquotes, with its control
/// characters escaped, and with `...` if there was more.
pub(crate) fn excerpt(text: &[u8]) -> String {
    const MOST_BYTES: usize = 72;
    let text = String::from_utf8_lossy(text);
    let start = &text[..text.floor_char_boundary(MOST_BYTES)];
    let ellipsis = if start.len() < text.len() { "..." } else { "" };
    format!("`{}{ellipsis}`", start.escape_debug())
}

#[test]
fn an_io_error_has_the_system_error_as_its_source() {
    let error = Error::io(Path::new("ids.bin"), "open")(io::ErrorKind::NotFound.into());
    let source = std::error::Error::source(&error).unwrap();
    assert_eq!(source.downcast_ref::<io::Error>().unwrap().kind(), io::ErrorKind::NotFound);
}
