//! Converts a range that is given by its first key and its size (`--size`) to its last key.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::engine::text::cell::{integer_digits, trim_key};
use crate::{KeyType, Schema};

/// Returns the text of the last key of the range that starts at `first` and has `size` keys, or the
/// reason why there is no such range.
///
/// An address must be written as one. The files of the regional registries have rows of autonomous
/// system numbers too, which must not be read as addresses.
pub fn last_key(key_type: KeyType, first: &[u8], size: &[u8]) -> Result<String, &'static str> {
    const TOO_LARGE: &str = "the range would extend past the last possible key";
    let size = parse_size(size).ok_or("the size must be a whole number of at least 1")?;
    let distance = size - 1;
    if key_type.is_address() {
        let first = parse_address(first).ok_or("the first key must be a single address")?;
        return add_to_address(first, distance).map(|last| last.to_string()).ok_or(TOO_LARGE);
    }
    let first = parse_integer(first).ok_or("the first key must be an integer")?;
    first.checked_add_unsigned(distance).map(|last| last.to_string()).ok_or(TOO_LARGE)
}

/// Returns whether the size of an IPv6 range also makes sense as a prefix length, which is what the
/// regional registries write in that column.
pub fn may_be_prefix_length(first: &[u8], size: &[u8]) -> bool {
    let (Some(IpAddr::V6(first)), Some(size)) = (parse_address(first), parse_size(size)) else {
        return false;
    };
    let significant_bits = Ipv6Addr::BITS - first.to_bits().trailing_zeros();
    (significant_bits.into()..=Ipv6Addr::BITS.into()).contains(&size)
}

fn parse_size(cell: &[u8]) -> Option<u128> {
    let cell = trim_key(cell, KeyType::U64);
    let digits = integer_digits(&cell).filter(|_| !cell.starts_with(b"-"))?;
    str::from_utf8(digits).ok()?.parse().ok().filter(|&size| size > 0)
}

fn parse_integer(cell: &[u8]) -> Option<i128> {
    let cell = trim_key(cell, KeyType::I64);
    let magnitude: i128 = str::from_utf8(integer_digits(&cell)?).ok()?.parse().ok()?;
    Some(if cell.starts_with(b"-") { -magnitude } else { magnitude })
}

fn parse_address(cell: &[u8]) -> Option<IpAddr> {
    Some(Schema::from(KeyType::Ipv6).parse(cell).ok()?.as_ip()?.to_canonical())
}

fn add_to_address(address: IpAddr, distance: u128) -> Option<IpAddr> {
    Some(match address {
        IpAddr::V4(address) => {
            Ipv4Addr::from_bits(address.to_bits().checked_add(distance.try_into().ok()?)?).into()
        }
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits().checked_add(distance)?).into(),
    })
}
