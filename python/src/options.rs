//! Parses the keyword arguments that several functions share.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sortedfind::{BuildOptions, Duplicates};

/// How to handle an element that is not a valid key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadElements {
    Raise,
    AreAbsent,
}

impl BadElements {
    /// Parses the `errors=` argument.
    pub fn named(errors: &str) -> PyResult<Self> {
        match errors {
            "raise" => Ok(Self::Raise),
            "absent" => Ok(Self::AreAbsent),
            _ => Err(bad_choice("errors", errors, r#""raise" or "absent""#)),
        }
    }
}

/// The arguments that control how a build or a merge writes its index.
#[derive(FromPyObject)]
pub struct WriteOptions {
    duplicates: Option<String>,
    memory: Option<usize>,
    force: bool,
}

impl WriteOptions {
    pub fn duplicates(&self) -> PyResult<Duplicates> {
        match self.duplicates.as_deref() {
            None => Ok(Duplicates::Refuse),
            Some("first") => Ok(Duplicates::First),
            Some("last") => Ok(Duplicates::Last),
            Some("join") => Ok(Duplicates::Join),
            Some(other) => Err(bad_choice("duplicates", other, r#""first", "last" or "join""#)),
        }
    }

    /// Converts these arguments to the library's build options.
    pub fn to_build_options(&self, cancel_flag: &Arc<AtomicBool>) -> BuildOptions {
        let options =
            BuildOptions::default().force(self.force).cancel_flag(Arc::clone(cancel_flag));
        match self.memory {
            Some(bytes) => options.memory(bytes),
            None => options,
        }
    }
}

/// Returns the `ValueError` for an argument that is not one of the allowed `choices`.
pub fn bad_choice(argument: &str, given: &str, choices: &str) -> PyErr {
    PyValueError::new_err(format!("{argument} must be {choices}, not {given:?}"))
}
