//! `lacrime reference`: the manual's lists of commands, settings and functions, in Markdown.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::Result;
use clap::{Arg, Command};
use lacrime_functions::Kind;
use lacrime_spec::conf::manual::{self, Described};

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum List {
    Commands,
    Settings,
    Functions,
}

pub fn run(list: List, root: &Command) -> Result<()> {
    let blocks = match list {
        List::Commands => commands(root),
        List::Settings => settings(),
        List::Functions => functions(),
    };
    Ok(writeln!(std::io::stdout(), "{}", blocks.join("\n\n"))?)
}

fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let top = [header.map(str::to_owned), ["---"; N].map(str::to_owned)];
    let line = |cells: [String; N]| {
        format!("| {} |", cells.map(|cell| cell.replace('|', "\\|")).join(" | "))
    };
    top.into_iter().chain(rows).map(line).collect::<Vec<_>>().join("\n")
}

fn commands(root: &Command) -> Vec<String> {
    let mut blocks = vec!["## Flags of every command".to_owned(), table(FLAGS, flags(root))];
    let of_submit = root.find_subcommand("submit").map(flags).unwrap_or_default();
    for command in root.get_subcommands() {
        let shared = if command.get_name() == "submit" { &[][..] } else { &of_submit };
        describe(command, root.get_name(), shared, &mut blocks);
    }
    blocks
}

const FLAGS: [&str; 2] = ["Argument or flag", "Meaning"];

/// The flags that a command shares with `submit` are only named.
fn describe(command: &Command, parent: &str, of_submit: &[[String; 2]], blocks: &mut Vec<String>) {
    if command.is_hide_set() {
        return;
    }
    let name = format!("{parent} {}", command.get_name());
    blocks.push(format!("{} {name}", "#".repeat(name.split(' ').count())));
    blocks.extend(command.get_about().map(|about| format!("{about}.")));
    let (shared, own): (Vec<_>, Vec<_>) =
        flags(command).into_iter().partition(|flag| of_submit.contains(flag));
    if !own.is_empty() {
        blocks.push(table(FLAGS, own));
    }
    if !shared.is_empty() {
        let names = shared.iter().filter_map(|[flag, _]| flag.split([' ', '`']).nth(1));
        let names: Vec<_> = names.map(|name| format!("`{name}`")).collect();
        blocks.push(format!(
            "It takes these as [`submit`](#lacrime-submit) does: {}.",
            names.join(", ")
        ));
    }
    command.get_subcommands().for_each(|inner| describe(inner, &name, of_submit, blocks));
}

fn flags(command: &Command) -> Vec<[String; 2]> {
    let shown = command.get_arguments().filter(|flag| !flag.is_hide_set());
    shown.map(|flag| [format!("`{}`", spelling(flag)), meaning(flag)]).collect()
}

fn spelling(flag: &Arg) -> String {
    let names = [
        flag.get_short().map(|letter| format!("-{letter}")),
        flag.get_long().map(|word| format!("--{word}")),
    ];
    let names = names.into_iter().flatten().collect::<Vec<_>>().join(", ");
    let value = flag.get_value_names().and_then(|names| names.first());
    match value.filter(|_| flag.get_action().takes_values()) {
        Some(value) => format!("{names} {value}").trim().to_owned(),
        None => names,
    }
}

fn meaning(flag: &Arg) -> String {
    let mut text = flag.get_help().map(ToString::to_string).unwrap_or_default();
    if !flag.get_action().takes_values() {
        return text;
    }
    let choices = flag.get_possible_values();
    let choices = choices.iter().filter(|choice| !choice.is_hide_set());
    let choices: Vec<_> = choices.map(|choice| format!("`{}`", choice.get_name())).collect();
    if !choices.is_empty() {
        text += &format!(" [one of: {}]", choices.join(", "));
    }
    if let Some(default) = flag.get_default_values().first() {
        text += &format!(" [default: {}]", default.display());
    }
    text.trim().to_owned()
}

fn settings() -> Vec<String> {
    let list = |settings: Vec<Described>| {
        let row =
            |Described { key, default, meaning }| [format!("`{key}`"), default, meaning.into()];
        table(["Key", "Default", "Meaning"], settings.into_iter().map(row))
    };
    let fixed =
        manual::fixed().iter().map(|(key, value)| [format!("`{key}`"), format!("`{value}`")]);
    vec![
        "## For every run".to_owned(),
        list(manual::for_all()),
        "## For scripts, the shell and programs".to_owned(),
        list(manual::for_sessions()),
        "## For programs".to_owned(),
        list(manual::for_programs()),
        "## With only one value".to_owned(),
        table(["Key", "Accepted value"], fixed),
    ]
}

fn functions() -> Vec<String> {
    let list = |kinds: &[Kind]| {
        let mut groups: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        for (name, heading) in lacrime_functions::groups() {
            if lacrime_functions::kind(name).is_some_and(|kind| kinds.contains(&kind)) {
                groups.entry(heading).or_default().push(format!("`{name}`"));
            }
        }
        let rows = groups.into_iter().map(|(heading, names)| [heading.to_owned(), names.join(" ")]);
        table(["Group", "Functions"], rows)
    };
    vec![
        "## Functions of one row".to_owned(),
        list(&[Kind::Scalar]),
        "## Functions of many rows, and generators".to_owned(),
        list(&[Kind::Aggregate, Kind::Window, Kind::Generator]),
    ]
}
