//! How stored keys are loaded, compared and interpolated.
//!
//! The searches are written once over the trait [`Shape`], and compiled for each of these:
//!
//! | Shape | Keys | Compared as |
//! |---|---|---|
//! | [`Number`] | integers, doubles and IPv4 addresses, in four or eight bytes | `u64` |
//! | [`ByteString`] | any others | bytes |
//! | [`Heads`] | digests whose first eight bytes nearly always differ | `u64`, by those bytes |

mod byte_string;
mod number;

pub use byte_string::{ByteString, Heads, Padded};
pub use number::Number;

use crate::key::Raw;

/// One stored form of keys.
pub trait Shape: Copy {
    /// A key as a search holds it.
    type Key<'a>: Copy + Ord + Default;

    /// The keys in a *window*, which is what one guided probe takes in: a power of two, and about a
    /// cache line.
    const WINDOW: usize;
    /// Windows start at multiples of this. It must not divide the number of keys in a page unless
    /// it is 1, so that a page's last window reaches the slot after them.
    const ALIGN: usize;
    /// The keys of a window that come before the one aimed at, if windows are not aligned.
    const LEAD: usize = 0;
    /// Whether a page whose keys the builder has found uneven is halved, and not interpolated in.
    const BISECTS_UNEVEN_PAGES: bool = true;

    /// The bytes in a slot.
    fn width(self) -> usize;

    /// The key in slot `at` of `slots`.
    fn load(self, slots: &[u8], slot: usize) -> Self::Key<'_>;

    /// A key to look for, in the form that `load` gives. It need not fit the stored width.
    fn wanted(self, key: Raw<'_>) -> Self::Key<'_>;

    /// `(key - low) / (high - low) * span`, rounded down, for the plain searches. Where `key` is
    /// not between the two, or the quotient has no value, the result means nothing: callers clamp
    /// it.
    fn interpolate(low: Self::Key<'_>, key: Self::Key<'_>, high: Self::Key<'_>, span: u64) -> u64;

    /// `(key - low) / (high - low)`, for the guided searches. It never falls as `key` grows, from
    /// below `low` to above `high`, if NaN is taken for zero.
    fn fraction(low: Self::Key<'_>, key: Self::Key<'_>, high: Self::Key<'_>) -> f64;

    /// The three as numbers, for the fine guide. The one for `key` never falls as that grows, and
    /// the other two do not depend on it.
    fn as_numbers(low: Self::Key<'_>, key: Self::Key<'_>, high: Self::Key<'_>) -> [u64; 3];

    /// A key's bytes, if it is a string.
    fn bytes<'a>(_key: Self::Key<'a>) -> &'a [u8] {
        &[]
    }
}

/// Runs `$body` with `$shape` bound to the [`Shape`] of an encoding. It is a macro because each
/// shape is a type of its own, and a closure cannot be generic.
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
