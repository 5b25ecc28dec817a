//! Sorted keys to a file: each section's data pages as they come, then the values and the guides,
//! and the header last.

use std::path::Path;

use super::block::{Framing, RecordBlock};
use super::guides::Guides;
use super::pages::PageFile;
use super::publish::Output;
use super::value_pool::ValuePool;
use crate::error::Result;
use crate::format::{Extras, Header, Seal, Section, value};
use crate::key::{Encoding, KeyType, Schema, Span, domain, scan, values};

pub struct Writer<'a> {
    out: PageFile<'a>,
    header: Header,
    /// Keys that wait for their page to fill, or for its fence, and their payloads.
    keys: RecordBlock,
    payloads: Vec<u8>,
    guides: Guides,
    pool: ValuePool,
    longest_value: usize,
}

impl<'a> Writer<'a> {
    pub fn new(
        output: &'a Output,
        schema: Schema,
        is_sectioned: bool,
        temp_dir: &Path,
    ) -> Result<Self> {
        Ok(Self {
            out: PageFile::new(output, is_sectioned)?,
            header: Header::new(schema, is_sectioned, Extras::default()),
            keys: RecordBlock::new(Framing::bare_keys(Encoding::narrowest(schema.key_type))),
            payloads: Vec::new(),
            guides: Guides::new(temp_dir),
            pool: ValuePool::new(temp_dir),
            longest_value: 0,
        })
    }

    /// Gives every key values in these columns, if there are any, of at most `longest` bytes
    /// joined.
    pub fn expect_values(&mut self, names: &[String], longest: usize) -> Result<()> {
        if !names.is_empty() {
            let (extras, mut joined) = (&mut self.header.extras, Vec::new());
            extras.columns = values::join(names, &mut joined)?;
            (extras.value_width, extras.names) =
                (value::slot_width(longest), self.pool.store(&joined)?);
        }
        Ok(())
    }

    pub fn longest_value(&self) -> usize {
        self.longest_value
    }

    /// The keys that it has had.
    pub fn count(&self) -> u64 {
        self.header.count() + self.keys.len() as u64
    }

    /// Starts a section, which must be given a key.
    pub fn begin(&mut self, encoding: Encoding) {
        self.header.add_section(encoding, 1);
        self.section().count = 0;
        self.keys.framing = Framing::bare_keys(encoding);
    }

    fn section(&mut self) -> &mut Section {
        self.header.sections.last_mut().expect("a section has begun")
    }

    /// Takes the next keys of a section with no payloads.
    pub fn push_keys(&mut self, block: &RecordBlock) -> Result<()> {
        self.keys.append_keys(block.framing.encoding, &block.bytes);
        self.write_pages(false)
    }

    #[inline]
    pub fn push(&mut self, key: Span<'_>, value: &[u8]) -> Result<()> {
        let (encoding, extras) = (self.keys.framing.encoding, &mut self.header.extras);
        encoding.store(key.first, &mut self.keys.bytes);
        if self.header.schema.has_ranges {
            encoding.store(key.first.sibling(key.end(), &mut [0; 16]), &mut self.payloads);
            extras.covered.add(key.first.ordinal(), key.end());
        }
        self.payloads.extend_from_slice(&self.pool.store(value)?[..extras.value_width]);
        self.longest_value = self.longest_value.max(value.len());
        if self.keys.bytes.len() > 64 << 10 { self.write_pages(false) } else { Ok(()) }
    }

    pub fn end(&mut self) -> Result<()> {
        self.write_pages(true)
    }

    /// Writes the pages whose fence is known, or if the section `is_over`, all of them.
    fn write_pages(&mut self, is_over: bool) -> Result<()> {
        let (section, count, mut done) = (self.section().clone(), self.keys.len(), 0);
        let (per_page, payload) = (section.per_page as usize, section.payload_width());
        while count - done > per_page || is_over && done < count {
            let (end, fenced) = (count.min(done + per_page), count.min(done + per_page + 1));
            let seal = Seal::simple(
                self.out.next_page(),
                section.encoding,
                if end == count { section.count + count as u64 } else { 0 },
            );
            self.out.push(seal, |page| {
                section.fill(
                    page,
                    self.keys.framed(done..fenced),
                    &self.payloads[done * payload..fenced * payload],
                );
                Ok(())
            })?;
            self.guides.note(
                &self.header,
                [self.keys.record(done), self.keys.record(end - 1)],
                end == count,
            )?;
            for at in (done..end).filter(|_| section.encoding.key_type == KeyType::Domain) {
                self.header.extras.covering |= domain::covering_bit(self.keys.record(at));
            }
            done = end;
        }
        let Encoding { key_type, width } = section.encoding;
        if self.header.is_sectioned
            && scan::has_irregular(key_type, self.keys.framed(0..done), width)
        {
            self.header.note_irregular();
        }
        self.section().count += done as u64;
        self.keys.remove_first(done);
        self.payloads.drain(..done * payload);
        Ok(())
    }

    /// Completes the file. It is not synced.
    pub fn finish(mut self) -> Result<Header> {
        if !self.header.is_sectioned {
            self.header.digest = self.out.digest;
            if self.header.sections.is_empty() {
                self.header.add_section(self.keys.framing.encoding, 0);
            }
        }
        self.header.extras.value_pages = self.out.push_buffer(&mut self.pool.tape)?;
        let roots = self.guides.finish(&mut self.header, &mut self.out)?;
        self.out.finish(&mut self.header, &roots)?;
        Ok(self.header)
    }
}
