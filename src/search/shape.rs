//! How keys of each stored form are loaded, compared and interpolated. The searches are written
//! once over [`Shape`], and compiled for each form.

use std::hint::select_unpredictable as select;

use byteorder::{BigEndian, ByteOrder};

use super::padded::Padded;
use crate::key::{Raw, unrank_f64, word};
use crate::sys;

pub trait Shape: Copy {
    type Key<'a>: Copy + Ord + Default;
    /// The keys that one guided probe takes in: a power of two, and about a cache line.
    const WINDOW: usize;
    /// Windows start at multiples of this. It must not divide the number of keys in a page
    /// unless it is 1, so that a page's last window reaches the fence.
    const ALIGN: usize;
    /// The keys of a window that come before the one aimed at, if windows are not aligned.
    const LEAD: usize = 0;
    /// Whether a page that the builder has found rough is halved, and not interpolated in.
    const HALVES_ROUGH: bool = true;
    /// Whether keys are so cheap that a pass may as well visit the lookups that are done.
    const VISITS_CLOSED: bool;

    fn width(self) -> usize;
    /// The key in slot `at` of `slots`.
    fn load(self, slots: &[u8], at: usize) -> Self::Key<'_>;
    /// The bytes in one unit of address. Addressing numbers by slot leaves one bounds check a load.
    const UNIT: usize;
    /// The key at an address in the file.
    fn fetch(self, file: &[u8], address: usize) -> Self::Key<'_>;
    /// A key to look for. It need not fit the stored width.
    fn wanted(self, key: Raw<'_>) -> Self::Key<'_>;
    /// `(key - low) / (high - low) * span`, rounded down. Where `key` is not between the two, or
    /// the quotient has no value, the result means nothing: callers clamp it.
    fn interpolate(low: Self::Key<'_>, key: Self::Key<'_>, high: Self::Key<'_>, span: u64) -> u64;
    /// `(key - low) / (high - low)`. It never falls as `key`
    /// grows, from below `low` to above `high`, if NaN is taken for zero.
    fn fraction(low: Self::Key<'_>, key: Self::Key<'_>, high: Self::Key<'_>) -> f64;

    /// A key's bytes, if it is a string.
    fn bytes<'a>(_key: Self::Key<'a>) -> &'a [u8] {
        &[]
    }

    #[inline]
    fn address(self, offset: usize) -> usize {
        offset / Self::UNIT
    }

    #[inline]
    fn offset(self, address: usize) -> usize {
        address * Self::UNIT
    }

    /// The distance between the addresses of neighbouring slots.
    #[inline]
    fn step(self) -> usize {
        self.width() / Self::UNIT
    }

    #[inline]
    fn prefetch(self, file: &[u8], address: usize) {
        sys::prefetch(file, self.offset(address));
    }
}

/// Runs `$body` with `$shape` bound to the [`Shape`] of an encoding.
macro_rules! with_shape {
    ($encoding:expr, |$shape:ident| $body:expr) => {{
        use $crate::search::shape::{ByteString, Number};
        let encoding: $crate::key::Encoding = $encoding;
        if !encoding.key_type.is_number() {
            let $shape = ByteString { width: encoding.width };
            $body
        } else if encoding.key_type == $crate::key::KeyType::F64 {
            let $shape = Number::<8, true> { bias: 0 };
            $body
        } else if encoding.width == 8 {
            let $shape = Number::<8, false> { bias: 0 };
            $body
        } else {
            let $shape = Number::<4, false> { bias: encoding.bias() };
            $body
        }
    }};
}
pub(crate) use with_shape;

/// Differences are taken as integers, so that close keys near 2^64 stay apart.
#[inline]
fn scale(low: u64, key: u64, high: u64, span: u64) -> u64 {
    let (part, whole) = (key.saturating_sub(low), high.wrapping_sub(low));
    (part as f64 * span as i64 as f64 / whole as f64) as i64 as u64
}

#[inline]
fn ratio(low: u64, key: u64, high: u64) -> f64 {
    select(key > low, key.wrapping_sub(low), 0) as f64 / high.wrapping_sub(low) as f64
}

#[derive(Clone, Copy)]
pub struct Number<const WIDTH: usize, const FLOAT: bool> {
    pub bias: u64,
}

impl<const WIDTH: usize, const FLOAT: bool> Shape for Number<WIDTH, FLOAT> {
    type Key<'a> = u64;
    const WINDOW: usize = 64 / WIDTH;
    const ALIGN: usize = Self::WINDOW;
    const VISITS_CLOSED: bool = true;
    const UNIT: usize = WIDTH;

