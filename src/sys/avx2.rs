//! Parsers that take 32 bytes at a time. `cpu` calls them if the processor has AVX2.

use std::arch::x86_64::*;
use std::ops::Range;

use super::Letters;
use super::class::{Class, blocks};

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,movbe")]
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

#[inline]
#[target_feature(enable = "avx2")]
fn bytes_of(vector: __m256i) -> [u8; 32] {
    // SAFETY: both types are 32 bytes, any of which are valid.
    unsafe { std::mem::transmute(vector) }
}

#[inline]
#[target_feature(enable = "avx2")]
fn splat(byte: u8) -> __m256i {
    _mm256_set1_epi8(byte as i8)
}

/// All ones in each byte that is from `low` to `high`.
#[inline]
#[target_feature(enable = "avx2")]
fn within(bytes: __m256i, low: u8, high: u8) -> __m256i {
    let above = _mm256_sub_epi8(bytes, splat(low));
    _mm256_cmpeq_epi8(_mm256_min_epu8(above, splat(high - low)), above)
}

#[inline]
#[target_feature(enable = "avx2")]
fn bits(mask: __m256i) -> u32 {
    _mm256_movemask_epi8(mask) as u32
}

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt")]
pub fn classify<const N: usize>(text: &[u8], classes: [Class; N], mut take: impl FnMut([u64; N])) {
    let mut rows = [splat(0); N];
    for (rows, class) in rows.iter_mut().zip(&classes) {
        *rows = load([class.rows; 2].as_flattened());
    }
    // A byte's bit in its row. A shuffle gives an empty row for a byte that is not ASCII.
    let bit_of_high = _mm256_set1_epi64x(i64::from_le_bytes([1, 2, 4, 8, 16, 32, 64, 128]));
    for block in blocks(text, &mut [0; 64]) {
        let mut masks = [0; N];
        for half in [0, 32] {
            let bytes = load(&block[half..]);
            let high = _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), splat(15));
            let bit = _mm256_shuffle_epi8(bit_of_high, high);
            for at in 0..N {
                let held = _mm256_and_si256(_mm256_shuffle_epi8(rows[at], bytes), bit);
                let others = if classes[at].has_others { bits(bytes) } else { 0 };
                masks[at] |= u64::from(bits(_mm256_cmpeq_epi8(held, bit)) | others) << half;
            }
        }
        take(masks);
    }
}

/// For each way to have one to three digits in four octets, the shuffle that puts each octet's
/// digits at the end of four bytes of its own.
static OCTETS: [[u8; 32]; 81] = {
    let (mut table, mut way) = ([[0x80; 32]; 81], 0);
    while way < 81 {
        let (mut octet, mut from) = (0, 0);
        while octet < 4 {
            let mut left = way / 3usize.pow(octet as u32) % 3 + 1;
            while left > 0 {
                table[way][4 * octet + 4 - left] = from;
                (left, from) = (left - 1, from + 1);
            }
            (octet, from) = (octet + 1, from + 1);
        }
        way += 1;
    }
    table
};

#[target_feature(enable = "avx2,bmi1,bmi2,movbe")]
pub fn read_dotted(text: &[u8], spans: &[Range<u32>], mut take: impl FnMut(u32)) -> Option<()> {
    for span in spans {
        let (bytes, length) =
            (load(text[span.start as usize..].first_chunk::<32>()?), span.len() as u32);
        let inside = _bzhi_u32(!0, length.min(16));
        let dots = bits(_mm256_cmpeq_epi8(bytes, splat(b'.'))) & inside;
        let (second, third) = (_blsr_u32(dots), _blsr_u32(_blsr_u32(dots)));
        let [a, b, c] = [dots.trailing_zeros(), second.trailing_zeros(), third.trailing_zeros()];
        // Each octet's digits, less one.
        let sizes = [
            a.wrapping_sub(1),
            b.wrapping_sub(a + 2),
            c.wrapping_sub(b + 2),
            length.wrapping_sub(c + 2),
        ];
        let is_sound =
            (bits(within(bytes, b'0', b'9')) & inside | dots == inside) & (_blsr_u32(third) == 0);
        if !is_sound || sizes[0].max(sizes[1]).max(sizes[2].max(sizes[3])) > 2 {
            return None;
        }
        let way = sizes[0] + 3 * sizes[1] + 9 * sizes[2] + 27 * sizes[3];
        let digits =
            _mm256_shuffle_epi8(_mm256_sub_epi8(bytes, splat(b'0')), load(&OCTETS[way as usize]));
        let pairs =
            _mm256_maddubs_epi16(digits, _mm256_set1_epi32(i32::from_le_bytes([0, 100, 10, 1])));
        let octets = _mm256_castsi256_si128(_mm256_madd_epi16(pairs, _mm256_set1_epi16(1)));
        if _mm_testz_si128(octets, _mm_set1_epi32(!0xff)) == 0 {
            return None;
        }
        take(_mm_cvtsi128_si32(_mm_shuffle_epi8(octets, _mm_set1_epi32(0x0004_080c))) as u32);
    }
    Some(())
}

