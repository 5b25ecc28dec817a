//! The integration tests: one binary, one module a topic.

mod harness;

mod advice;
mod algorithms;
mod anywhere;
mod blocks;
mod building;
mod columns;
mod comments;
mod cost;
mod damage;
mod damaged_sections;
mod detection;
mod domains;
mod extract;
mod faults;
mod frozen;
mod hashes;
mod json;
mod laws;
mod library;
mod long_streams;
mod model;
mod ordered;
mod pieced;
mod promises;
mod querying;
mod ranges;
mod readme;
mod replacing;
mod saved_files;
mod sets;
mod streams;
mod strings;
mod wide;
