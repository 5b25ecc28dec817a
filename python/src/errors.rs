//! Converts the library's errors to Python exceptions, and issues warnings.

use std::ffi::CString;
use std::io;
use std::path::Path;

use pyo3::exceptions::{PyFileExistsError, PyOSError, PyUserWarning, PyValueError};
use pyo3::prelude::*;
use sortedfind::engine::display::display_path;
use sortedfind::{Error, Schema};

// This is deliberately not a `ValueError`. Code that catches `ValueError` to skip invalid keys must
// not mistake a damaged index for an absent key.
pyo3::create_exception!(
    sortedfind,
    DamagedError,
    PyOSError,
    "The file is truncated, fails a checksum, was rewritten while open, or is not an index."
);

/// Converts a library error to the matching Python exception. The caller does not need the GIL.
pub fn exception(error: Error) -> PyErr {
    match &error {
        Error::Io { path, action, cause, .. } => os_error(cause, action, path),
        Error::Damaged { .. } | Error::NotAnIndex { .. } => {
            DamagedError::new_err(error.to_string())
        }
        Error::NeedsUpgrade { .. } => PyOSError::new_err(error.to_string()),
        Error::WouldOverwrite { .. } => {
            PyFileExistsError::new_err(format!("{error}; pass force=True to replace it"))
        }
        Error::ChangeRejected { .. } => {
            PyValueError::new_err(format!("{error}; to replace it anyway, omit max_change="))
        }
        Error::Duplicate { .. } => {
            PyValueError::new_err(format!(r#"{error}; pass duplicates="first", "last" or "join""#))
        }
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// Creates the `OSError` for a failure to perform `action`, a verb such as "open", on `path`.
pub fn os_error(cause: &io::Error, action: &str, path: &Path) -> PyErr {
    let description = cause.to_string();
    let reason = description.split(" (os error").next().unwrap_or_default();
    let message = format!("cannot {action}: {reason}");
    match cause.raw_os_error() {
        // Python uses the errno to choose a subclass, such as `FileNotFoundError`.
        Some(errno) => PyOSError::new_err((errno, message, path.as_os_str().to_owned())),
        None => io::Error::new(cause.kind(), format!("{}: {message}", display_path(path))).into(),
    }
}

/// Issues a `UserWarning`. This fails if a warnings filter turns it into an exception.
pub fn warn(py: Python<'_>, message: &str) -> PyResult<()> {
    // Level 2 attributes the warning to the code that called the public function.
    let stack_level = 2;
    PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(message)?, stack_level)
}

/// Warns that no element was a valid key. The caller asked for invalid elements to count as absent,
/// but a column without a single valid key most likely has the wrong type.
pub fn warn_no_valid_keys(py: Python<'_>, schema: Schema) -> PyResult<()> {
    let message = format!(
        r#"no element is a valid {schema} key, so all count as absent; omit errors="absent" to see why"#
    );
    warn(py, &message)
}

/// Creates the `ValueError` for an invalid element at the zero-based `position` of a column.
pub fn bad_element(position: usize, reason: &str) -> PyErr {
    PyValueError::new_err(format!("position {position}: {reason}"))
}