#[target_feature(enable = "avx2")]
pub fn read_hex(
    text: &[u8],
    spans: &[Range<u32>],
    lengths: u64,
    out: &mut Vec<u8>,
    mut take: impl FnMut(usize) -> Option<()>,
) -> Option<()> {
    for span in spans {
        let (digits, start) = (&text[span.start as usize..span.end as usize], out.len());
        if !(32..=128).contains(&digits.len())
            || digits.len() % 2 == 1
            || lengths >> (digits.len() / 2 - 1) & 1 == 0
        {
            return None;
        }
        // The last piece overlaps the one before it.
        for at in (0..digits.len()).step_by(32).map(|at| at.min(digits.len() - 32)) {
            let bytes = load(&digits[at..]);
            let letters = within(_mm256_or_si256(bytes, splat(0x20)), b'a', b'f');
            if bits(_mm256_or_si256(letters, within(bytes, b'0', b'9'))) != !0 {
                return None;
            }
            let nibbles = _mm256_add_epi8(
                _mm256_and_si256(bytes, splat(15)),
                _mm256_and_si256(letters, splat(9)),
            );
            let pairs = _mm256_maddubs_epi16(nibbles, _mm256_set1_epi16(1 << 8 | 16));
            let packed = _mm256_permute4x64_epi64::<0b1000>(_mm256_packus_epi16(pairs, pairs));
            out.truncate(start + at / 2);
            out.extend_from_slice(&bytes_of(packed)[..16]);
        }
        take(out.len())?;
    }
    Some(())
}

#[target_feature(enable = "avx2,bmi1,bmi2")]
pub fn read_ascii(
    text: &[u8],
    spans: &[Range<u32>],
    letters: Letters,
    out: &mut Vec<u8>,
    mut take: impl FnMut(usize) -> Option<()>,
) -> Option<()> {
    let to_lower = splat(if letters == Letters::Printable { 0 } else { 0x20 });
    for span in spans {
        let (start, end, length) = (span.start as usize, span.end as usize, out.len() + span.len());
        let (first, last) = (*text[start..end].first()?, text[end - 1]);
        let has_plain_ends = match letters {
            Letters::Host => first != b'.' && last.is_ascii_alphabetic(),
            _ => first > b'"' && last > b'"',
        };
        if !has_plain_ends {
            return None;
        }
        for at in (start..end).step_by(32) {
            let ahead = text[at..].first_chunk::<33>()?;
            let bytes = load(ahead);
            let bytes =
                _mm256_or_si256(bytes, _mm256_and_si256(within(bytes, b'A', b'Z'), to_lower));
            let allowed = if letters == Letters::Host {
                let is = |bytes, byte| bits(_mm256_cmpeq_epi8(bytes, splat(byte)));
                let lone_dots = is(bytes, b'.') & !is(load(&ahead[1..]), b'.');
                bits(within(bytes, b'a', b'z'))
                    | bits(within(bytes, b'0', b'9'))
                    | is(bytes, b'-')
                    | is(bytes, b'_')
                    | lone_dots
            } else {
                bits(within(bytes, b' ', b'~'))
            };
            if _bzhi_u32(!allowed, (end - at).min(32) as u32) != 0 {
                return None;
            }
            out.extend_from_slice(&bytes_of(bytes));
        }
        out.truncate(length);
        take(length)?;
    }
    Some(())
}
