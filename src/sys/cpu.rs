//! Optimizations that only some CPUs support: prefetching and AVX2. Neither affects any result.
//! AVX2 is detected at run time, so the same binary runs on CPUs with and without it.

#[cfg(target_arch = "x86_64")]
use super::avx2;

/// Starts loading the cache line that contains `items[index]`. The index may be out of bounds.
///
/// This prefetches into the L2 cache, which supports more outstanding loads than L1.
#[inline]
pub fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU supports SSE, and a prefetch never dereferences its address or
    // faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Like `prefetch`, but loads into the L1 cache. This is faster if only a few dozen lines are
/// prefetched before the first of them is read.
#[inline]
pub fn prefetch_near<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: as in `prefetch`.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Runs `work`, compiled for AVX2 if the CPU supports it. This only helps if `work` and everything
/// that it calls are inlined.
#[inline]
pub fn with_simd<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: `has_avx2` confirmed every CPU feature that the function requires.
        return unsafe { avx2::run(work) };
    }
    run_without_simd(work)
}

/// Runs `work` in its own stack frame, as the SIMD version does, to keep the caller's frame small.
#[inline(never)]
fn run_without_simd<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// Returns true if the CPU supports every feature that the `avx2` module is compiled for.
#[cfg(target_arch = "x86_64")]
#[inline]
pub(super) fn has_avx2() -> bool {
    static HAS_AVX2: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("movbe")
            && is_x86_feature_detected!("popcnt")
    });
    super::NATIVE && *HAS_AVX2
}
