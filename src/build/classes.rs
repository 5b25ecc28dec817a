//! Length classes: which lengths of string share a section of the file.
//!
//! A section pads all its keys to one width, so strings are grouped by length to waste little.

use crate::key::MAX_WIDTH;

/// The longest key of each class.
///
/// Up to 255 bytes, the classes are so close that a key takes at most 1.16 times its size as a line
/// of text, counting its share of the page's fence key and unused bytes. Longer keys are taken to
/// be few. There are no more classes because each section's last page is partly empty, so their
/// number bounds the size of a small file.
pub const LONGEST: [usize; 34] = [
    2, 4, 6, 9, 12, 16, 20, 25, 31, 37, 44, 52, 61, 70, 80, 90, 102, 116, 132, 146, 163, 177, 194,
    204, 215, 227, 240, 255, 372, 511, 682, 1023, 1364, 2000,
];

/// The class of each length, as an index into [`LONGEST`].
pub static OF_LENGTH: [u8; MAX_WIDTH + 1] = {
    let mut classes = [0; MAX_WIDTH + 1];
    let mut class = 0;
    let mut length = 0;
    while length <= MAX_WIDTH {
        if length > LONGEST[class] {
            class += 1;
        }
        classes[length] = class as u8;
        length += 1;
    }
    classes
};
