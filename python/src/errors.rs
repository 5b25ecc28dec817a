//! The library's errors as Python exceptions.

use pyo3::exceptions::{PyFileExistsError, PyOSError, PyValueError};
use pyo3::prelude::*;
use sortedfind::Error;

// It is no `ValueError`, so that code which forgives bad keys does not take damage for "absent".
pyo3::create_exception!(
    sortedfind,
    DamagedError,
    PyOSError,
    "A file is cut short, fails a checksum, was rewritten while open, or is no sortedfind file."
);

/// For `map_err`. It needs no GIL.
pub fn exception(error: Error) -> PyErr {
    match &error {
        Error::Io { path, action, cause, .. } => match cause.raw_os_error() {
            // From the number Python picks the class, such as `FileNotFoundError`.
            Some(number) => {
                let described = cause.to_string();
                let reason = described.split(" (os error").next().unwrap_or_default();
                let message = format!("cannot {action}: {reason}");
                PyOSError::new_err((number, message, path.clone().into_os_string()))
            }
            None => std::io::Error::new(cause.kind(), error.to_string()).into(),
        },
        Error::Damaged { .. } | Error::NotAnIndex { .. } => {
            DamagedError::new_err(error.to_string())
        }
        Error::NeedsUpgrade { .. } => PyOSError::new_err(error.to_string()),
        Error::WouldOverwrite { .. } => {
            PyFileExistsError::new_err(format!("{error}; pass force=True to replace it"))
        }
        Error::Duplicate { .. } => {
            PyValueError::new_err(format!(r#"{error}; pass duplicates="first" or "last""#))
        }
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// The error for one element of a column.
pub fn bad_element(position: usize, reason: &str) -> PyErr {
    PyValueError::new_err(format!("position {position}: {reason}"))
}
