//! The integration tests. They are compiled as one binary, with one module for each topic.

mod harness;
#[cfg(target_os = "linux")]
mod stopped_process;

mod algorithms;
mod anywhere;
mod building;
mod cancelling;
mod columns;
mod comments;
mod compatibility;
mod cost;
mod damage;
mod damaged_sections;
mod detection;
mod domains;
mod extract;
mod faults;
mod hash_pages;
mod input_rules;
mod joined_values;
mod json;
mod library;
mod list_encodings;
mod long_streams;
mod max_change;
mod mixed_builds;
mod mixed_feeds;
mod model;
mod multiple_fields;
mod multiple_indexes;
mod multiple_inputs;
mod no_silent_loss;
mod ordered_queries;
mod querying;
mod ranges;
mod ranges_cli;
mod readme;
mod released_formats;
mod reloading;
mod replacing;
mod sets;
mod streams;
mod strings;
mod suggestions;
mod variable_length;
