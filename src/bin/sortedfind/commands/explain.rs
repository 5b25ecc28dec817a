//! `sortedfind explain`: one real lookup, traced and drawn.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;
use sortedfind::engine::display::pluralize;
use sortedfind::{Cost, Key, Probe, Search, Step, Strategy};

use crate::cost::{CostArgs, describe_usage};
use crate::files;
use crate::output::{self, columns};

/// The probes shown from each end of a long trace.
const SHOWN: usize = 60;
const KEY_CHARS: usize = 20;

const EXAMPLES: &str = "\
Examples:
  sortedfind explain ids.bin 12345
  sortedfind explain --plain --algorithm binary ids.bin 12345";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A file made by `build` or `merge`
    file: PathBuf,
    /// The key to look up. The exit status is 1 if it is absent
    #[arg(allow_negative_numbers = true)]
    key: OsString,
    #[command(flatten)]
    cost: CostArgs,
}

pub fn run(args: &Args) -> Result<bool> {
    let before = args.cost.prepare(std::slice::from_ref(&args.file))?;
    let index = files::open(&args.file)?;
    let mut searcher = args.cost.searcher(&index).counted(true);
    let key = files::key(&index, &args.file, &args.key)?;
    let trace = searcher.trace(&key, SHOWN)?;
    let usage = before.elapsed();
    let cost = searcher.cost();

    let (algorithm, manner) = match args.cost.strategy() {
        Strategy::Plain(algorithm) => (algorithm, "as published"),
        Strategy::Guided(algorithm) => (algorithm, "from the guide"),
        _ => unreachable!("the options make no other strategy"),
    };
    let mut probes = trace.searches.iter().flat_map(|search| &search.probes);
    let is_hashed = probes.any(|probe| probe.step == Step::Hash);
    let manner = if is_hashed { "by its hash" } else { manner };
    let file = format!("{} ({})", args.file.display(), files::contents(&index.info()));
    let mut lines = vec![
        format!("{} in {file}", shown(&key)),
        format!("{} search, {manner}\n", algorithm.name()),
    ];
    let has_ranges = index.schema().has_ranges();
    for search in &trace.searches {
        let is_whole = search.among == index.len() && search.key == key;
        if !is_whole {
            lines.push(format!(
                "{} among the {} of its section",
                shown(&search.key),
                pluralize(search.among, "key")
            ));
        }
        lines.extend(table(search));
        lines.push(if search.found {
            format!("found at position {}", search.position)
        } else if has_ranges {
            format!("{} start below it", pluralize(search.position, "range"))
        } else {
            format!("absent: it would be at position {}", search.position)
        });
    }
    match &trace.holder {
        Some(holder) if *holder != key => lines.push(format!("held by {}", shown(holder))),
        Some(_) => {}
        None if trace.searches.is_empty() => {
            lines.push("absent: the header shows no key of its length or kind".to_owned())
        }
        None if has_ranges => lines.push("absent: no range holds it".to_owned()),
        None => {}
    }
    lines.push(totals(cost));
    if args.cost.cold {
        lines.push(format!("kernel: {}", describe_usage(usage)));
    }
    index.ensure_unchanged()?;
    output::print_if_read(lines.join("\n") + "\n")?;
    args.cost.report(cost, usage);
    Ok(trace.holder.is_some())
}

fn shown(key: &Key) -> String {
    output::for_output(&key.to_string())
}

fn totals(cost: Cost) -> String {
    let accesses =
        format!("{} access{}", cost.accesses, if cost.accesses == 1 { "" } else { "es" });
    let rounds = pluralize(cost.iterations, "iteration");
    let pages = pluralize(cost.pages_touched, "page");
    format!("{accesses}, {rounds}, {pages} (the header included)")
}

