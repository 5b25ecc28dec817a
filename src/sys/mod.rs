//! The operating system and the processor. All of the crate's unsafe code is below this module.
//!
//! Calls that only Linux has sit behind `cfg`, beside a fallback for other Unix systems. Building
//! with `--cfg sortedfind_portable` selects every fallback, so that Linux can test them.

#![allow(unsafe_code)]

mod cpu;
mod file;
mod map;
mod memory;
mod process;

pub use cpu::{prefetch, scan_integers, with_simd};
pub use file::{
    evict, link_unnamed, open_without_waiting, start_writeback, unnamed_file, wait_readable,
    widen_pipe,
};
pub use map::Map;
pub use memory::{available_memory, zeroed_words};
pub use process::{Usage, exit_on_bus_error, ignore_file_size_signal, without_signals};

/// Whether to use what only Linux, or only some processors, can do.
const NATIVE: bool = !cfg!(sortedfind_portable);
