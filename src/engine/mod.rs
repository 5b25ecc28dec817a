//! The reading engine, which turns text input into keys. The command, the Python package and the
//! fuzz targets share it. It returns diagnostics as values and never prints.
//!
//! This module is not part of the public API, and any release may change it.

pub mod allow_list;
pub mod diagnostics;
pub mod display;
pub mod filter;
pub mod inputs;
pub mod json;
pub mod lists;
#[cfg(any(test, feature = "fuzzing"))]
pub mod model;
pub mod report;
pub mod rows;
pub mod shell;
pub mod sniff;
pub mod suggest;
pub mod text;

/// The library's thread pipeline, for callers that read chunks on several threads.
pub mod pipeline {
    pub use crate::pipeline::*;
}

/// For callers that read their keys from scattered places in memory.
pub use crate::sys::prefetch_near;
