//! The operating system and the processor. All of the library's unsafe code is below this module.
//!
//! Calls that only Linux has sit behind `cfg`, beside a fallback for other Unix systems. Building
//! with `--cfg sortedfind_portable` selects every fallback, so that Linux can test them.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod class;
mod cpu;
mod file;
mod map;
mod memory;
mod replace;

pub use class::Class;
pub use cpu::{classify, prefetch, read_ascii, read_decimals, read_dotted, read_hex, with_simd};
pub use file::{is_same_file, open_without_waiting, start_writeback};
pub use map::Map;
pub use memory::{available_memory, memory_to_plan_with, zeroed_words};
pub use replace::{
    link_unnamed, lock_alone, read_acl, rename_obstacle, unnamed_file, without_signals, write_acl,
};

/// Which ASCII strings to read, and how.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Letters {
    /// Any with no control character, and no space or quote at either end.
    Printable,
    /// The same, in lower case.
    Folded,
    /// Labels of letters, digits, `-` and `_` that end in a letter, in lower case.
    Host,
}

/// Whether to use what only Linux, or only some processors, can do.
const NATIVE: bool = !cfg!(sortedfind_portable);
