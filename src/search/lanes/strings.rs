//! The lanes for a section of strings: down its separators, and then each page is halved.
//!
//! Both compare only 16 bytes of a key, its *head*, taken from where the keys in question begin to
//! differ. Whole keys are compared once, at the end.

use std::cmp::Ordering;

use super::bisect::first_probe;
use super::state::{Fresh, LANES, Queue};
use crate::error::Result;
use crate::format::PAGE;
use crate::key::{Raw, word};
use crate::search::branch::Branch;
use crate::search::cost::Observer;
use crate::search::guided;
use crate::search::halve::steps;
use crate::search::separators::Separators;
use crate::search::shape::{ByteString, Shape};
use crate::search::table::{Pages, Place, Table};
use crate::search::window::Window;
use crate::sys;

/// Finds `key(i)` for each `places[i]`. No key may be wider than the section's.
pub fn search<'a>(
    (table, tree): (&Table<'a, ByteString, impl Pages>, &Separators),
    key: impl Fn(usize) -> Raw<'a>,
    places: &mut [Place],
) -> Result<()> {
    sys::with_simd(
        #[inline(always)]
        || {
            let mut lanes =
                Strings { table, keys: [&[]; LANES], skips: [0; LANES], fresh: Fresh::default() };
            for (group, places) in places.chunks_mut(LANES).enumerate() {
                for (lane, wanted) in lanes.keys[..places.len()].iter_mut().enumerate() {
                    *wanted = table.shape.wanted(key(group * LANES + lane)).bytes;
                }
                lanes.descend(tree, places)?;
                lanes.halve_pages(places)?;
            }
            Ok(())
        },
    )
}

