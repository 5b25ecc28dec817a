//! The guides of a new file. A *guide* is the small tree that leads a lookup to a section's data
//! pages, and its root is in the header page.
//!
//! Sections of strings have trees of *separators*: the shortest prefixes that tell one page from
//! the next. Other sections have trees of *samples*: the first keys of some pages, with more of
//! them where the keys are too uneven to interpolate.
//!
//! Each data page is noted here as it is written. The guides are laid out once all the sections are
//! done, because their roots must share the header page.

use std::path::{Path, PathBuf};

use super::pages::PageFile;
use super::spill::SpillBuffer;
use crate::error::Result;
use crate::format::samples::{self, Stretch, Survey};
use crate::format::separators::{self, Tree};
use crate::format::{BODY, Header, Page, Seal, Section};
use crate::search::roughness;

/// A stretch of pages is rough, and gets more samples, if a lookup's first estimate there misses by
/// more than this many pages on average.
const MOST_MEAN_ERROR: f64 = 0.6;

/// What a guide must know of one data page.
pub struct PageKeys<'a> {
    pub first: &'a [u8],
    pub last: &'a [u8],
    pub ends_section: bool,
}

/// A file uses one kind of guide, and the other stays empty.
pub struct Guides {
    separators: SeparatorGuides,
    samples: SampleGuides,
}

impl Guides {
    pub fn new(temp_dir: &Path) -> Self {
        let nodes = SpillBuffer::new(temp_dir);
        Self {
            separators: SeparatorGuides { trees: Vec::new(), nodes, previous_key: Vec::new() },
            samples: SampleGuides { first_keys: Vec::new(), temp_dir: temp_dir.to_owned() },
        }
    }

    /// Notes the next page of the header's last section.
    pub fn add_page(&mut self, header: &Header, page: &PageKeys<'_>) -> Result<()> {
        let section = header.sections.len() - 1;
        if header.has_separators() {
            self.separators.add_page(section, page)
        } else {
            self.samples.add_page(section, page)
        }
    }

    /// Writes the guide pages, and gives each section its place in the header page. Returns the
    /// bytes for those places.
    pub fn finish(self, header: &mut Header, out: &mut PageFile<'_>) -> Result<Vec<Vec<u8>>> {
        let first_page = out.next_page();
        let roots = if header.has_separators() {
            self.separators.finish(header, out)?
        } else {
            self.samples.finish(header, out)?
        };
        header.guide_pages = out.next_page() - first_page;
        Ok(roots)
    }
}

/// Places the sections' roots, which have these lengths, end to end in the header page.
fn place_roots(header: &mut Header, lengths: impl IntoIterator<Item = usize>) {
    let mut start = header.root_room().start;
    for (section, length) in header.sections.iter_mut().zip(lengths) {
        section.root = start..start + length;
        start += length;
    }
    debug_assert!(start <= header.root_room().end);
}

struct SeparatorGuides {
    /// One for each section.
    trees: Vec<Tree>,
    /// The finished nodes of all the trees, each padded to a page's body.
    nodes: SpillBuffer,
    /// The last key of the page before.
    previous_key: Vec<u8>,
}

impl SeparatorGuides {
    fn add_page(&mut self, section: usize, page: &PageKeys<'_>) -> Result<()> {
        self.trees.resize_with(section + 1, Tree::default);
        let tree = &mut self.trees[section];
        let mut emit = |node: &[u8]| append_node(&mut self.nodes, node);
        tree.add_page(separators::between(&self.previous_key, page.first), &mut emit)?;
        page.last.clone_into(&mut self.previous_key);
        if page.ends_section {
            tree.close(&mut emit)?;
        }
        Ok(())
    }

    fn finish(mut self, header: &mut Header, out: &mut PageFile<'_>) -> Result<Vec<Vec<u8>>> {
        let roots = self.fit_roots(&header.sections, header.root_room().len())?;
        place_roots(header, roots.iter().map(Vec::len));
        out.push_buffer(&mut self.nodes)?;
        Ok(roots)
    }

