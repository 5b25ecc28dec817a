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

/// A key as `query` takes it: a range is a block if it is just one, and else `FIRST-LAST`.
pub fn printed(key: &Key) -> Vec<u8> {
    let mut blocks = fewest_blocks(key);
    let mut text = Vec::new();
    match (blocks.next(), blocks.next()) {
        (Some(block), None) if block.prefix_len() == block.max_prefix_len() => {
            text.extend(block.addr().to_canonical().to_string().bytes())
        }
        (Some(block), None) => text.extend(block.to_string().bytes()),
        _ => key.print(&mut text),
    }
    text
}