    #[inline]
    fn fetch(self, file: &[u8], address: usize) -> u64 {
        self.load(file, address)
    }

    #[inline]
    fn fraction(low: u64, key: u64, high: u64) -> f64 {
        if !FLOAT {
            return ratio(low, key, high);
        }
        let value = |number: u64| unrank_f64(number).clamp(f64::MIN, f64::MAX) / 2.0;
        (value(key) - value(low)) / (value(high) - value(low))
    }

    #[inline]
    fn width(self) -> usize {
        WIDTH
    }

    #[inline]
    fn load(self, slots: &[u8], at: usize) -> u64 {
        let slot = &slots.as_chunks::<WIDTH>().0[at];
        match WIDTH {
            8 => BigEndian::read_u64(slot),
            _ => u64::from(BigEndian::read_u32(slot)) + self.bias,
        }
    }

    #[inline]
    fn wanted(self, key: Raw<'_>) -> u64 {
        match key {
            Raw::Number(number) => number,
            Raw::Bytes(_) => unreachable!("keys are read in the file's own schema"),
        }
    }

    #[inline]
    fn interpolate(low: u64, key: u64, high: u64, span: u64) -> u64 {
        if !FLOAT {
            return scale(low, key, high, span);
        }
        // Halved, so that the difference of two finite doubles is finite.
        let [low, key, high] = [low, key, high].map(|number| unrank_f64(number) / 2.0);
        let (part, whole) = (key - low, high - low);
        if !whole.is_finite() {
            return span / 2;
        }
        // Multiplying first keeps evenly spaced keys exact, but may overflow.
        let product = part * span as f64;
        (if product.is_finite() { product / whole } else { part / whole * span as f64 }) as u64
    }
}

/// Digests by their first eight bytes, which are searched as fast as numbers. "Absent" is then
/// exact, and "found" must be confirmed from the whole key.
#[derive(Clone, Copy)]
pub struct Heads {
    pub width: usize,
}

impl Shape for Heads {
    type Key<'a> = u64;
    const WINDOW: usize = 4;
    const ALIGN: usize = 1;
    const LEAD: usize = 1;
    // Digests stray from an estimate by chance alone, and are even within any page.
    const HALVES_ROUGH: bool = false;
    const VISITS_CLOSED: bool = true;
    const UNIT: usize = 1;

    #[inline]
    fn width(self) -> usize {
        self.width
    }

    #[inline]
    fn load(self, slots: &[u8], at: usize) -> u64 {
        self.fetch(slots, at * self.width)
    }

    #[inline]
    fn fetch(self, file: &[u8], address: usize) -> u64 {
        BigEndian::read_u64(&file[address..address + 8])
    }

    #[inline]
    fn wanted(self, key: Raw<'_>) -> u64 {
        word(ByteString::bytes(ByteString { width: self.width }.wanted(key)), 0)
    }

    fn interpolate(low: u64, key: u64, high: u64, span: u64) -> u64 {
        scale(low, key, high, span)
    }

    #[inline]
    fn fraction(low: u64, key: u64, high: u64) -> f64 {
        ratio(low, key, high)
    }
}

#[derive(Clone, Copy)]
pub struct ByteString {
    pub width: usize,
}

impl Shape for ByteString {
    type Key<'a> = Padded<'a>;
    const WINDOW: usize = 2;
    const ALIGN: usize = 1;
    const VISITS_CLOSED: bool = false;
    const UNIT: usize = 1;

    #[inline]
    fn fetch(self, file: &[u8], address: usize) -> Padded<'_> {
        Padded::new(&file[address..][..self.width])
    }

    #[inline]
    fn bytes<'a>(key: Self::Key<'a>) -> &'a [u8] {
        key.bytes
    }

    #[inline]
    fn fraction(low: Padded<'_>, key: Padded<'_>, high: Padded<'_>) -> f64 {
        let [low, key, high] = Padded::words(low, key, high);
        ratio(low, key, high)
    }

    #[inline]
    fn width(self) -> usize {
        self.width
    }

    #[inline]
    fn load(self, slots: &[u8], at: usize) -> Padded<'_> {
        Padded::new(&slots[at * self.width..][..self.width])
    }

    #[inline]
    fn wanted(self, key: Raw<'_>) -> Padded<'_> {
        match key {
            Raw::Bytes(bytes) => Padded::new(bytes),
            Raw::Number(_) => unreachable!("keys are read in the file's own schema"),
        }
    }

    #[inline]
    fn interpolate(low: Padded<'_>, key: Padded<'_>, high: Padded<'_>, span: u64) -> u64 {
        let [low, key, high] = Padded::words(low, key, high);
        scale(low, key, high, span)
    }
}
