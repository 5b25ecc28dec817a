//! Processor features, chosen at run time. Each has a portable way to the same result.

use std::ops::Range;

use super::Letters;
#[cfg(target_arch = "x86_64")]
use super::avx2;
use super::class::{Class, blocks};

/// Starts loading the cache line that holds `items[at]`, which may be out of bounds.
///
/// It goes to the second-level cache, which can wait for more lines at once than the first.
#[inline]
pub fn prefetch<T>(items: &[T], at: usize) {
    let address = items.as_ptr().wrapping_add(at);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch neither reads nor faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Runs `work`, compiled for the widest SIMD that the processor has. It must be inlined here, with
/// all that it calls, to gain anything.
#[inline]
pub fn with_simd<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        return unsafe { avx2::run(work) };
    }
    apart(work)
}

/// Keeps the work's stack frame out of the caller's, as the SIMD version does.
#[inline(never)]
fn apart<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn has_avx2() -> bool {
    super::NATIVE
        && is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("movbe")
}

/// Gives `take` a mask for each class, for each 64 bytes of `text`. A bit is set where the byte is
/// of that class. Zeros follow the text, and one of them at least is in a mask.
#[inline]
pub fn classify<const N: usize>(text: &[u8], classes: [Class; N], take: impl FnMut([u64; N])) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        return unsafe { avx2::classify(text, classes, take) };
    }
    blocks(text, &mut [0; 64]).map(|block| classes.map(|class| class.mask(block))).for_each(take);
}

/// Defines functions that read the keys at some spans of a text, for as long as they are plainly
/// spelled. Each may stop at any span, and without AVX2 it reads none.
macro_rules! readers {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $kind:ty),+);)+) => {$(
        $(#[$doc])*
        #[inline]
        pub fn $name(text: &[u8], spans: &[Range<u32>], $($argument: $kind),+) {
            #[cfg(target_arch = "x86_64")]
            if has_avx2() {
                // SAFETY: the processor has the features that the function is compiled for.
                unsafe { avx2::$name(text, spans, $($argument),+) };
                return;
            }
            let _ = (text, spans, $($argument),+);
        }
    )+};
}

readers! {
    /// Integers with no sign or leading zero. `take` may refuse one.
    fn read_decimals(take: impl FnMut(u64) -> Option<()>);
    /// IPv4 addresses.
    fn read_dotted(take: impl FnMut(u32));
    /// Digests of 16 bytes or more, with a length `n` for which bit `n - 1` of `lengths` is set.
    /// Each is appended to `out`, and `take` hears where it ends. Other bytes may follow the last.
    fn read_hex(lengths: u64, out: &mut Vec<u8>, take: impl FnMut(usize) -> Option<()>);
    /// Strings, which are appended in the same way.
    fn read_ascii(letters: Letters, out: &mut Vec<u8>, take: impl FnMut(usize) -> Option<()>);
}
