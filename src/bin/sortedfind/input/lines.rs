//! Finding line ends, 64 bytes at a time.

use std::ops::Range;

use wide::u8x16;

/// One bit for each byte of `block` that is `byte`.
#[inline]
fn mask(block: &[u8; 64], byte: u8) -> u64 {
    if cfg!(sortedfind_portable) {
        return block.iter().rfold(0, |mask, &other| mask << 1 | u64::from(other == byte));
    }
    let bits =
        |lanes: &[u8; 16]| u8x16::from_array(*lanes).simd_eq(u8x16::splat(byte)).to_bitmask();
    block.as_chunks().0.iter().rfold(0, |mask, lanes| mask << 16 | u64::from(bits(lanes)))
}

/// Replaces `lines` with the spans of the lines that end in LF, and `cells` with the same spans less
/// their LF or CRLF.
pub fn split(text: &[u8], lines: &mut Vec<Range<u32>>, cells: &mut Vec<Range<u32>>) {
    lines.clear();
    cells.clear();
    let ((blocks, rest), mut last, mut start) = (text.as_chunks::<64>(), [0; 64], 0);
    last[..rest.len()].copy_from_slice(rest);
    for (offset, block) in (0..).step_by(64).zip(blocks.iter().chain([&last])) {
        let mut feeds = mask(block, b'\n');
        while feeds != 0 {
            let feed: u32 = offset + feeds.trailing_zeros();
            feeds &= feeds - 1;
            cells.push(start..feed - u32::from(feed > start && text[feed as usize - 1] == b'\r'));
            lines.push(start..feed + 1);
            start = feed + 1;
        }
    }
}
