//! Tests that the COMMANDS section of `man/sortedfind.1` matches the command-line definitions. To
//! regenerate the section, run the tests with `UPDATE_MANUAL=1`.

use std::collections::{BTreeMap, HashMap};

use clap::{Arg, Command, CommandFactory};

use crate::commands::Cli;

const BEGIN: &str = ".\\\" Generated from the flags, down to the next comment.\n";
const END: &str = ".\\\" End of the generated part.\n";

fn escape(text: &str) -> String {
    text.replace('\\', "\\e").replace('-', "\\-").replace('`', "\\(aq")
}

/// Formats text as roff, with each sentence on a new line and lines short enough for mandoc.
fn paragraph(text: &str) -> String {
    let mut out = String::new();
    for sentence in escape(text.trim_end_matches('.')).split(". ") {
        let mut line = String::new();
        for word in format!("{sentence}.").split(' ') {
            if line.len() + word.len() > 76 {
                out += &format!("{}\n", std::mem::take(&mut line).trim_end());
            }
            line += &format!("{word} ");
        }
        out += &format!("{}\n", line.trim_end());
    }
    out
}

fn format_argument(arg: &Arg) -> String {
    let id = arg.get_id().as_str().to_uppercase();
    let value = arg.get_value_names().map_or(id, |names| names[0].to_string());
    let flags = [
        arg.get_short().map(|short| format!("-{short}")),
        arg.get_long().map(|long| format!("--{long}")),
    ];
    let flags: Vec<String> =
        flags.iter().flatten().map(|flag| format!("\\fB{}\\fR", escape(flag))).collect();
    let takes_value = arg.get_action().takes_values();
    let value = if !takes_value {
        String::new()
    } else if arg.is_require_equals_set() {
        format!("[=\\fI{value}\\fR]")
    } else {
        format!(" \\fI{value}\\fR")
    };
    let mut out = format!(".TP\n{}\n", (flags.join(", ") + &value).trim_start());
    out += &paragraph(
        &arg.get_long_help().or(arg.get_help()).map(ToString::to_string).unwrap_or_default(),
    );
    let choices = if takes_value { arg.get_possible_values() } else { Vec::new() };
    if choices.iter().any(|choice| choice.get_help().is_some()) {
        let describe = |choice: &clap::builder::PossibleValue| {
            let help = choice.get_help().map(ToString::to_string).unwrap_or_default();
            format!(".TP\n.B {}\n{}", escape(choice.get_name()), paragraph(&help))
        };
        out += &format!(".RS\n{}.RE\n", choices.iter().map(describe).collect::<String>());
    } else if !choices.is_empty() {
        let names: Vec<&str> = choices.iter().map(|choice| choice.get_name()).collect();
        out += &paragraph(&format!("One of {}", names.join(", ")));
    }
    if takes_value && let [default] = arg.get_default_values() {
        out += &paragraph(&format!("The default is {}", default.display()));
    }
    out
}

/// Maps the description of each flag so far to the first subcommand that has that flag.
type DescribedFlags = HashMap<String, String>;

/// Describes the flags of a subcommand. A flag that an earlier subcommand has too is only named.
fn format_flags(command: &Command, described: &mut DescribedFlags) -> String {
    let mut out = String::new();
    let mut repeated: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for flag in command.get_arguments().filter(|arg| !arg.is_positional() && arg.get_id() != "help")
    {
        let description = format_argument(flag);
        match (described.get(&description), flag.get_long()) {
            (Some(earlier), Some(name)) => {
                repeated.entry(earlier.clone()).or_default().push(format!("--{name}"));
            }
            _ => {
                out += &description;
                described.insert(description, command.get_name().to_owned());
            }
        }
    }
    for (earlier, names) in repeated {
        out += ".PP\n";
        out += &paragraph(&format!("See `{earlier}` for {}", names.join(", ")));
    }
    out
}

fn format_subcommand(command: &mut Command, described: &mut DescribedFlags) -> String {
    let usage = command.render_usage().to_string();
    let first_form = usage.trim_start_matches("Usage: ").lines().next().unwrap_or_default();
    let mut out = format!(".SS {}\n", escape(first_form));
    out += &paragraph(&command.get_about().map(ToString::to_string).unwrap_or_default());
    out.extend(command.get_positionals().map(format_argument));
    out += &format_flags(command, described);
    let examples = command
        .get_after_long_help()
        .or(command.get_after_help())
        .map(ToString::to_string)
        .unwrap_or_default();
    // Any text after the examples has a section of its own in the manual.
    let examples = examples.lines().skip(1).take_while(|line| !line.is_empty());
    let examples: String = examples.map(|line| escape(line.trim()) + "\n").collect();
    out + &format!(".PP\nFor example:\n.RS\n.nf\n{examples}.fi\n.RE\n")
}

#[test]
fn man_page_is_up_to_date() {
    let mut cli = Cli::command();
    cli.build();
    let commands = cli.get_subcommands_mut().filter(|command| command.get_name() != "help");
    let mut described = DescribedFlags::new();
    let generated: String =
        commands.map(|command| format_subcommand(command, &mut described)).collect();

    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/man/sortedfind.1");
    let manual = std::fs::read_to_string(path).unwrap();
    let (head, _) = manual.split_once(BEGIN).unwrap();
    let (_, tail) = manual.split_once(END).unwrap();
    let current = [head, BEGIN, &generated, END, tail].concat();
    if std::env::var_os("UPDATE_MANUAL").is_some() {
        std::fs::write(path, current).unwrap();
    } else {
        assert!(manual == current, "man/sortedfind.1 is out of date: run with UPDATE_MANUAL=1");
    }
}
