//! The library's error type. Each variant carries the details of the failure and displays as a
//! complete message, which the command prints unchanged.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::key_type::KeyType;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The reason why a call failed. A failure is never reported as an absent key.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An I/O operation failed.
    #[error("{}: cannot {action}: {cause}", display_path(path))]
    #[non_exhaustive]
    Io {
        /// The file or directory that was being accessed.
        path: PathBuf,
        /// The operation that failed, as a verb such as `open`.
        action: &'static str,
        /// The underlying error from the operating system.
        #[source]
        cause: io::Error,
    },
    /// The file does not start with the header of an index.
    #[error(
        "{0}: not a sortedfind index; if it is a list of keys, create an index with \
         `sortedfind build {0} OUTPUT`",
        display_path(path)
    )]
    #[non_exhaustive]
    NotAnIndex {
        /// The path of the file.
        path: PathBuf,
    },
    /// The index is truncated, fails a checksum or is inconsistent.
    #[error(
        "{}: damaged at page {page}: {reason}; restore the index or build it again",
        display_path(path)
    )]
    #[non_exhaustive]
    Damaged {
        /// The path of the file.
        path: PathBuf,
        /// The first page that was found to be damaged. The header is page 0.
        page: u64,
        /// What is wrong with that page.
        reason: String,
    },
    /// The index is valid, but reading it requires a later release.
    #[error(
        "{}: uses {needs}, which this release cannot read; upgrade sortedfind",
        display_path(path)
    )]
    #[non_exhaustive]
    NeedsUpgrade {
        /// The path of the file.
        path: PathBuf,
        /// The format version or feature that this release does not support.
        needs: String,
    },
    /// A value is not a valid key of the index's type.
    #[error("{text} is not a valid {key_type} key: {reason}")]
    #[non_exhaustive]
    InvalidKey {
        /// The value, quoted, shortened and escaped for display.
        text: String,
        /// The expected key type.
        key_type: KeyType,
        /// Why the value was rejected.
        reason: String,
    },
    /// The indexes to be merged have incompatible key types.
    #[error(
        "{}: contains {found} keys, but {} contains {expected} keys; only indexes with compatible \
         key types can be merged",
        display_path(path),
        display_path(other)
    )]
    #[non_exhaustive]
    TypeMismatch {
        /// The index whose key type does not match.
        path: PathBuf,
        /// A description of the keys in `path`.
        found: String,
        /// The index that it was compared with.
        other: PathBuf,
        /// A description of the keys in `other`.
        expected: String,
    },
    /// The output path exists and is not an index, so it was left unchanged.
    #[error("{}: exists and is not a sortedfind index, so it was not replaced", display_path(path))]
    #[non_exhaustive]
    WouldOverwrite {
        /// The output path.
        path: PathBuf,
    },
    /// The new index is not within the [limit](crate::BuildOptions::max_change) on how much it may
    /// differ from the index at the output path, so that index was left unchanged.
    #[error("{}: not replaced, because {reason}", display_path(path))]
    #[non_exhaustive]
    ChangeRejected {
        /// The output path.
        path: PathBuf,
        /// The old and the new size, or why they could not be compared.
        reason: String,
    },
    /// A key has two different values, and no [`Duplicates`](crate::Duplicates) rule chooses
    /// between them.
    #[error("{key} has two different values, {} and {}", values[0], values[1])]
    #[non_exhaustive]
    Duplicate {
        /// The key in its text form, or a description of it if only its fingerprint is known.
        key: String,
        /// The values, quoted, shortened and escaped for display.
        values: [String; 2],
    },
    /// The operation is not supported for this key type or this index.
    #[error("{reason}")]
    #[non_exhaustive]
    Unsupported {
        /// Why the operation is not supported.
        reason: String,
    },
    /// A build or a merge was [cancelled](crate::BuildOptions::cancel_flag).
    #[error("cancelled, so nothing was replaced")]
    Cancelled,
}

impl Error {
    /// Returns a function for `map_err` that adds the path and the action to an I/O error.
    pub(crate) fn io(path: &Path, action: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { path: path.to_owned(), action, cause }
    }

    /// Creates the error for `text` that is not a valid key of `key_type`.
    pub(crate) fn invalid(text: &[u8], key_type: KeyType, reason: impl Into<String>) -> Self {
        Self::InvalidKey { text: quoted(text), key_type, reason: reason.into() }
    }

    pub(crate) fn unsupported(reason: impl Into<String>) -> Self {
        Self::Unsupported { reason: reason.into() }
    }

    pub(crate) fn damaged(path: &Path, page: u64, reason: impl Into<String>) -> Self {
        Self::Damaged { path: path.to_owned(), page, reason: reason.into() }
    }
}

/// Escapes the control characters in untrusted text, so that a terminal displays them instead of
/// interpreting them. They use JSON's escapes, and invalid UTF-8 is written as `\xNN`.
pub fn escaped(text: &[u8]) -> String {
    let mut out = String::new();
    for chunk in text.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\t' | '\n' | '\r' => out.extend(character.escape_default()),
                _ if character.is_control() => out += &format!("\\u{:04x}", u32::from(character)),
                _ => out.push(character),
            }
        }
        out.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    out
}

/// Formats a path for a message. Paths are untrusted, so control characters are escaped.
pub fn display_path(path: &Path) -> String {
    escaped(path.as_os_str().as_bytes())
}

/// Escapes, truncates and quotes untrusted text for a message.
pub fn quoted(text: &[u8]) -> String {
    const MAX_CHARS: usize = 72;
    /// Text with more unprintable bytes than this is described, because a dump would not help.
    const MAX_UNPRINTABLE: usize = 8;
    let start = &text[..text.len().min(MAX_CHARS)];
    // The other control characters occur in text, as whitespace, escapes or field delimiters.
    let controls = start.iter().filter(|byte| matches!(byte, 0 | 2..=8 | 0x0e..=0x1a));
    let invalid: usize = start.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    // Without control characters, it is probably text in a legacy encoding.
    if let controls @ 1.. = controls.count()
        && controls + invalid > MAX_UNPRINTABLE
    {
        return "(binary data)".to_owned();
    }
    let mut pieces = text.utf8_chunks().flat_map(|chunk| {
        let valid = chunk.valid().chars().map(|c| match c {
            '"' | '\'' | '\\' => c.to_string(),
            _ => c.escape_debug().to_string(),
        });
        valid.chain(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")))
    });
    let escaped: String = pieces.by_ref().take(MAX_CHARS).collect();
    format!("`{escaped}{}`", if pieces.next().is_some() { "..." } else { "" })
}

#[test]
fn an_io_error_has_the_system_error_as_its_source() {
    let error = Error::io(Path::new("ids.bin"), "open")(io::ErrorKind::NotFound.into());
    let source = std::error::Error::source(&error).unwrap();
    assert_eq!(source.downcast_ref::<io::Error>().unwrap().kind(), io::ErrorKind::NotFound);
}

#[test]
fn control_characters_in_a_path_are_escaped() {
    let error = Error::damaged(Path::new("a\x1b[2J\n\t\u{9b}é"), 1, "reason");
    assert!(error.to_string().starts_with(r"a\u001b[2J\n\t\u009bé: damaged"), "{error}");
}