struct Strings<'a, 't, P> {
    table: &'t Table<'a, ByteString, P>,
    keys: [&'a [u8]; LANES],
    /// Where each one's head begins, in its page.
    skips: [usize; LANES],
    fresh: Fresh,
}

impl<'a, P: Pages> Strings<'a, '_, P> {
    /// Sets the page of each place.
    #[inline(always)]
    fn descend(&mut self, tree: &Separators, places: &mut [Place]) -> Result<()> {
        let (&Table { pages, section, shape }, used) = (self.table, places.len().min(LANES));
        let (mut branches, mut below) = ([tree.root(); LANES], [None; LANES]);

        places.fill(Place::default());
        for height in (0..=tree.root().node.height).rev() {
            let children = choose(&branches[..used], &self.keys[..used]);
            for (lane, place) in places[..used].iter_mut().enumerate() {
                let (branch, child) = (branches[lane], children[lane]);
                place.page = place.page.saturating_add(branch.node.pages_before(child));
                if height > 0 {
                    below[lane] = tree.page_of(branch, child);
                    below[lane].inspect(|&page| self.fresh.note(pages, page));
                } else {
                    place.page = section.first_page + place.page.min(section.page_count() - 1);
                    self.skips[lane] =
                        branch.shared_under(child).min(shape.width.saturating_sub(16));

                    self.fresh.note(pages, place.page);
                }
            }
            self.fresh.check(pages)?;
            for (branch, page) in branches.iter_mut().zip(&below[..used]).filter(|_| height > 0) {
                *branch = page.map_or(Ok(*branch), |page| tree.branch(pages, page))?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn halve_pages(&self, places: &mut [Place]) -> Result<()> {
        let &Table { pages, section, shape: ByteString { width } } = self.table;
        let (file, slots, used) =
            (pages.all().as_flattened(), section.per_page as usize + 1, places.len().min(LANES));
        // The head of so narrow a slot could reach into the next page.
        if width < 4 {
            return (0..used).try_for_each(|lane| self.compare_whole(lane, &mut places[lane]));
        }
        // In a slot of under 16 bytes the two words overlap, and under 8 they are cut short.
        let (second, mask) = (width.clamp(8, 16) - 8, u64::MAX << (64 - 8 * width.min(8)));
        let join =
            |words: [u64; 2]| u128::from(words[0] & mask) << 64 | u128::from(words[1] & mask);
        let head = |address: usize| {
            let bytes = &file[address..address + second + 8];
            join(
                [bytes.first_chunk(), bytes.last_chunk()]
                    .map(|word| word.map_or(0, |word| u64::from_be_bytes(*word))),
            )
        };
        let (mut wanted, mut at) = ([0; LANES], [0; LANES]);
        for lane in 0..used {
            let (key, skip) = (self.keys[lane], self.skips[lane]);
            (wanted[lane], at[lane]) = (
                join([word(key, skip), word(key, skip + second)]),
                places[lane].page as usize * PAGE + skip,
            );
        }
        at[..used].iter().for_each(|at| fetch(file, at + first_probe(slots) * width));
        let mut left = slots + 1;
        for half in steps(left) {
            left -= half;
            let (probe, next) = ((half - 1) * width, (left / 2).saturating_sub(1) * width);
            for lane in 0..used {
                at[lane] += (half * width) & if_below(head(at[lane] + probe), wanted[lane]);
                fetch(file, at[lane] + next);
            }
        }
        // Heads that differ prove "absent", if nothing before them was passed over.
        let mut unsure = Queue::all(used);
        unsure.retain(|lane| {
            let offset = at[lane] - places[lane].page as usize * PAGE;
            let slot = (offset as u32 / width as u32) as usize;
            let address = at[lane] - usize::from(slot == slots) * width;
            places[lane].slot = slot as u32;
            sys::prefetch(file, address - self.skips[lane] + width - 1);
            (head(address) <= wanted[lane]) | (slot == 0) | (self.skips[lane] > 0)
        });
        for lane in unsure.iter() {
            let (key, place) = (self.keys[lane], &mut places[lane]);
            let (page, slot) = (&pages.all()[place.page as usize], place.slot as usize);
            let order = |slot: usize| {
                let (start, rest) = section.keys(page, slot..slot + 1).split_at(key.len());
                start.cmp(key).then(rest.first().map_or(Ordering::Equal, |next| next.cmp(&0)))
            };
            match (slot < slots).then(|| order(slot)) {
                Some(Ordering::Equal) => place.found = true,
                Some(Ordering::Greater) if slot > 0 && order(slot - 1).is_lt() => {}
                _ => self.compare_whole(lane, place)?,
            }
        }
        Ok(())
    }

    /// Searches a lane's page as the lookup of one key does.
    #[inline(never)]
    fn compare_whole(&self, lane: usize, place: &mut Place) -> Result<()> {
        let (table, observer) = (self.table, &mut Observer::default());
        let key = table.shape.wanted(Raw::Bytes(self.keys[lane]));
        let window = Window::page(table.section, place.page - table.section.first_page);
        *place = match window.search(table, key, observer)? {
            (place, true) => place,
            (place, false) => guided::settle(table, key, place, observer)?,
        };
        Ok(())
    }
}

/// The child of each node that its key lies under.
#[inline(always)]
fn choose(branches: &[&Branch], keys: &[&[u8]]) -> [usize; LANES] {
    let (mut heads, mut wanted, mut children) = ([&[][..]; LANES], [0; LANES], [0; LANES]);
    let (used, mut left) = (keys.len().min(LANES), 0);
    for lane in 0..used {
        (heads[lane], wanted[lane]) =
            (&branches[lane].heads[..], branches[lane].head_of(keys[lane]));
        left = left.max(heads[lane].len());
    }
    for half in steps(left) {
        left -= half;
        for lane in 0..used {
            let (heads, child) = (heads[lane], children[lane]);
            let middle = (child + half).min(heads.len() - 1);
            children[lane] = middle - ((middle - child) & if_below(wanted[lane], heads[middle]));
            sys::prefetch(heads, children[lane] + left / 2);
        }
    }
    for lane in 0..used {
        // Equal heads leave it to the whole separators.
        if heads[lane][children[lane]] == wanted[lane] {
            let node = &branches[lane].node;
            children[lane] = node.separators[..children[lane]].partition_point(|at| {
                &node.bytes[at.start as usize..at.end as usize] <= keys[lane]
            });
        }
    }
    children
}

/// All ones if `one < other`, and else zero. It is the borrow of their difference, since a
/// comparison of 128 bits compiles to a branch whatever hint it is given, and here that is a coin
/// toss.
#[inline]
fn if_below(one: u128, other: u128) -> usize {
    let borrows = !one & other | !(one ^ other) & one.wrapping_sub(other);
    (borrows.cast_signed() >> 127) as usize
}

#[inline]
fn fetch(file: &[u8], head: usize) {
    sys::prefetch(file, head);
    sys::prefetch(file, head + 15);
}
