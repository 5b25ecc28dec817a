//! Ranges of addresses, as the blocks that people write them in.

use std::net::IpAddr;

use ipnet::{IpNet, IpSubnets, Ipv4Subnets, Ipv6Subnets};
use sortedfind::Key;

/// There are none unless the key is an address, or a range of them.
pub fn fewest_blocks(range: &Key) -> impl Iterator<Item = IpNet> + use<> {
    let blocks: Option<IpSubnets> = match range.ends().map(|end| end.as_ip()) {
        [Some(IpAddr::V4(first)), Some(IpAddr::V4(last))] => {
            Some(Ipv4Subnets::new(first, last, 0).into())
        }
        [Some(IpAddr::V6(first)), Some(IpAddr::V6(last))] => {
            Some(Ipv6Subnets::new(first, last, 0).into())
        }
        _ => None,
    };
    blocks.into_iter().flatten()
}

#[test]
fn an_entry_is_a_block_exactly_if_one_block_makes_it() {
    let schema = sortedfind::Schema::from(sortedfind::KeyType::Ipv6).with_ranges();
    let mut ranges = vec!["0.0.0.0/0".to_owned(), "8000::/1".to_owned()];
    for first in 0..=16 {
        for last in first..=16 {
            ranges.push(format!("10.0.0.{first}-10.0.0.{last}"));
            ranges.push(format!("1::{first:x}-1::{last:x}"));
        }
    }
    for range in ranges {
        let key = schema.parse(range.as_bytes()).unwrap();
        let expected = match fewest_blocks(&key).collect::<Vec<_>>()[..] {
            [block] if block.prefix_len() < block.max_prefix_len() => block.to_string(),
            _ => key.to_string(),
        };
        assert_eq!(sortedfind::engine::display::printed(&key), expected.as_bytes(), "{range}");
    }
}
