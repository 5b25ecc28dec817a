//! Opens the keys that a query searches for. They are either in an index, or in a text list that is
//! first built into an unnamed temporary index.

use std::ffi::OsString;
use std::fs;
use std::io::Cursor;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use sortedfind::engine::diagnostics::Message;
use sortedfind::engine::display::{display_path, pluralize};
use sortedfind::engine::filter::Origin;
use sortedfind::engine::inputs::Inputs;
use sortedfind::engine::lists::Lists;
use sortedfind::engine::sniff::{InputOptions, LayoutError};
use sortedfind::engine::suggest::Goal;
use sortedfind::engine::text::{Input, ReadMonitor};
use sortedfind::{BuildOptions, Error, Index, KeyType};

use crate::commands::print_message;
use crate::files;

/// Where the keys of one index come from.
#[derive(Clone, Copy)]
pub enum KeySource<'a> {
    /// A file that must be an index.
    Index(&'a Path),
    /// An index or a text list. `-` is standard input.
    IndexOrList(&'a Path),
    /// The values of `-e`.
    Arguments(&'a [OsString]),
}

/// How text lists are read.
#[derive(Clone, Copy)]
pub struct ListOptions {
    pub key_type: Option<KeyType>,
    pub ignores_case: bool,
    /// Whether each line is a key exactly as it is, as in grep.
    pub reads_exact_lines: bool,
    /// Whether every line that looks like a comment is one, even in a list of text keys.
    pub drops_comments: bool,
    /// Whether `--type` would apply to one list only, and so can be suggested for it.
    pub has_one_list: bool,
    pub is_strict: bool,
    pub is_quiet: bool,
    pub threads: usize,
}

impl KeySource<'_> {
    /// Returns the name of the index in output and in messages.
    pub fn name(&self) -> &Path {
        match self {
            Self::Index(path) | Self::IndexOrList(path) => path,
            Self::Arguments(_) => Path::new("-e"),
        }
    }

    /// Whether this is a pipe or a device, which can be read only once and cannot be an index.
    fn is_stream(&self) -> bool {
        let Self::IndexOrList(path) = *self else { return false };
        path == "-" || fs::metadata(path).is_ok_and(|file| !file.is_file() && !file.is_dir())
    }

    /// Whether this is a path that can be opened more than once.
    pub fn is_file(&self) -> bool {
        !matches!(self, Self::Arguments(_)) && !self.is_stream()
    }

    /// Opens the index, or builds one from the list. Any warnings about a list are printed.
    pub fn open(&self, options: &ListOptions) -> Result<(Index, Origin)> {
        if self.is_file() {
            let opened = files::open(self.name());
            let is_other_file = |error: &anyhow::Error| {
                matches!(error.downcast_ref(), Some(Error::NotAnIndex { .. }))
            };
            if matches!(self, Self::Index(_)) || !opened.as_ref().is_err_and(is_other_file) {
                return Ok((opened?, Origin::Index));
            }
        }
        let origin = if options.reads_exact_lines {
            Origin::Lines { ignores_case: options.ignores_case }
        } else {
            Origin::List
        };
        Ok((self.index_list(options)?, origin))
    }

    fn index_list(&self, options: &ListOptions) -> Result<Index> {
        let is_arguments = matches!(self, Self::Arguments(_));
        let mut input_options = InputOptions {
            key_type: options.key_type,
            ignores_case: options.ignores_case,
            header: is_arguments.then_some(false),
            no_comments: is_arguments,
            drops_comments: options.drops_comments,
            ..InputOptions::default()
        };
        input_options.validate_for_build()?;
        if options.reads_exact_lines {
            input_options.key_type = Some(KeyType::Bytes);
        }
        let mut outcome = self.build(&input_options, options);
        // Each argument is one key, even if it looks like a row of a table or like JSON.
        if is_arguments && outcome.as_ref().is_err_and(|error| error.is::<LayoutError>()) {
            input_options.key_type.get_or_insert(KeyType::Text);
            outcome = self.build(&input_options, options);
        }
        outcome.map_err(|error| {
            match Message::explain_layout_error(error, &input_options, Goal::Build).downcast() {
                Ok(message) => self.adapt(message, options).into(),
                Err(error) => error,
            }
        })
    }

    fn build(&self, input_options: &InputOptions, options: &ListOptions) -> Result<Index> {
        let build_options = BuildOptions::default().threads(options.threads);
        let monitor = Arc::default();
        let input = self.open_text(input_options, &monitor)?;
        let name = input.name.clone();
        let lists = Lists::of_one(input, input_options, build_options.memory_bytes(), monitor)?;
        let (index, check) = lists.into_temporary_index(self.name(), &build_options)?;

        let warnings = check.warnings(name.as_ref());
        let warning_count = warnings.len() as u64;
        let mut messages = warnings;
        if !options.is_quiet && !matches!(self, Self::Arguments(_)) {
            messages.extend(check.notes());
        }
        messages.into_iter().for_each(|message| print_message(&self.adapt(message, options)));
        ensure!(
            !options.is_strict || warning_count == 0,
            "{name}: not used because of the {} above (--strict treats warnings as errors)",
            pluralize(warning_count, "warning")
        );
        Ok(index)
    }

    fn open_text(&self, options: &InputOptions, monitor: &Arc<ReadMonitor>) -> Result<Input> {
        let text_options = options.text_options(options.key_type).for_list();
        if let Self::Arguments(keys) = self {
            let lines = keys.iter().flat_map(|key| [key.as_bytes(), b"\n"]);
            let text = Cursor::new(Vec::from_iter(lines.flatten().copied()));
            return Input::new(&display_path(self.name()), Box::new(text), text_options, monitor);
        }
        let inputs = Inputs::list(&[self.name().to_owned()], false);
        let input = inputs.files[0].open(text_options, monitor)?;
        let mut input = input.expect("a file that was named is never skipped");
        ensure!(
            !input.is_binary_or_index_fragment(),
            "{}: is a binary file, and not a sortedfind index or a text list; if it was an index, \
             restore it or build it again",
            input.name
        );
        input.ensure_list(true)?;
        Ok(input)
    }

    /// Adapts a message that was written for `build` to the flags that a query has.
    fn adapt(&self, message: Message, options: &ListOptions) -> Message {
        let can_change_type = options.has_one_list && !options.reads_exact_lines;
        message.for_list_of_query(can_change_type && !self.is_stream())
    }
}
