//! The plain spelling of an IPv6 address, read several times as fast as the standard library does.
//!
//! That is groups of hex digits between colons, with one `::` at most, which is not at the start.

const GROUPS: u32 = 8;
const GROUP_BITS: u32 = u16::BITS;
const NO_DIGIT: u8 = u8::MAX;

/// A table spares the branch between digits and letters, which would be a coin toss.
static DIGIT_VALUES: [u8; 256] = {
    let mut values = [NO_DIGIT; 256];
    let mut byte = 0;
    while byte < values.len() {
        if let Some(value) = (byte as u8 as char).to_digit(16) {
            values[byte] = value as u8;
        }
        byte += 1;
    }
    values
};

/// Some groups, side by side.
#[derive(Clone, Copy, Default)]
struct Groups {
    bits: u128,
    count: u32,
}

/// The bits of an address. It may refuse one that is spelled in another way.
#[inline]
pub fn parse_plain(text: &[u8]) -> Option<u128> {
    let mut before_gap: Option<Groups> = None;
    let mut groups = Groups::default();
    let mut rest = text;
    loop {
        let (group, after_group) = first_group(rest)?;
        groups.bits = groups.bits << GROUP_BITS | u128::from(group);
        groups.count += 1;
        rest = match after_group {
            [] => break,
            [b':', b':', after_gap @ ..] if before_gap.is_none() => {
                before_gap = Some(std::mem::take(&mut groups));
                if after_gap.is_empty() {
                    break;
                }
                after_gap
            }
            [b':', after_colon @ ..] => after_colon,
            _ => return None,
        };
    }
    match before_gap {
        None => (groups.count == GROUPS).then_some(groups.bits),
        Some(first) if first.count + groups.count < GROUPS => {
            Some(first.bits << (GROUP_BITS * (GROUPS - first.count)) | groups.bits)
        }
        Some(_) => None,
    }
}

/// The value of the one to four digits that a text begins with, and what follows them.
#[inline]
fn first_group(text: &[u8]) -> Option<(u16, &[u8])> {
    let mut group = 0;
    let mut length = 0;
    for &byte in text.iter().take(4) {
        let digit = DIGIT_VALUES[usize::from(byte)];
        if digit == NO_DIGIT {
            break;
        }
        group = group << 4 | u16::from(digit);
        length += 1;
    }
    (length > 0).then(|| (group, &text[length..]))
}

#[test]
fn it_reads_what_the_standard_library_does() {
    let mut rng = fastrand::Rng::with_seed(1);
    let pieces = ["0:", "ab:", "F00d:", "1c9:", "7:", "7:", ":", "12345:", "g:", "e"];
    let mut taken = 0;
    for _ in 0..200_000 {
        let mut text: String = (0..rng.usize(..11)).map(|_| rng.choice(pieces).unwrap()).collect();
        text.truncate(text.len().saturating_sub(rng.usize(..2)));
        let expected = text.parse::<std::net::Ipv6Addr>().ok().filter(|_| !text.starts_with(':'));
        assert_eq!(parse_plain(text.as_bytes()), expected.map(u128::from), "{text}");
        taken += usize::from(expected.is_some());
    }
    assert!(taken > 5000, "{taken}");
}
