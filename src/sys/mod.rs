//! Interfaces to the operating system and the CPU. All of the library's unsafe code is in this
//! module and its submodules.
//!
//! Linux-only system calls are behind `cfg` attributes, and have fallbacks for other Unix systems.
//! Building with `--cfg sortedfind_portable` selects every fallback, so that they can be tested on
//! Linux.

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

/// Whether Linux-specific and CPU-specific code may be used.
const NATIVE: bool = !cfg!(sortedfind_portable);
