//! Processor features, chosen at run time. Each has a portable way to the same result.

/// Starts loading the cache line that holds `bytes[offset]`. The offset may be out of bounds.
///
/// It goes to the second-level cache, which can wait for more lines at once than the first.
#[inline(always)]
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
#[inline(always)]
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

/// Reads, from `start` on, lines that are only digits: a `u64` with no leading zero, then LF or
/// CRLF. `take` gets each value with the offset after its line, and may refuse it.
///
/// Returns the offset of the first line not taken. It may stop at any line, and without AVX2 it
/// takes none: the caller's general parser does the rest.
#[inline]
pub fn scan_integers(text: &[u8], start: usize, take: impl FnMut(u64, usize) -> bool) -> usize {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        return unsafe { avx2::scan_integers(text, start, take) };
    }
    let _ = (text, take);
    start
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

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

    #[target_feature(enable = "avx2,bmi1")]
    pub fn scan_integers(
        text: &[u8],
        mut start: usize,
        mut take: impl FnMut(u64, usize) -> bool,
    ) -> usize {
        // Digits are loaded by their end, so there must be a vector's worth of text before it.
        if start < 32 {
            return start;
        }
        let mut block = start;
        while let Some(bytes) = text.get(block..block + 64) {
            let feeds = |half: &[u8]| {
                let equal = _mm256_cmpeq_epi8(load(half), _mm256_set1_epi8(b'\n' as i8));
                u64::from(_mm256_movemask_epi8(equal) as u32)
            };
            let mut ends = feeds(bytes) | feeds(&bytes[32..]) << 32;
            if ends == 0 {
                break;
            }
            while ends != 0 {
                let feed = block + ends.trailing_zeros() as usize;
                ends &= ends - 1;
                let end = feed - usize::from(text[feed - 1] == b'\r');
                let length = end.wrapping_sub(start);
                if !(1..=20).contains(&length) || text[start] == b'0' && length > 1 {
                    return start;
                }
                match value(&text[end - 32..end], length) {
                    Some(value) if take(value, feed + 1) => start = feed + 1,
                    _ => return start,
                }
            }
            block += 64;
        }
        start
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
