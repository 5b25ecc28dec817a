//! The integration tests: one binary, one module a topic.

mod harness;
#[cfg(target_os = "linux")]
mod stopped_process;

mod advice;
mod algorithms;
mod anywhere;
mod blocks;
mod building;
mod cancelling;
mod columns;
mod comments;
mod cost;
mod damage;
mod damaged_sections;
mod detection;
mod domains;
mod either_field;
mod extract;
mod faults;
mod frozen;
mod hashes;
mod json;
mod laws;
mod library;
mod long_streams;
mod many_inputs;
mod many_lists;
mod model;
mod ordered;
mod pieced;
mod promises;
mod querying;
mod ranges;
mod readme;
mod reloading;
mod replacing;
mod saved_files;
mod sets;
mod streams;
mod strings;
mod wide;
