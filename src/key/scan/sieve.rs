//! The words that may hold a key, found with bit operations on 64 bytes at a time.
//!
//! Each pattern has a sign that its keys cannot lack, such as three dots close together. Only the
//! words with that sign go on to the [rules](super::rules).

use std::ops::Range;

use super::rules::{DIGITS, GROUP_MARKS, HEX, LETTERS};
use crate::key::schema::Schema;
use crate::key_type::Pattern;
use crate::sys::{self, ByteSet};

const DOT: ByteSet = ByteSet::of(b".");
const COLON: ByteSet = ByteSet::of(b":");

/// The masks of one block and of the block before it.
#[derive(Clone, Copy, Default)]
struct Trail(u128);

impl Trail {
    #[inline]
    fn step(&mut self, mask: u64) -> Self {
        self.0 = self.0 >> 64 | u128::from(mask) << 64;
        *self
    }

    /// The bytes that follow one of its own, so far behind.
    #[inline]
    fn after(self, distance: u32) -> u64 {
        (self.0 >> (64 - distance)) as u64
    }

    #[inline]
    fn after_any(self, distances: Range<u32>) -> u64 {
        distances.fold(0, |any, distance| any | self.after(distance))
    }
}

/// Adds a mask's `marks` to it. That clears each run from its first mark on, but for later marks,
/// and sets the bit after the run.
#[inline]
fn ripple(mask: u64, marks: u64, carry: &mut bool) -> u64 {
    let sum;
    (sum, *carry) = mask.carrying_add(marks & mask, *carry);
    sum
}

/// Appends the words that have a `sign`. The first class is their letters.
#[inline]
fn marked<const N: usize>(
    (text, words): (&[u8], &mut Vec<Range<u32>>),
    classes: [ByteSet; N],
    mut sign: impl FnMut([u64; N]) -> u64,
) {
    let (mut offset, mut open, mut carry) = (0u32, 0, false);
    sys::classify(text, classes, move |masks| {
        let gaps = !masks[0];
        let start = |gaps: u64| if gaps == 0 { open } else { offset + 64 - gaps.leading_zeros() };
        let mut ends = ripple(masks[0], sign(masks), &mut carry) & gaps;
        while ends != 0 {
            words.push(start(gaps & (ends - 1) & !ends)..offset + ends.trailing_zeros());
            ends &= ends - 1;
        }
        (open, offset) = (start(gaps), offset + 64);
    });
}

pub fn words(pattern: Pattern, schema: Schema, text: &[u8], words: &mut Vec<Range<u32>>) {
    let (job, letters) = ((text, words), pattern.letters());
    let [mut one, mut two, mut three, mut four] = [Trail::default(); 4];
    let least_bytes = match schema.lengths {
        0 => schema.key_type.properties().min_width,
        lengths => lengths.trailing_zeros() as usize + 1,
    };
    match pattern {
        Pattern::Integer => marked(job, [letters, ByteSet::of(DIGITS)], |[_, digits]| digits),
        Pattern::Ipv4 => marked(job, [letters, DOT], move |[_, dots]| {
            let second = dots & one.step(dots).after_any(2..5);
            dots & two.step(second).after_any(2..5)
        }),
        // An IPv4 address is written with colons only after `ffff:`.
        Pattern::MappedIpv4 => {
            marked(job, [letters, COLON, ByteSet::of(b"fF")], move |[_, colons, effs]| {
                colons & one.step(effs).after(1) & one.after(4)
            })
        }
        // Two colons together, or more in a row than a date and time have.
        Pattern::Ipv6 => marked(job, [letters, COLON], move |[_, colons]| {
            let second = colons & one.step(colons).after_any(2..6);
            let third = colons & two.step(second).after_any(2..6);
            colons & (one.after(1) | three.step(third).after_any(2..6))
        }),
        Pattern::HexDigits if least_bytes < 6 => marked(job, [letters, HEX], |[_, hex]| hex),
        // Twelve digits.
        Pattern::HexDigits => marked(job, [letters, HEX], move |[_, hex]| {
            let twos = hex & one.step(hex).after(1);
            let fours = twos & two.step(twos).after(2);
            fours & three.step(fours).after(4) & three.after(8)
        }),
        Pattern::HexGroups | Pattern::Uuid if least_bytes < 6 => {
            marked(job, [letters, ByteSet::of(GROUP_MARKS)], |[_, marks]| marks)
        }
        // Five groups of two digits, or three of four.
        Pattern::HexGroups | Pattern::Uuid => {
            marked(job, [letters, ByteSet::of(GROUP_MARKS), HEX], move |[_, marks, hex]| {
                let short = marks & one.step(hex).after(1) & one.after(2);
                let (long, pairs) =
                    (short & one.after(3) & one.after(4), short & two.step(short).after(3));
                pairs & three.step(pairs).after(6) | long & four.step(long).after(5)
            })
        }
        // A letter somewhere after a dot.
        Pattern::HostName if !schema.has_dotless => {
            let mut carry = false;
            marked(
                job,
                [letters, DOT, ByteSet::NON_ASCII.with(LETTERS)],
                move |[word, dots, letters]| letters & !ripple(word, dots, &mut carry),
            )
        }
        Pattern::HostName | Pattern::Word => marked(job, [letters], |[word]| word),
    }
}
