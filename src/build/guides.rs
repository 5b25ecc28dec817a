//! Builds the guides of a new index.
//!
//! A *section* is a sorted array of keys with one width. Its *guide* is a small tree that leads a
//! lookup to the right data pages. The root of every guide is stored in the header page.
//!
//! A section of strings has a tree of *separators*, which are the shortest prefixes that
//! distinguish one page from the next. Any other section has a tree of *samples*, which are the
//! first keys of selected pages. There are more samples where the keys are distributed too unevenly
//! for interpolation.
//!
//! The writer reports each data page to this module as it writes the page. The guides are laid out
//! after all the sections are complete, because their roots have to share the header page.

use std::path::{Path, PathBuf};

use super::pages::PageFile;
use super::spill::SpillBuffer;
use crate::error::Result;
use crate::format::samples::{self, GuideVisitor, Segment};
use crate::format::separators::{self, Tree};
use crate::format::{BODY_BYTES, Header, Page, Seal, Section};
use crate::search::unevenness;

/// The threshold for adding samples to a *segment*, the pages between two neighboring samples. A
/// segment is uneven, and gets more samples, if the first estimate of a lookup in it is off by more
/// than this many pages on average.
const MAX_MEAN_ERROR: f64 = 0.6;

/// The information that a guide needs about one data page.
pub struct PageKeys<'a> {
    pub first: &'a [u8],
    pub last: &'a [u8],
    pub ends_section: bool,
}

/// Builds the guides of all sections. An index uses only one of the two kinds, and the other stays
/// empty.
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

    /// Records the next data page of the last section in `header`.
    pub fn add_page(&mut self, header: &Header, page: &PageKeys<'_>) -> Result<()> {
        let section = header.sections.len() - 1;
        if header.has_separators() {
            self.separators.add_page(section, page)
        } else {
            self.samples.add_page(section, page)
        }
    }

    /// Writes the guide pages, and assigns each section a region of the header page for its root.
    /// Returns the bytes of the roots.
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

/// Assigns consecutive regions of the header page to the sections' roots, which have the given
/// lengths.
fn place_roots(header: &mut Header, lengths: impl IntoIterator<Item = usize>) {
    let mut start = header.root_area().start;
    for (section, length) in header.sections.iter_mut().zip(lengths) {
        section.root = start..start + length;
        start += length;
    }
    debug_assert!(start <= header.root_area().end);
}

struct SeparatorGuides {
    /// One tree per section.
    trees: Vec<Tree>,
    /// The finished nodes of all the trees, each padded to the size of a page body.
    nodes: SpillBuffer,
    /// The last key of the previous page.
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
        let roots = self.fit_roots(&header.sections, header.root_area().len())?;
        place_roots(header, roots.iter().map(Vec::len));
        out.push_buffer(&mut self.nodes)?;
        Ok(roots)
    }

    /// Moves root nodes into separate pages until the roots fit in `capacity` bytes, and returns
    /// the resulting roots.
    ///
    /// Moving a root adds one page read to every lookup in its section, so the roots that use the
    /// most bytes per key are moved first.
    fn fit_roots(&mut self, sections: &[Section], capacity: usize) -> Result<Vec<Vec<u8>>> {
        loop {
            let roots: Vec<Vec<u8>> = self.trees.iter().map(Tree::root).collect();
            if roots.iter().map(Vec::len).sum::<usize>() <= capacity {
                return Ok(roots);
            }
            // The ratio is a fixed-point number with 64 fractional bits.
            let bytes_per_key = |&index: &usize| {
                ((roots[index].len() as u128) << 64) / u128::from(sections[index].count)
            };
            let movable = (0..roots.len()).filter(|&index| self.trees[index].can_push_down());
            let Some(costliest) = movable.max_by_key(bytes_per_key) else { return Ok(roots) };
            self.trees[costliest].push_down(&mut |node| append_node(&mut self.nodes, node))?;
        }
    }
}

/// Stores `node` in the next guide page, and returns the number of that page relative to the first
/// guide page.
fn append_node(nodes: &mut SpillBuffer, node: &[u8]) -> Result<u64> {
    debug_assert!(node.len() <= BODY_BYTES);
    let page = nodes.length() / BODY_BYTES as u64;
    nodes.push(node)?;
    nodes.pad(BODY_BYTES)?;
    Ok(page)
}

struct SampleGuides {
    /// For each section, the first key of every page, followed by the largest key of the section.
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
        // The simple layout has a single root at a fixed offset, which needs no placement.
        if header.is_sectioned {
            let lengths = divide_root_capacity(&header.sections, header.root_area().len());
            place_roots(header, lengths);
        }
        // An empty index has one section, although no page was added for it.
        self.first_keys.resize_with(header.sections.len(), || SpillBuffer::new(&self.temp_dir));
        let mut roots = Vec::new();
        for (section, first_keys) in header.sections.iter().zip(&mut self.first_keys) {
            let first_page = out.next_page();
            let mut visitor = NewSectionSurvey { section, first_keys, out };
            let (root, end_page) = samples::lay_out(section, first_page, &mut visitor)?;
            debug_assert_eq!(end_page, out.next_page());
            roots.push(root);
        }
        Ok(roots)
    }
}

/// Divides `capacity` bytes among the roots of the sections' sample trees.
///
/// Each root gets its minimum size, plus a share of the remainder that is proportional to the
/// section's page count times its key width. That share is rounded down to a multiple of 8 bytes.
fn divide_root_capacity(sections: &[Section], capacity: usize) -> Vec<usize> {
    let min_size = |section: &Section| samples::min_root_bytes(section.encoding.width);
    let weight =
        |section: &Section| u128::from(section.page_count()) * section.encoding.width as u128;
    let spare = capacity - sections.iter().map(min_size).sum::<usize>();
    let total_weight: u128 = sections.iter().map(weight).sum();
    let share = |section: &Section| {
        let extra = (spare as u128 * weight(section) / total_weight) as usize;
        min_size(section) + extra / 8 * 8
    };
    sections.iter().map(share).collect()
}

/// Answers the questions of [`samples::lay_out`] about a newly written section, and writes the
/// guide pages that it produces.
struct NewSectionSurvey<'a, 'f> {
    section: &'a Section,
    first_keys: &'a mut SpillBuffer,
    out: &'a mut PageFile<'f>,
}

impl GuideVisitor for NewSectionSurvey<'_, '_> {
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()> {
        self.first_keys.read(page * key.len() as u64, key)
    }

    fn is_uneven(&mut self, segment: &Segment) -> Result<bool> {
        let error = unevenness::mean_error(self.section, segment.pages.clone(), self)?;
        Ok(error.is_none_or(|pages| pages > MAX_MEAN_ERROR))
    }

    fn emit(&mut self, number: u64, page: &mut Page) -> Result<()> {
        self.out.push(Seal::simple(number, self.section.encoding, 0), |destination| {
            *destination = *page;
            Ok(())
        })
    }
}
