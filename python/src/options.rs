//! Parses the keyword arguments that several functions share.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sortedfind::engine::sniff::FINGERPRINT_BITS;
use sortedfind::{BuildOptions, Draft, Duplicates, KeyType, Schema};

use crate::errors::exception;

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

/// The arguments that control how keys are parsed, as Python passes them.
#[derive(FromPyObject)]
pub struct KeyOptions {
    key_type: Option<String>,
    ignore_case: bool,
    subdomains: bool,
    fingerprint: Option<i64>,
    errors: String,
}

/// The validated form of [`KeyOptions`].
#[derive(Clone, Copy)]
pub struct KeyRules {
    pub key_type: Option<KeyType>,
    pub ignores_case: bool,
    pub has_subdomains: bool,
    pub fingerprint_bits: Option<u32>,
    pub bad_elements: BadElements,
}

impl KeyOptions {
    pub fn validate(&self) -> PyResult<KeyRules> {
        let key_type = self.key_type.as_deref().map(str::parse).transpose().map_err(exception)?;
        if self.subdomains && key_type != Some(KeyType::Domain) {
            let reason = r#"subdomains applies only to host names, so it needs type="domain""#;
            return Err(PyValueError::new_err(reason));
        }
        if self.ignore_case && key_type == Some(KeyType::Bytes) {
            let reason = r#"bytes keys are compared exactly; to ignore case, use type="text""#;
            return Err(PyValueError::new_err(reason));
        }
        Ok(KeyRules {
            key_type,
            ignores_case: self.ignore_case,
            has_subdomains: self.subdomains,
            fingerprint_bits: self.fingerprint.map(fingerprint_bits).transpose()?,
            bad_elements: BadElements::named(&self.errors)?,
        })
    }
}

fn fingerprint_bits(given: i64) -> PyResult<u32> {
    let bits = u32::try_from(given).ok().filter(|bits| FINGERPRINT_BITS.contains(bits));
    bits.ok_or_else(|| {
        let (min, max) = FINGERPRINT_BITS.into_inner();
        PyValueError::new_err(format!("fingerprint must be {min} to {max} bits, not {given}"))
    })
}

impl KeyRules {
    /// Returns the schema for keys of `key_type` under these rules.
    pub fn schema(self, key_type: KeyType) -> Schema {
        let mut schema = Schema::from(key_type);
        if self.ignores_case {
            schema = schema.ignoring_case();
        }
        if self.has_subdomains {
            schema = schema.with_subdomains();
        }
        match self.fingerprint_bits {
            Some(bits) => schema.with_fingerprints(bits),
            None => schema,
        }
    }
}

/// The arguments that control how an index is written.
#[derive(FromPyObject)]
pub struct WriteOptions {
    duplicates: Option<String>,
    memory: Option<usize>,
    force: bool,
    /// `None` leaves the layout to the library.
    pub pack: Option<bool>,
    max_change: Option<f64>,
}

impl WriteOptions {
    /// Checks that `path` can be replaced, and returns a draft with the rule for duplicates.
    pub fn draft(&self, path: &Path, options: &BuildOptions) -> PyResult<Draft> {
        let duplicates = self.duplicates()?;
        Ok(Draft::new(path, options).map_err(exception)?.duplicates(duplicates))
    }

    /// Applies `pack=` to a draft. An index without keys or a key type is never packed, because it
    /// is stored as an empty index of text.
    pub fn set_layout(&self, draft: Draft, has_type: bool) -> Draft {
        match self.pack {
            Some(is_packed) if has_type => draft.packed(is_packed),
            _ => draft,
        }
    }

    fn duplicates(&self) -> PyResult<Duplicates> {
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
        let mut options =
            BuildOptions::default().force(self.force).cancel_flag(Arc::clone(cancel_flag));
        if let Some(bytes) = self.memory {
            options = options.memory(bytes);
        }
        if let Some(percent) = self.max_change {
            options = options.max_change(percent);
        }
        options
    }
}

/// Returns the `ValueError` for an argument that is not one of the allowed `choices`.
pub fn bad_choice(argument: &str, given: &str, choices: &str) -> PyErr {
    PyValueError::new_err(format!("{argument} must be {choices}, not {given:?}"))
}
