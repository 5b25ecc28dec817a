//! Processor features, chosen at run time. Each has a portable way to the same result.

use std::ops::Range;

/// Starts loading the cache line that holds `bytes[offset]`. The offset may be out of bounds.
///
/// It goes to the second-level cache, which can wait for more lines at once than the first.
#[inline]
pub fn prefetch(bytes: &[u8], offset: usize) {
    let address = bytes.as_ptr().wrapping_add(offset);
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
        && is_x86_feature_detected!("movbe")
}

/// Gives `take` the `u64` at each span, until one is not bare digits with no leading zero, or
/// `take` refuses. It may stop at any span, and without AVX2 it reads none.
#[inline]
pub fn read_decimals(text: &[u8], spans: &[Range<u32>], take: impl FnMut(u64) -> Option<()>) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        unsafe { avx2::read_decimals(text, spans, take) };
        return;
    }
    let _ = (text, spans, take);
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::ops::Range;

    #[target_feature(enable = "avx2,bmi1,bmi2,movbe")]
    pub fn run<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    /// The 32 bytes from offset `n` are a mask that keeps the last `n` bytes of a vector.
    static KEEP_LAST: [[u8; 32]; 2] = [[0; 32], [0xff; 32]];

    #[inline]
    #[target_feature(enable = "avx2")]
    fn load(bytes: &[u8]) -> __m256i {
        // SAFETY: the slicing checks that there are 32 bytes, and the load needs no alignment.
        unsafe { _mm256_loadu_si256(bytes[..32].as_ptr().cast()) }
    }

    #[target_feature(enable = "avx2")]
    pub fn read_decimals(
        text: &[u8],
        spans: &[Range<u32>],
        mut take: impl FnMut(u64) -> Option<()>,
    ) -> Option<()> {
        for span in spans {
            // Digits are loaded by their end, so there must be a vector's worth of text before it.
            let (bytes, length) = (text[..span.end as usize].last_chunk::<32>()?, span.len());
            if !(1..=20).contains(&length) || bytes[32 - length] == b'0' && length > 1 {
                return None;
            }
            take(value(bytes, length)?)?;
        }
        Some(())
    }

    /// The number in the last `length` of 32 bytes, if they are digits and it fits.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn value(bytes: &[u8], length: usize) -> Option<u64> {
        let digits = _mm256_sub_epi8(load(bytes), _mm256_set1_epi8(b'0' as i8));
        let digits = _mm256_and_si256(digits, load(&KEEP_LAST.as_flattened()[length..]));
        if _mm256_movemask_epi8(_mm256_adds_epu8(digits, _mm256_set1_epi8(127 - 9))) != 0 {
            return None;
        }
        // Neighbours are joined into numbers of two digits, then four, then eight.
        let twos = _mm256_maddubs_epi16(digits, _mm256_set1_epi16(1 << 8 | 10));
        let fours = _mm256_madd_epi16(twos, _mm256_set1_epi32(1 << 16 | 100));
        let fours = _mm256_packus_epi32(fours, fours);
        let eights = _mm256_madd_epi16(fours, _mm256_set1_epi32(1 << 16 | 10_000));
        let high = _mm256_extract_epi64::<0>(eights) as u64 >> 32;
        let low = _mm256_extract_epi64::<2>(eights) as u64;
        let low = (low & 0xffff_ffff) * 100_000_000 + (low >> 32);
        high.checked_mul(10_000_000_000_000_000)?.checked_add(low)
    }
}
