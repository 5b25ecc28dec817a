//! The lanes for a section of strings: down its separators, and then each page is halved.

use std::hint::select_unpredictable as select;

use super::bisect::first_probe;
use super::state::{Fresh, LANES};
use crate::error::Result;
use crate::format::PAGE;
use crate::key::{Raw, word};
use crate::search::cost::Observer;
use crate::search::guided;
use crate::search::halve::steps;
use crate::search::separators::{Branch, Separators, head};
use crate::search::shape::{Bytes, Shape};
use crate::search::table::{Pages, Place, Table};
use crate::sys;

/// The bytes of a key that are compared with no branch.
const START: usize = 32;

/// Finds `key(i)` for each `places[i]`. No key may be wider than the section's.
pub fn search<'a>(
    (table, tree): (&Table<'a, Bytes, impl Pages>, &Separators),
    key: impl Fn(usize) -> Raw<'a>,
    places: &mut [Place],
) -> Result<()> {
    let (mut keys, mut fresh) = ([Key { bytes: &[], start: [0; START] }; LANES], Fresh::default());
    for (group, places) in places.chunks_mut(LANES).enumerate() {
        let keys = &mut keys[..places.len()];
        for (lane, wanted) in keys.iter_mut().enumerate() {
            *wanted = Key {
                bytes: table.shape.wanted(key(group * LANES + lane)).bytes,
                start: [0; START],
            };
            let length = wanted.bytes.len().min(START);
            wanted.start[..length].copy_from_slice(&wanted.bytes[..length]);
        }
        descend(table, tree, keys, places, &mut fresh)?;
        match table.shape.width {
            ..=16 => halve_pages::<2>(table, keys, places)?,
            17..=24 => halve_pages::<3>(table, keys, places)?,
            _ => halve_pages::<4>(table, keys, places)?,
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Key<'a> {
    bytes: &'a [u8],
    /// Its first bytes, padded with zeros.
    start: [u8; START],
}

impl Key<'_> {
    /// What to compare with a node's heads.
    #[inline]
    fn head(&self, branch: &Branch) -> u128 {
        if branch.skipped == 0 {
            return head(&self.start, 0);
        }
        match self.bytes[..branch.skipped.min(self.bytes.len())]
            .cmp(&branch.node.separator(0)[..branch.skipped])
        {
            std::cmp::Ordering::Less => 0,
            std::cmp::Ordering::Equal if branch.skipped <= 16 => head(&self.start, branch.skipped),
            std::cmp::Ordering::Equal => head(self.bytes, branch.skipped),
            std::cmp::Ordering::Greater => u128::MAX,
        }
    }
}

/// Sets the page of each place, and starts to fetch its middle.
fn descend(
    &Table { pages, section, shape }: &Table<'_, Bytes, impl Pages>,
    tree: &Separators,
    keys: &[Key<'_>],
    places: &mut [Place],
    fresh: &mut Fresh,
) -> Result<()> {
    let (mut branches, mut below) = ([tree.root(); LANES], [None; LANES]);
    places.fill(Place::default());
    for height in (0..=tree.root().node.height).rev() {
        for first in (0..keys.len()).step_by(BLOCK) {
            let lane = |member: usize| (first + member).min(keys.len() - 1);
            let children =
                choose(std::array::from_fn(|member| (branches[lane(member)], &keys[lane(member)])));
            for (lane, child) in (first..keys.len()).zip(children) {
                let page = &mut places[lane].page;
                *page = page.saturating_add(branches[lane].node.pages_before(child));
                if height > 0 {
                    below[lane] = tree.page_of(branches[lane], child);
                    below[lane].inspect(|&page| fresh.note(pages, page));
                } else {
                    *page = section.first_page + (*page).min(section.page_count() - 1);
                    let middle = first_probe(section.per_page as usize + 1);
                    fetch(
                        pages.all().as_flattened(),
                        *page as usize * PAGE + middle * shape.width,
                        shape.width,
                    );
                    fresh.note(pages, *page);
                }
            }
        }
        fresh.check(pages)?;
        for (branch, page) in branches.iter_mut().zip(&below[..keys.len()]).filter(|_| height > 0) {
            *branch = page.map_or(Ok(*branch), |page| tree.branch(pages, page))?;
        }
    }
    Ok(())
}

/// The lanes that halve their nodes in step.
const BLOCK: usize = 8;

/// The child of each node that its key lies under.
#[inline]
fn choose(block: [(&Branch, &Key<'_>); BLOCK]) -> [usize; BLOCK] {
    let wanted = block.map(|(branch, key)| key.head(branch));
    let heads = block.map(|(branch, _)| &branch.heads[..]);
    let mut children = [0; BLOCK];
    for step in steps(heads.iter().map(|heads| heads.len()).max().unwrap_or(0)) {
        for member in 0..BLOCK {
            let (heads, child) = (heads[member], children[member]);
            let middle = (child + step).min(heads.len() - 1);
            children[member] = select(heads[middle] <= wanted[member], middle, child);
        }
    }
    for (member, (branch, key)) in block.into_iter().enumerate() {
        // Equal heads leave it to the whole separators.
        if heads[member][children[member]] == wanted[member] {
            let ends = &branch.node.separators[..children[member]];
            children[member] = ends.partition_point(|at| {
                &branch.node.bytes[at.start as usize..at.end as usize] <= key.bytes
            });
        }
    }
    children
}

#[inline]
fn fetch(file: &[u8], address: usize, width: usize) {
    sys::prefetch(file, address);
    sys::prefetch(file, address + width - 1);
}

/// Halves every lane's page. The start of a key is compared as `N` words, of which the last may
/// overlap the one before, so that none reaches past its slot.
fn halve_pages<'a, const N: usize>(
    table: &Table<'a, Bytes, impl Pages>,
    keys: &[Key<'a>],
    places: &mut [Place],
) -> Result<()> {
    let (file, width, slots) =
        (table.pages.all().as_flattened(), table.shape.width, table.section.per_page as usize + 1);
    let reach = width.clamp(8, START);
    // A slot of under eight bytes is the end of a word that begins before it.
    let (before, mask) =
        (reach.saturating_sub(width), u64::MAX >> (8 * reach.saturating_sub(width)));
    let words = |bytes: &[u8]| -> [u64; N] {
        let bytes = &bytes[..reach];
        std::array::from_fn(|at| {
            word(bytes, if at + 1 < N && 8 * at + 8 <= reach { 8 * at } else { reach - 8 })
        })
    };
    let seen = |address: usize| words(&file[address - before..]).map(|word| word & mask);
    let (mut wanted, mut at) = ([[0; N]; LANES], [0; LANES]);
    for (lane, (key, place)) in keys.iter().zip(&*places).enumerate() {
        (wanted[lane], at[lane]) =
            (words(&key.start).map(|word| word >> (8 * before)), place.page as usize * PAGE);
    }
    let mut left = slots + 1;
    for half in steps(left) {
        left -= half;
        for (key, (wanted, at)) in keys.iter().zip(wanted.iter().zip(&mut at)) {
            let address = *at + (half - 1) * width;
            let seen = seen(address);
            let mut is_below =
                (0..N).rfold(false, |borrow, at| seen[at].borrowing_sub(wanted[at], borrow).1);
            if width > START && seen == *wanted {
                is_below = &file[address..][..width] < key.bytes;
            }
            *at = select(is_below, address + width, *at);
            fetch(file, *at + (left / 2).saturating_sub(1) * width, width);
        }
    }
    for (lane, (key, place)) in keys.iter().zip(places).enumerate() {
        let slot = ((at[lane] - place.page as usize * PAGE) as u32 / width as u32) as usize;
        let mut found = slot < slots
            && seen(at[lane])
                .iter()
                .zip(wanted[lane])
                .fold(0, |odd, (one, other)| odd | one ^ other)
                == 0;
        if width > START && found {
            found =
                table.section.encoding.load(&file[at[lane]..][..width]) == Raw::Bytes(key.bytes);
        }
        *place = Place::new(place.page, slot, found);
        if !(1..slots).contains(&slot) && !found {
            *place = guided::settle(
                table,
                table.shape.wanted(Raw::Bytes(key.bytes)),
                *place,
                &mut Observer::default(),
            )?;
        }
    }
    Ok(())
}