/// The probes of one search, a line each, with the bracket that each left drawn beside it.
fn table(trace: &Search) -> Vec<String> {
    let probes = &trace.probes;
    let key = trace.key.to_string();
    if probes.is_empty() {
        return Vec::new();
    }
    let mut rows =
        vec![["#", "step", "position", "page", "key seen", "left"].map(String::from).to_vec()];
    for probe in probes {
        let left = probe.left.end.saturating_sub(probe.left.start);
        let seen = match (&probe.key, probe.step, left) {
            (Some(seen), ..) => shorten(&seen.to_string(), &key),
            (None, Step::Hash, 0) => "(no such hash)".to_owned(),
            (None, Step::Hash, 1) => "(its hash)".to_owned(),
            (None, Step::Hash, _) => "(a crowded bucket)".to_owned(),
            (None, ..) => "(past the end)".to_owned(),
        };
        rows.push(vec![
            probe.number.to_string(),
            format!("{:?}", probe.step).to_lowercase(),
            position_of(probe).map_or("-".to_owned(), |position| position.to_string()),
            probe.page.to_string(),
            seen,
            left.to_string(),
        ]);
    }
    let text = columns(&rows, |at| at == 1);
    let room =
        terminal_size::terminal_size_of(std::io::stdout()).map_or(100, |(width, _)| width.0.into());
    let half = (usize::saturating_sub(room, text[0].len() + 3) / 2).clamp(4, 24);
    let strip =
        Strip { rank: trace.position, count: trace.among, half, coloured: output::wants_colour() };

    let mut lines =
        vec![format!("{}  {:^2$}", text[0], "bracket", 2 * half + 1).trim_end().to_owned()];
    let mut expected = 1;
    for (probe @ Probe { number, .. }, text) in probes.iter().zip(&text[1..]) {
        if *number > expected {
            lines.push(format!("... {} not shown", pluralize(number - expected, "probe")));
        }
        lines.push(format!("{text}  {}", strip.draw(probe)));
        expected = number + 1;
    }
    lines.push(
        "\n`=` is the bracket left and `*` the probe, on a log scale around the answer `|`."
            .to_owned(),
    );
    if probes.iter().any(|probe| probe.accesses > 1) {
        lines.push(
            "An interpolation or halving reads both ends of a few keys; one is shown.".to_owned(),
        );
    }
    lines.push(String::new());
    lines
}

/// A hash leads to a position only if it leaves just one.
fn position_of(probe: &Probe) -> Option<u64> {
    let has_position = probe.step != Step::Hash || probe.left.end == probe.left.start + 1;
    has_position.then_some(probe.position)
}

/// A long key, cut down to where it parts from the wanted one.
fn shorten(seen: &str, wanted: &str) -> String {
    let printable = |c: char| if c.is_control() { '?' } else { c };
    let mut chars: Vec<char> = seen.chars().map(printable).collect();
    let shared = seen.chars().zip(wanted.chars()).take_while(|(a, b)| a == b).count();
    let cut = shared.saturating_sub(KEY_CHARS / 2).min(chars.len().saturating_sub(KEY_CHARS));
    if cut > 0 {
        chars.splice(..cut + 2, ['.', '.']);
    }
    if chars.len() > KEY_CHARS {
        chars.splice(KEY_CHARS - 2.., ['.', '.']);
    }
    chars.into_iter().collect()
}

/// The file as a row of cells, with the answer in the middle. On an even scale the bracket would
/// vanish after two probes, so each cell out from the middle is a fixed factor further away.
struct Strip {
    /// The position of the answer, among so many keys.
    rank: u64,
    count: u64,
    /// The cells on each side of the middle one.
    half: usize,
    coloured: bool,
}

impl Strip {
    fn cell(&self, position: u64) -> usize {
        let scale = |distance: u64| ((distance + 1) as f64).ln();
        let share = scale(position.abs_diff(self.rank)) / scale(self.count);
        let cells = ((share * self.half as f64).ceil() as usize).min(self.half);
        if position < self.rank { self.half - cells } else { self.half + cells }
    }

    fn draw(&self, probe: &Probe) -> String {
        let file = self.cell(0)..=self.cell(self.count - 1).max(self.half);
        let bracket = self.cell(probe.left.start)..=self.cell(probe.left.end.saturating_sub(1));
        // A character, and the code of its colour.
        let mark = |at: usize| match at {
            _ if position_of(probe).is_some_and(|position| at == self.cell(position)) => {
                ('*', "1;33")
            }
            _ if at == self.half => ('|', "1"),
            _ if !probe.left.is_empty() && bracket.contains(&at) => ('=', "36"),
            _ if file.contains(&at) => ('.', "2"),
            _ => (' ', "0"),
        };
        let paint = |(mark, colour): (char, &str)| {
            if self.coloured { format!("\x1b[{colour}m{mark}\x1b[0m") } else { mark.to_string() }
        };
        (0..=*file.end()).map(mark).map(paint).collect()
    }
}
