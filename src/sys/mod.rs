//! The operating system and the processor. All of the crate's unsafe code is below this module.
//!
//! Calls that only Linux has sit behind `cfg`, beside a fallback for other Unix systems. Building
//! with `--cfg sortedfind_portable` selects every fallback, so that Linux can test them.

#![allow(unsafe_code)]

mod cpu;
mod file;
mod map;
mod memory;
#[path = "../bin/sortedfind/system.rs"]
mod process;
mod replace;

pub use cpu::{prefetch, scan_integers, with_simd};
pub use file::{
    evict, is_same_file, open_without_waiting, start_writeback, wait_readable, widen_pipe,
};
pub use map::Map;
pub use memory::{available_memory, memory_to_plan_with, zeroed_words};
pub use process::{
    ExitWhenFull, Usage, exit_on_bus_error, ignore_file_size_signal, without_signals,
};
pub use replace::{link_unnamed, lock_alone, read_acl, rename_obstacle, unnamed_file, write_acl};

/// Whether to use what only Linux, or only some processors, can do.
const NATIVE: bool = !cfg!(sortedfind_portable);
