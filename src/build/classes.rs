//! The lengths of string that share a section.

use crate::key::MAX_WIDTH;

/// The longest key of each class. Up to 255 bytes, a class's slot with its share of the page's
/// fence and slack is at most 1.16 times its shortest key as a line. Longer keys are taken to be
/// few. A section's last page is partly empty, so the number of classes bounds the size of a small
/// file.
pub const LONGEST: [usize; 34] = [
    2, 4, 6, 9, 12, 16, 20, 25, 31, 37, 44, 52, 61, 70, 80, 90, 102, 116, 132, 146, 163, 177, 194,
    204, 215, 227, 240, 255, 372, 511, 682, 1023, 1364, 2000,
];

/// The class of each length.
pub static OF_LENGTH: [u8; MAX_WIDTH + 1] = {
    let (mut classes, mut length, mut class) = ([0; MAX_WIDTH + 1], 0, 0);
    while length <= MAX_WIDTH {
        class += (length > LONGEST[class]) as usize;
        classes[length] = class as u8;
        length += 1;
    }
    classes
};
