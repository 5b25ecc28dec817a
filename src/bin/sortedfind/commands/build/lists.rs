//! A build's inputs as one stream of chunks. Each has its own encoding, columns and header; all
//! share one key type.

use std::collections::VecDeque;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail};
use sortedfind::{KeyType, Schema};

use crate::input::{Chunk, Delimiter, Format, Input, Opening, Watch};
use crate::output::note;
use crate::survey::{Layout, Poll, Reading};

/// What the user has said about the lists.
pub struct Wish {
    pub reading: Reading,
    pub key_type: Option<KeyType>,
    pub ignore_case: bool,
    pub subdomains: bool,
    pub memory: usize,
}

pub struct Lists<'a> {
    pub schema: Schema,
    pub watch: Arc<Watch>,
    /// The bytes in all the inputs, if they are all files.
    pub total_bytes: Option<u64>,
    pub value_names: Vec<String>,
    /// For each input, the rows that were taken for a title or header, with their places.
    pub presumed: Vec<Vec<String>>,
    pub doubts: Vec<String>,
    /// A flag that may serve better, and what to add to any error or warning.
    pub advice: Option<String>,
    pub hint: String,
    /// The comments above the inputs' headers.
    pub comments: u64,
    pub detected_delimiter: Option<Delimiter>,
    wish: Wish,
    opening: Opening,
    current: Option<(Input, Arc<Origin>)>,
    /// Inputs that were opened to choose the type, and then the others.
    surveyed: VecDeque<Input>,
    unopened: std::slice::Iter<'a, PathBuf>,
    started: usize,
}

/// The input that a chunk is from.
pub struct Origin {
    pub name: String,
    pub format: Format,
    pub hint: String,
}

impl<'a> Lists<'a> {
    pub fn open(paths: &'a [PathBuf], mut wish: Wish) -> Result<Self> {
        let mut total_bytes = Some(0);
        for path in paths {
            // A missing input is reported before hours are spent on the others.
            let size = match (path.as_os_str() != "-").then(|| fs::metadata(path)) {
                Some(Err(error)) => bail!("{}: cannot open: {error}", path.display()),
                Some(Ok(metadata)) if metadata.is_file() => Some(metadata.len()),
                _ => None,
            };
            total_bytes = total_bytes.zip(size).map(|(total, size)| total + size);
        }
        if paths.iter().filter(|path| path.as_os_str() == "-").count() > 1 {
            bail!("standard input can be read only once, so `-` can be given only once");
        }
        if wish.reading.fields.key.len() > 1 {
            wish.key_type.get_or_insert(KeyType::Text);
        }
        let (watch, mut unopened, opening) =
            (Arc::default(), paths.iter(), wish.reading.opening(wish.key_type, true)?);
        let (mut poll, mut surveyed) = (Poll::new(wish.key_type), VecDeque::new());
        while poll.wants_more()
            && !wish.reading.is_anywhere
            && let Some(path) = unopened.next()
        {
            let mut input = Input::open(path, opening, &watch)?;
            poll.add(&mut input, &wish.reading)?;
            surveyed.push_back(input);
        }
        if poll.has_only_remarks() {
            // Read as text, they would be keys.
            surveyed.clear();
        }
        let mut schema = poll.schema();
        schema = if wish.ignore_case { schema.ignoring_case() } else { schema };
        schema = if wish.subdomains { schema.with_subdomains() } else { schema };
        schema = if wish.reading.fields.end.is_some() && !poll.is_blank() {
            schema.with_ranges()
        } else {
            schema
        };
        let (presumed, doubts, hint, comments, detected_delimiter, current, started) =
            Default::default();
        let (value_names, advice) =
            (vec![String::new(); wish.reading.fields.values.len()], poll.advice(wish.ignore_case));
        let mut lists = Self {
            schema,
            watch,
            total_bytes,
            value_names,
            presumed,
            doubts,
            advice,
            hint,
            comments,
            detected_delimiter,
            wish,
            opening,
            current,
            surveyed,
            unopened,
            started,
        };
        // The first one's header names the values.
        lists.start_next().map(|_| lists)
    }

    pub fn has_field(&self) -> bool {
        !self.wish.reading.fields.key.is_empty()
    }

    pub fn is_guessed(&self) -> bool {
        self.wish.key_type.is_none()
    }

    /// Fills `chunk`, and says where it is from. `None` at the end of the last input.
    pub fn next(&mut self, chunk: &mut Chunk) -> Result<Option<Arc<Origin>>> {
        loop {
            if let Some((input, origin)) = &mut self.current
                && input.next(origin.format.splitter, chunk)?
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
        if self.surveyed.is_empty()
            && let Some(path) = self.unopened.next()
        {
            self.surveyed.push_back(Input::open(path, self.opening, &self.watch)?);
        }
        let Some(mut input) = self.surveyed.pop_front() else { return Ok(false) };
        if input.window > self.wish.memory as u64 {
            note!(
                "{}: warning: the zstd archive's window of {} MiB is more than --memory allows, \
                 and \
                 comes on top of it; to need less, compress it again without --long",
                input.name,
                input.window >> 20
            );
        }
        let Layout { format, overlooked, presumed, doubt, hint, value_names, comments, .. } =
            Layout::of_list(&mut input, &self.wish.reading, self.schema, self.is_guessed())?;
        let name = input.name.clone();
        if let Some((_, columns)) = overlooked.filter(|_| self.is_guessed()) {
            let advice = self
                .advice
                .as_ref()
                .map(|advice| format!("{advice}. Otherwise "))
                .unwrap_or_default();
            bail!(
                "{name}: {advice}there are several columns: {columns}; choose one with --field, \
                 or pass --type text to take each whole line as a key{hint}"
            );
        }
        self.presumed.push(
            presumed.iter().map(|(line, text)| format!("{name}: line {line}: {text}")).collect(),
        );
        self.doubts.extend(doubt.map(|doubt| format!("{name}: {doubt}")));
        if self.wish.reading.delimiter.is_none() && format.splitter.delimiter != Delimiter::None {
            self.detected_delimiter.get_or_insert(format.splitter.delimiter);
        }
        if self.started == 0 {
            (self.value_names, self.hint) = (value_names, hint.clone());
        }
        (self.started, self.comments) = (self.started + 1, self.comments + comments.len() as u64);
        self.current = Some((input, Arc::new(Origin { name, format, hint })));
        Ok(true)
    }
}
