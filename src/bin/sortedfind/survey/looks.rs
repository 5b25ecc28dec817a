//! What a list that was taken for text may really be, and the flag that would read it so.

use sortedfind::{Key, KeyType, Schema};

use super::detect::{grouped_digits, is_defanged};
use crate::input::comments::Comments;
use crate::input::{Cells, Format};
use crate::output::quoted;

struct Look {
    what: &'static str,
    flag: &'static str,
    key_type: KeyType,
    /// Beyond being a key of that type.
    fits: fn(&[u8]) -> bool,
}

/// From the most particular down.
const LOOKS: [Look; 7] = [
    Look {
        what: "defanged addresses",
        flag: "--type ipv4",
        key_type: KeyType::Ipv4,
        fits: is_defanged,
    },
    Look {
        what: "defanged addresses",
        flag: "--type ipv6",
        key_type: KeyType::Ipv6,
        fits: is_defanged,
    },
    Look {
        what: "MAC addresses or fingerprints",
        flag: "--type hex",
        key_type: KeyType::Hex,
        fits: |cell| grouped_digits(cell) >= Some(12),
    },
    Look {
        what: "short hex",
        flag: "--type hex",
        key_type: KeyType::Hex,
        fits: |cell| cell.iter().all(u8::is_ascii_hexdigit) && cell.iter().any(u8::is_ascii_digit),
    },
    Look {
        what: "e-mail addresses",
        flag: "--ignore-case",
        key_type: KeyType::Text,
        fits: is_mail_address,
    },
    Look {
        what: "a hosts file",
        flag: "--type domain",
        key_type: KeyType::Domain,
        fits: |cell| {
            cell.first().is_some_and(|first| first.is_ascii_digit() || *first == b':')
                && cell.iter().any(u8::is_ascii_whitespace)
        },
    },
    Look {
        what: "host names",
        flag: "--type domain",
        key_type: KeyType::Domain,
        fits: |cell| cell.contains(&b'.'),
    },
];

fn is_mail_address(cell: &[u8]) -> bool {
    let host = memchr::memrchr(b'@', cell).filter(|&at| at > 0).map(|at| &cell[at + 1..]);
    host.is_some_and(|host| host.contains(&b'.') && Schema::from(KeyType::Domain).accepts(host))
}

/// The address in `ann@example.org:more`.
fn login(cell: &[u8]) -> Option<&[u8]> {
    Some(&cell[..memchr::memchr(b':', cell)?]).filter(|start| is_mail_address(start))
}

impl Look {
    /// The keys that a cell would give, if it has this look.
    fn keys(&self, cell: &[u8]) -> Option<Vec<Key>> {
        let (schema, mut cells) = (Schema::from(self.key_type).ignoring_case(), Cells::default());
        let comments = Comments { trailing: true, ..Comments::default() };
        let format = Format { is_list: true, comments, ..Format::lines(schema) };
        format.pick(cell, &mut cells).ok().filter(|()| (self.fits)(&schema.trim(cell)))?;
        cells.keys().map(|key| schema.with_ranges().parse(key).ok()).collect()
    }
}

/// Advice, if most of these cells have one look. It has been tried on them, and shows what it
/// gives.
pub fn advice(cells: &[Vec<u8>], ignores_case: bool) -> Option<String> {
    let logins: Vec<&[u8]> = cells.iter().filter_map(|cell| login(cell)).collect();
    if 2 * logins.len() > cells.len() {
        let first = quoted(logins[0]);
        return Some(format!(
            "it looks like e-mail addresses with more after a colon; pass -k 1 -d : for {first}"
        ));
    }
    let mut looks = LOOKS.iter().filter(|look| !(ignores_case && look.key_type == KeyType::Text));
    looks.find_map(|look| {
        let read: Vec<(&[u8], Vec<Key>)> =
            cells.iter().filter_map(|cell| Some((&cell[..], look.keys(cell)?))).collect();
        let examples =
            || read.iter().filter_map(|(cell, keys)| Some((*cell, keys.first()?.to_string())));
        let (cell, key) =
            examples().find(|(cell, key)| *cell != key.as_bytes()).or(examples().next())?;
        let (Look { what, flag, .. }, cell, key) = (look, quoted(cell), quoted(key.as_bytes()));
        (2 * read.len() > cells.len()).then(|| match cell == key {
            true => format!(
                "it looks like {what}; pass {flag}, so that {key} is found however it is spelled"
            ),
            false => format!("it looks like {what}; pass {flag}, which reads {cell} as {key}"),
        })
    })
}
