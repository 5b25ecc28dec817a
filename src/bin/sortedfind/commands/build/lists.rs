//! A build's inputs as one stream of chunks. Each has its own encoding, columns and header; all
//! share one key type.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, ptr, slice};

use anyhow::{Result, bail};
use sortedfind::Schema;
use sortedfind::engine::sniff::{InputOptions, List, Reader, SniffedInput, TypeDetector};
use sortedfind::engine::suggest::{Goal, Suggester};
use sortedfind::engine::text::{Chunk, Input, ReadMonitor};

use super::report;
use crate::commands::message::Message;
use crate::output::note;

/// Advice is tried on the excerpts of so many of a build's inputs, which are kept for that.
const MAX_KEPT_INPUTS: usize = 8;

/// The input that a chunk is from.
pub struct Origin {
    pub name: String,
    pub sniffed: Arc<SniffedInput>,
    /// The inputs that were kept before it.
    earlier: Vec<Arc<Origin>>,
}

impl Origin {
    pub fn suggester<'a>(&'a self, options: &'a InputOptions) -> Suggester<'a> {
        self.advisor_among(&self.earlier, options)
    }

    /// An advisor whose advice suits all of `inputs` too.
    pub fn advisor_among<'a>(
        &'a self,
        inputs: &'a [Arc<Self>],
        options: &'a InputOptions,
    ) -> Suggester<'a> {
        let mut suggester = Suggester::new(options, Goal::List, &self.sniffed.excerpt);
        let others = inputs.iter().filter(|other| !ptr::eq(self, &***other));
        suggester.other_inputs.extend(others.map(|other| &other.sniffed.excerpt));
        suggester
    }
}

pub struct Lists<'a> {
    pub schema: Schema,
    pub monitor: Arc<ReadMonitor>,
    /// The bytes in all the inputs, if they are all files.
    pub total_bytes: Option<u64>,
    /// The first few inputs. The very first one's header names the values.
    pub kept: Vec<Arc<Origin>>,
    /// The first input in which some line was presumed to be a title or header.
    pub first_with_titles: Option<Arc<Origin>>,
    /// What there is to say of the inputs' layouts.
    pub warnings: Vec<Message>,
    pub notes: Vec<Message>,
    options: InputOptions,
    memory: usize,
    current: Option<(Reader, Arc<Origin>)>,
    /// Inputs that were opened to detect the type, and then the others.
    opened: VecDeque<List>,
    unopened: slice::Iter<'a, PathBuf>,
}

impl<'a> Lists<'a> {
    /// Settles the key type, and the layout of the first input. `memory` is the build's budget.
    pub fn open(paths: &'a [PathBuf], options: &InputOptions, memory: usize) -> Result<Self> {
        let total_bytes = total_bytes(paths)?;
        let monitor = ReadMonitor::reporting_stalls(|text| note!("{text}"));
        let mut unopened = paths.iter();
        let mut opened = VecDeque::new();
        let mut detector = TypeDetector::new(options);
        while detector.wants_more()
            && let Some(path) = unopened.next()
        {
            let list = open_list(path, options, &monitor)?;
            detector.add(&list)?;
            opened.push_back(list);
        }
        let drops_comments = options.drops_comments || detector.has_only_comments();
        let mut lists = Self {
            schema: detector.schema(),
            monitor,
            total_bytes,
            kept: Vec::new(),
            first_with_titles: None,
            warnings: Vec::new(),
            notes: Vec::new(),
            options: InputOptions { drops_comments, ..options.clone() },
            memory,
            current: None,
            opened,
            unopened,
        };
        lists.start_next()?;
        Ok(lists)
    }

    /// Fills `chunk`, and says where it is from. `None` at the end of the last input.
    pub fn next(&mut self, chunk: &mut Chunk) -> Result<Option<Arc<Origin>>> {
        loop {
            if let Some((input, origin)) = &mut self.current
                && input.next(chunk)?
            {
                return Ok(Some(Arc::clone(origin)));
            }
            if !self.start_next()? {
                return Ok(None);
            }
        }
    }

    /// Returns false if there is no more input.
    fn start_next(&mut self) -> Result<bool> {
        let list = match self.opened.pop_front() {
            Some(list) => list,
            None => match self.unopened.next() {
                Some(path) => open_list(path, &self.options, &self.monitor)?,
                None => return Ok(false),
            },
        };
        let list = Reader::for_list(list, &self.options, self.schema)?;
        let sniffed = Arc::clone(list.sniffed());
        let origin =
            Arc::new(Origin { name: list.input.name.clone(), sniffed, earlier: self.kept.clone() });
        self.warnings.extend(report::window_warning(&list.input, self.memory));
        self.warnings.extend(report::layout_warnings(&origin, &self.options));
        self.notes.extend(report::header_note(&origin));
        if self.kept.len() < MAX_KEPT_INPUTS {
            self.kept.push(Arc::clone(&origin));
        }
        if !origin.sniffed.layout().guessed_headers.is_empty() {
            self.first_with_titles.get_or_insert_with(|| Arc::clone(&origin));
        }
        self.current = Some((list, origin));
        Ok(true)
    }
}

fn open_list(path: &Path, options: &InputOptions, monitor: &Arc<ReadMonitor>) -> Result<List> {
    List::new(Input::open(path, options.text_options(options.known_type()), monitor)?, options)
}

/// The size of the inputs, if they are all files. A missing one is reported here, before hours are
/// spent on the others.
fn total_bytes(paths: &[PathBuf]) -> Result<Option<u64>> {
    let is_stdin = |path: &&PathBuf| path.as_os_str() == "-";
    let mut total = 0;
    let mut are_all_files = !paths.iter().any(|path| is_stdin(&path));
    for path in paths.iter().filter(|path| !is_stdin(path)) {
        match fs::metadata(path) {
            Ok(metadata) if metadata.is_file() => total += metadata.len(),
            Ok(_) => are_all_files = false,
            Err(error) => bail!("{}: cannot open: {error}", path.display()),
        }
    }
    if paths.iter().filter(is_stdin).count() > 1 {
        bail!("standard input can be read only once, so `-` can be given only once");
    }
    Ok(are_all_files.then_some(total))
}
