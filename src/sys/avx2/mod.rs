//! Code for processors with AVX2, which works on a *vector* of 32 bytes at a time. It may be called
//! only after `cpu::has_avx2`. The functions of the same names in `text` say what each must do.
//!
//! Most of the instructions treat a vector as two halves of 16 bytes, and move nothing between
//! them.

mod ascii;
mod classify;
mod decimal;
mod hex;
mod ipv4;
mod vector;

pub use ascii::read_ascii;
pub use classify::classify;
pub use decimal::read_decimals;
pub use hex::read_hex;
pub use ipv4::read_ipv4;

/// Runs `work`. Whatever of it is inlined here is compiled for these features.
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,movbe")]
pub fn run<T>(work: impl FnOnce() -> T) -> T {
    work()
}
