//! What only some processors can do: prefetching, and AVX2, which is detected at run time so that
//! one binary serves them all. Neither changes a result.

#[cfg(target_arch = "x86_64")]
use super::avx2;

/// Starts loading the cache line that holds `items[at]`, which may be out of bounds.
///
/// It goes to the second-level cache, which can wait for more lines at once than the first.
#[inline]
pub fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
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
    run_without_simd(work)
}

/// Keeps the work's stack frame out of the caller's, as the SIMD version does.
#[inline(never)]
fn run_without_simd<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// Whether the processor has every feature that the code in `avx2` is compiled for.
#[cfg(target_arch = "x86_64")]
#[inline]
pub(super) fn has_avx2() -> bool {
    super::NATIVE
        && is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("movbe")
}