    /// Moves roots down into pages of their own until the rest fit in `room` bytes, and returns
    /// them all. A move costs each lookup in that section one more page, so the roots that take the
    /// most bytes for each key go first.
    fn fit_roots(&mut self, sections: &[Section], room: usize) -> Result<Vec<Vec<u8>>> {
        loop {
            let roots: Vec<Vec<u8>> = self.trees.iter().map(Tree::root).collect();
            if roots.iter().map(Vec::len).sum::<usize>() <= room {
                return Ok(roots);
            }
            // In fixed point, with 64 bits of fraction.
            let bytes_per_key = |&index: &usize| {
                ((roots[index].len() as u128) << 64) / u128::from(sections[index].count)
            };
            let movable = (0..roots.len()).filter(|&index| self.trees[index].can_push_down());
            let Some(costliest) = movable.max_by_key(bytes_per_key) else { return Ok(roots) };
            self.trees[costliest].push_down(&mut |node| append_node(&mut self.nodes, node))?;
        }
    }
}

/// Gives a node the next guide page, and returns that page's number among them.
fn append_node(nodes: &mut SpillBuffer, node: &[u8]) -> Result<u64> {
    debug_assert!(node.len() <= BODY);
    let page = nodes.length() / BODY as u64;
    nodes.push(node)?;
    nodes.pad(BODY)?;
    Ok(page)
}

struct SampleGuides {
    /// For each section, the first key of each page and then the section's largest key.
    first_keys: Vec<SpillBuffer>,
    temp_dir: PathBuf,
}

impl SampleGuides {
    fn add_page(&mut self, section: usize, page: &PageKeys<'_>) -> Result<()> {
        self.first_keys.resize_with(section + 1, || SpillBuffer::new(&self.temp_dir));
        let keys = &mut self.first_keys[section];
        keys.push(page.first)?;
        if page.ends_section {
            keys.push(page.last)?;
        }
        Ok(())
    }

    fn finish(mut self, header: &mut Header, out: &mut PageFile<'_>) -> Result<Vec<Vec<u8>>> {
        // In the simple layout the one root has a fixed place.
        if header.is_sectioned {
            let lengths = share_root_room(&header.sections, header.root_room().len());
            place_roots(header, lengths);
        }
        // An empty file has a section, though no page was noted.
        self.first_keys.resize_with(header.sections.len(), || SpillBuffer::new(&self.temp_dir));
        let mut roots = Vec::new();
        for (section, first_keys) in header.sections.iter().zip(&mut self.first_keys) {
            let first_page = out.next_page();
            let mut survey = NewSectionSurvey { section, first_keys, out };
            let (root, end_page) = samples::lay_out(section, first_page, &mut survey)?;
            debug_assert_eq!(end_page, out.next_page());
            roots.push(root);
        }
        Ok(roots)
    }
}

/// Shares `room` bytes among the sections' roots of samples. Each gets the least that it needs, and
/// of the rest a part in proportion to its pages and its key width, rounded down to 8 bytes.
fn share_root_room(sections: &[Section], room: usize) -> Vec<usize> {
    let least = |section: &Section| samples::least_room(section.encoding.width);
    let weight =
        |section: &Section| u128::from(section.page_count()) * section.encoding.width as u128;
    let spare = room - sections.iter().map(least).sum::<usize>();
    let total_weight: u128 = sections.iter().map(weight).sum();
    let share = |section: &Section| {
        let extra = (spare as u128 * weight(section) / total_weight) as usize;
        least(section) + extra / 8 * 8
    };
    sections.iter().map(share).collect()
}

/// Tells [`samples::lay_out`] about a section that has just been written, and takes its pages.
struct NewSectionSurvey<'a, 'f> {
    section: &'a Section,
    first_keys: &'a mut SpillBuffer,
    out: &'a mut PageFile<'f>,
}

impl Survey for NewSectionSurvey<'_, '_> {
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()> {
        self.first_keys.read(page * key.len() as u64, key)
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
