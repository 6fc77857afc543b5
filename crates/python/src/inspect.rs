//! Has Python read the job's code before the run, without running any of it.
//!
//! Where no Python is at hand nothing is learnt: every column is sent, and the workers report
//! the mistakes.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use anyhow::Result;
use lacrime_base::error::nearest;
use lacrime_spec::python::Python;
use lacrime_spec::text::Text;
use serde::Deserialize;

use super::setup::{DEFAULT_INTERPRETER, Setup};

const LAMBDAS_PY: &str = include_str!("../../../python/lacrime_worker/lambdas.py");

/// What `lambdas.py` says of one expression or module.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Facts {
    syntax_error: Option<Mention>,
    /// Names that are neither its own nor built in.
    globals: Vec<Mention>,
    /// The columns that it reads, if it does nothing else with its argument.
    pub columns: Option<Vec<Mention>>,
    /// Where it reads an attribute or a position of its argument, which a row does not have.
    pub misuses_of_row: Vec<Mention>,
}

#[derive(Debug, Deserialize)]
pub struct Mention {
    pub text: String,
    line: usize,
    column: usize,
}

impl Mention {
    pub fn error(&self, within: &Text, message: impl std::fmt::Display) -> anyhow::Error {
        within.error_at(self.line, self.column, message)
    }
}

/// Facts by source text.
pub struct Inspection(HashMap<String, Facts>);

impl Inspection {
    /// Checks the syntax of `lambdas`, of the job's functions, and of its modules that are local.
    pub fn new(python: &Python, setup: &Setup, lambdas: &[&Text]) -> Result<Inspection> {
        let functions = || python.functions.values().map(|function| &function.call);
        let texts: Vec<&Text> = functions().chain(lambdas.iter().copied()).collect();
        let local_path =
            |name: &str| setup.files.iter().find(|file| file.name == name)?.location.as_local();
        let modules = python.modules.iter().zip(&setup.modules);
        let modules: Vec<(&Text, &Path)> = modules
            .filter_map(|(entry, module)| Some((entry, local_path(&module.source)?)))
            .collect();
        let sources: Vec<&str> = texts.iter().map(|text| text.as_str()).collect();
        let paths: Vec<&Path> = modules.iter().map(|(_, path)| *path).collect();
        let question = serde_json::to_vec(&(&sources, paths))?;

        // Another Python can still say which columns are read, but may know another syntax.
        let own = if setup.archive.is_none() { ask(&setup.interpreter, &question) } else { None };
        let judges_syntax = own.is_some();
        let facts = own.or_else(|| ask(DEFAULT_INTERPRETER, &question)).unwrap_or_default();
        let faults =
            facts.iter().map(|facts| facts.syntax_error.as_ref().filter(|_| judges_syntax));
        for (text, fault) in texts.iter().zip(faults.clone()) {
            if let Some(fault) = fault {
                return Err(fault.error(text, format!("Python syntax error: {}", fault.text)));
            }
        }
        for ((entry, _), fault) in modules.iter().zip(faults.skip(texts.len())) {
            if let Some(Mention { text, line, column }) = fault {
                let file = entry.as_str();
                return Err(
                    entry.error(format!("Python syntax error at {file}:{line}:{column}: {text}"))
                );
            }
        }

        let inspection = Inspection(sources.into_iter().map(str::to_owned).zip(facts).collect());
        let globals: Vec<&str> = setup.globals().collect();
        functions().try_for_each(|function| inspection.check_names(function, &globals))?;
        Ok(inspection)
    }

    pub fn facts(&self, text: &Text) -> Option<&Facts> {
        self.0.get(text.as_str())
    }

    pub fn check_names(&self, text: &Text, known: &[&str]) -> Result<()> {
        let mut used = self.facts(text).into_iter().flat_map(|facts| &facts.globals);
        let Some(unknown) = used.find(|used| !known.contains(&used.text.as_str())) else {
            return Ok(());
        };
        let name = &unknown.text;
        let advice = match nearest(name, known.iter().copied()) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None if text.as_str().contains("lambda") => {
                "if it is a module, list it under `python: modules`".into()
            }
            None => "write a lambda, or name a function of a module under `python: modules`".into(),
        };
        Err(unknown.error(text, format!("`{name}` is not defined; {advice}")))
    }
}

fn ask(interpreter: &str, question: &[u8]) -> Option<Vec<Facts>> {
    // Isolated and without `site`, it starts faster and imports nothing from the working folder.
    let mut python = Command::new(interpreter)
        .args(["-I", "-S", "-c", LAMBDAS_PY])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .ok()?;
    let asked = python.stdin.take().map(|mut stdin| stdin.write_all(question));
    let output = python.wait_with_output().ok()?;
    asked?.ok()?;
    let mut last_lines = output.stdout.trim_ascii_end().rsplit(|&byte| byte == b'\n');
    let facts = serde_json::from_slice(last_lines.next()?).ok()?;
    if interpreter == DEFAULT_INTERPRETER
        && let Ok(found) = serde_json::from_slice(last_lines.next()?)
    {
        DEFAULT_AS_FOUND.get_or_init(|| found);
    }
    Some(facts)
}

/// The program that `python3` turned out to be, and the variables that it was given.
static DEFAULT_AS_FOUND: OnceLock<(PathBuf, HashMap<String, String>)> = OnceLock::new();

/// Starts the very Python that checked the job, if this process has run one. `python3` is often
/// a version manager's script, which is slow and chooses by the working folder.
pub fn python_command(interpreter: &Path) -> Command {
    match DEFAULT_AS_FOUND.get() {
        Some((program, variables)) if interpreter == DEFAULT_INTERPRETER && program.is_file() => {
            let mut command = Command::new(program);
            command.envs(variables);
            command
        }
        _ => Command::new(interpreter),
    }
}
