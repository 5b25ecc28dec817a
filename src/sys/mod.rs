//! Interfaces to the operating system and the CPU. All of the library's unsafe code is in this
//! module and its submodules.
//!
//! Linux-only system calls are behind `cfg` attributes, and have fallbacks for other Unix systems.
//! Building with `--cfg sortedfind_portable` selects every fallback, so that they can be tested on
//! Linux.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod bit_ops;
mod byte_set;
mod cpu;
mod file;
mod memory;
mod replace;
#[cfg(feature = "engine")]
mod simple_json;
mod text;

pub use bit_ops::BitOps;
pub use byte_set::{AsciiKind, BLOCK_BYTES, ByteSet};
pub use cpu::{prefetch, prefetch_near, with_simd};
pub use file::{Map, is_same_file, open_nonblocking, start_writeback};
pub use memory::{
    available_memory, build_memory_budget, prefer_huge_pages, release_free_memory, zeroed_words,
};
pub use replace::{
    link_unnamed, lock_for_writing, read_acl, rename_obstacle, unnamed_file, with_signals_blocked,
    write_acl,
};
#[cfg(feature = "engine")]
pub use simple_json::SimpleLabels;
pub use text::{
    as_ascii, classify, for_each_position, parse_ascii, parse_decimals, parse_hex_batch,
    parse_ipv4_batch,
};

/// Whether Linux-specific and CPU-specific code may be used.
const NATIVE: bool = !cfg!(sortedfind_portable);
