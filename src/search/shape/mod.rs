//! Loading, comparing and interpolating stored keys.
//!
//! The searches are generic over the [`Shape`] trait, and are compiled once for each of its
//! implementations:
//!
//! | Shape | Keys | Compared as |
//! |---|---|---|
//! | [`Number`] | integers, doubles and IPv4 addresses, stored in four or eight bytes | `u64` |
//! | [`ByteString`] | all other keys | bytes |
//! | [`Heads`] | digests whose first eight bytes almost always differ | those bytes, as a `u64` |

mod byte_string;
mod number;

pub use byte_string::{ByteString, Heads, Padded};
pub use number::{Number, fraction_of_integers};

use crate::key::Raw;

/// A stored representation of keys, and the operations that a search needs on it. Keys are stored
/// in arrays of fixed-width *slots*.
pub trait Shape: Copy {
    /// The in-memory form of a key during a search.
    type Key<'a>: Copy + Ord + Default;

    /// The number of keys in a *window*, the group of slots that one guided probe covers. It is a
    /// power of two, and a window is about the size of a cache line.
    const WINDOW: usize;
    /// Windows start at multiples of this number of slots.
    ///
    /// Unless it is 1, it must not divide the number of keys per page. This ensures that a page's
    /// last window also covers the fence, the extra slot after the page's own keys.
    const ALIGN: usize;
    /// For unaligned windows, the number of slots in the window that precede the estimated
    /// position.
    const LEAD: usize = 0;
    /// Whether to use binary search instead of interpolation on a page whose keys the builder found
    /// to be uneven.
    const BISECTS_UNEVEN_PAGES: bool = true;

    /// Returns the width of a slot in bytes.
    fn width(self) -> usize;

    /// Loads the key in one slot, given the bytes of an array of slots.
    fn load(self, slots: &[u8], slot: usize) -> Self::Key<'_>;

    /// Converts a key that is being searched for to the form that `load` returns. The key does not
    /// have to fit in a slot.
    fn target(self, key: Raw<'_>) -> Self::Key<'_>;

    /// Returns `(key - low) / (high - low) * span`, rounded down. The plain searches use this.
    ///
    /// The result is meaningless if `key` is not between `low` and `high`, or if the quotient is
    /// undefined, so callers must clamp it.
    fn interpolate(low: Self::Key<'_>, key: Self::Key<'_>, high: Self::Key<'_>, span: u64) -> u64;

    /// Returns `(key - low) / (high - low)`. The guided searches use this.
    ///
    /// If NaN is treated as zero, the result never decreases as `key` increases, even for keys
    /// below `low` or above `high`.
    fn fraction(low: Self::Key<'_>, key: Self::Key<'_>, high: Self::Key<'_>) -> f64;

    /// Maps the three keys to integers, for the fine guide. The integer for `key` never decreases
    /// as `key` increases, and the other two do not depend on `key`.
    fn as_numbers(low: Self::Key<'_>, key: Self::Key<'_>, high: Self::Key<'_>) -> [u64; 3];

    /// Returns the bytes of a string key, or an empty slice for other shapes.
    fn bytes<'a>(_key: Self::Key<'a>) -> &'a [u8] {
        &[]
    }
}

/// Evaluates `$body` with `$shape` bound to the [`Shape`] for an encoding. This is a macro because
/// each shape is a different type, and closures cannot be generic.
macro_rules! with_shape {
    ($encoding:expr, |$shape:ident| $body:expr) => {{
        use $crate::search::shape::{ByteString, Number};
        let encoding: $crate::key::Encoding = $encoding;
        if !encoding.key_type.is_number() {
            let $shape = ByteString { width: encoding.width };
            $body
        } else if encoding.key_type.is_float() {
            let $shape = Number::<8, true> { bias: 0 };
            $body
        } else {
            $crate::search::shape::with_integer_shape!(encoding, |$shape| $body)
        }
    }};
}
pub(crate) use with_shape;

/// Like [`with_shape`], for an encoding of integers. Every such shape has `u64` keys.
macro_rules! with_integer_shape {
    ($encoding:expr, |$shape:ident| $body:expr) => {{
        use $crate::search::shape::Number;
        let encoding: $crate::key::Encoding = $encoding;
        if encoding.width == 8 {
            let $shape = Number::<8, false> { bias: 0 };
            $body
        } else {
            let $shape = Number::<4, false> { bias: encoding.bias() };
            $body
        }
    }};
}
pub(crate) use with_integer_shape;
