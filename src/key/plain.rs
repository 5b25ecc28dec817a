//! Reading many keys that are spelled plainly. Whatever is not is left to the general parser.

use std::ops::Range;

use super::raw::rank_i64;
use super::schema::Schema;
use crate::key_type::KeyType;
use crate::sys;

pub fn read(schema: Schema, text: &[u8], spans: &[Range<u32>], numbers: &mut Vec<u64>) {
    let (most, zero) = match schema.key_type {
        KeyType::U64 => (u64::MAX, 0),
        KeyType::I64 => (i64::MAX as u64, rank_i64(0)),
        _ => return,
    };
    sys::read_decimals(text, spans, |value| (value <= most).then(|| numbers.push(value ^ zero)));
}
