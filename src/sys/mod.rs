//! The operating system and the processor. All of the library's unsafe code is below this module.
//!
//! Calls that only Linux has sit behind `cfg`, beside a fallback for other Unix systems. Building
//! with `--cfg sortedfind_portable` selects every fallback, so that Linux can test them.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod byte_set;
mod cpu;
mod file;
mod memory;
mod replace;
mod text;

pub use byte_set::{AsciiKind, BLOCK_BYTES, ByteSet};
pub use cpu::{prefetch, with_simd};
pub use file::{Map, is_same_file, open_without_waiting, start_writeback};
pub use memory::{available_memory, memory_to_plan_with, zeroed_words};
pub use replace::{
    link_unnamed, lock_alone, read_acl, rename_obstacle, unnamed_file, without_signals, write_acl,
};
pub use text::{
    as_ascii, classify, for_each_position, read_ascii, read_decimals, read_hex, read_ipv4,
};

/// Whether to use what only Linux, or only some processors, can do.
const NATIVE: bool = !cfg!(sortedfind_portable);
