//! The guides of a new file. They are noted page by page, and laid out once the sections are done.

use std::path::{Path, PathBuf};

use super::pages::PageFile;
use super::spill_buffer::SpillBuffer;
use crate::error::Result;
use crate::format::samples::{self, Stretch, Survey};
use crate::format::separators::{self, Tree};
use crate::format::{BODY, Header, Page, Seal, Section};
use crate::search::roughness;

/// A stretch is rough if the first estimate misses by more than this many pages on average.
const MOST_MEAN_ERROR: f64 = 0.6;

pub struct Guides {
    temp_dir: PathBuf,
    /// For each section with samples, the first key of each page and then the largest key.
    first_keys: Vec<SpillBuffer>,
    /// For each section with separators, its tree. Their full nodes share one tape.
    trees: Vec<Tree>,
    nodes: SpillBuffer,
    last_key: Vec<u8>,
}

/// Gives a node a page of the tape, and returns its number.
fn shelve(nodes: &mut SpillBuffer) -> impl FnMut(&[u8]) -> Result<u64> {
    |node| {
        let page = nodes.length() / BODY as u64;
        nodes.push(node).and_then(|()| nodes.pad(BODY)).map(|()| page)
    }
}

impl Guides {
    pub fn new(temp_dir: &Path) -> Self {
        let (first_keys, trees, last_key) = Default::default();
        Self {
            temp_dir: temp_dir.to_owned(),
            first_keys,
            trees,
            nodes: SpillBuffer::new(temp_dir),
            last_key,
        }
    }

    /// Notes the next page of the header's last section, by its first and last key.
    pub fn note(
        &mut self,
        header: &Header,
        [first, last]: [&[u8]; 2],
        is_final: bool,
    ) -> Result<()> {
        let number = header.sections.len() - 1;
        if header.has_separators() {
            self.trees.resize_with(number + 1, Tree::default);
            self.trees[number].add_page(
                separators::between(&self.last_key, first),
                &mut shelve(&mut self.nodes),
            )?;
            last.clone_into(&mut self.last_key);
            return if is_final {
                self.trees[number].close(&mut shelve(&mut self.nodes))
            } else {
                Ok(())
            };
        }
        self.first_keys.resize_with(number + 1, || SpillBuffer::new(&self.temp_dir));
        self.first_keys[number].push(first)?;
        self.first_keys[number].push(if is_final { last } else { &[] })
    }

    /// Writes the guide pages, and gives each section its part of the header page.
    pub fn finish(mut self, header: &mut Header, out: &mut PageFile<'_>) -> Result<Vec<Vec<u8>>> {
        let (room, first_page) = (header.root_room(), out.next_page());
        let mut roots = Vec::new();
        if header.has_separators() {
            roots = self.fit_trees(&header.sections, room.len())?;
            place(&mut header.sections, room.start, roots.iter().map(Vec::len));
            out.push_buffer(&mut self.nodes)?;
        } else {
            if header.is_sectioned {
                let shares = share(&header.sections, room.len());
                place(&mut header.sections, room.start, shares);
            }
            self.first_keys.resize_with(header.sections.len(), || SpillBuffer::new(&self.temp_dir));
            for (section, keys) in header.sections.iter().zip(&mut self.first_keys) {
                roots.push(
                    samples::lay_out(
                        section,
                        out.next_page(),
                        &mut Measuring { section, keys, out },
                    )?
                    .0,
                );
            }
        }
        header.guide_pages = out.next_page() - first_page;
        Ok(roots)
    }

    /// Roots that fit in `room` bytes together. One that is pushed out of the header costs each of
    /// its section's keys a page, so those that free the most for a key go first.
    fn fit_trees(&mut self, sections: &[Section], room: usize) -> Result<Vec<Vec<u8>>> {
        loop {
            let roots: Vec<Vec<u8>> = self.trees.iter().map(Tree::root).collect();
            let gain =
                |&at: &usize| ((roots[at].len() as u128) << 64) / u128::from(sections[at].count);
            match (0..roots.len()).filter(|&at| self.trees[at].can_push_down()).max_by_key(gain) {
                Some(at) if roots.iter().map(Vec::len).sum::<usize>() > room => {
                    self.trees[at].push_down(&mut shelve(&mut self.nodes))?;
                }
                _ => return Ok(roots),
            }
        }
    }
}

/// `room` bytes for roots of samples, in proportion to the sections' pages and key widths.
fn share(sections: &[Section], room: usize) -> Vec<usize> {
    let least = |section: &Section| samples::least_room(section.encoding.width);
    let weight =
        |section: &Section| u128::from(section.page_count()) * section.encoding.width as u128;
    let (spare, total) = (
        room - sections.iter().map(least).sum::<usize>(),
        sections.iter().map(weight).sum::<u128>(),
    );
    sections
        .iter()
        .map(|section| least(section) + (spare as u128 * weight(section) / total) as usize / 8 * 8)
        .collect()
}

fn place(sections: &mut [Section], mut start: usize, lengths: impl IntoIterator<Item = usize>) {
    for (section, length) in sections.iter_mut().zip(lengths) {
        section.root = start..start + length;
        start += length;
    }
}

struct Measuring<'a, 'f> {
    section: &'a Section,
    keys: &'a mut SpillBuffer,
    out: &'a mut PageFile<'f>,
}

impl Survey for Measuring<'_, '_> {
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()> {
        self.keys.read(page * key.len() as u64, key)
    }

    fn is_rough(&mut self, stretch: &Stretch) -> Result<bool> {
        let error = roughness::mean_error(self.section, stretch.pages.clone(), self)?;
        Ok(error.is_none_or(|pages| pages > MOST_MEAN_ERROR))
    }

    fn emit(&mut self, number: u64, page: &mut Page) -> Result<()> {
        self.out.push(Seal::simple(number, self.section.encoding, 0), |room| {
            *room = *page;
            Ok(())
        })
    }
}
