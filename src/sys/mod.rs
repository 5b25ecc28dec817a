//! The operating system and the processor. All of the library's unsafe code is below this module.
//!
//! Calls that only Linux has sit behind `cfg`, beside a fallback for other Unix systems. Building
//! with `--cfg sortedfind_portable` selects every fallback, so that Linux can test them.

#![allow(unsafe_code)]

mod cpu;
mod file;
mod map;
mod memory;
mod replace;

pub use cpu::{prefetch, read_decimals, with_simd};
pub use file::{is_same_file, open_without_waiting, start_writeback};
pub use map::Map;
pub use memory::{available_memory, memory_to_plan_with, zeroed_words};
pub use replace::{
    link_unnamed, lock_alone, read_acl, rename_obstacle, unnamed_file, without_signals, write_acl,
};

/// Whether to use what only Linux, or only some processors, can do.
const NATIVE: bool = !cfg!(sortedfind_portable);
