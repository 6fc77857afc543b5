//! What every worker of a job starts with.

use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_spec::python::Python;
use lacrime_spec::text::Text;
use serde::{Deserialize, Serialize};

use super::ShippedFile;
use super::program::Code;

pub const DEFAULT_INTERPRETER: &str = "python3";
const INTERPRETER_IN_ARCHIVE: &str = "bin/python";
const ARCHIVE_ENDINGS: [&str; 3] = [".tar.gz", ".tgz", ".tar"];
/// The name under which lambdas see the job's parameters.
pub const PARAMS: &str = "params";

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Setup {
    /// Within `archive`, if there is one.
    pub interpreter: String,
    pub archive: Option<ShippedFile>,
    /// Named by their paths in the worker's folder.
    pub files: Vec<ShippedFile>,
    pub modules: Vec<Code>,
    /// Each has its name as its `step`.
    pub functions: Vec<Code>,
    pub time_zone: String,
    /// For a program, the version of Python that it runs on.
    pub program_version: Option<String>,
}

impl Setup {
    pub fn new(python: &Python, shipped: &[ShippedFile]) -> Result<Setup> {
        let archive = python.environment.as_ref().map(|name| archive(name, shipped)).transpose()?;
        let mut files = Vec::new();
        let mut taken = HashMap::new();
        for file in shipped.iter().filter(|&file| Some(file) != archive.as_ref()) {
            let name = path_for_worker(&file.name);
            match taken.insert(name.clone(), file) {
                None => files.push(ShippedFile { name, location: file.location.clone() }),
                Some(other) if path_parts(&other.name).eq(path_parts(&file.name)) => {}
                Some(other) => {
                    let (one, other) = (&other.name, &file.name);
                    return Err(invalid!(
                        "`{one}` and `{other}` would both be shipped as `{name}`; rename one"
                    ));
                }
            }
        }
        let mut setup = Setup {
            interpreter: interpreter(python)?,
            archive,
            files,
            modules: python.modules.iter().map(module).collect::<Result<_>>()?,
            functions: Vec::new(),
            time_zone: "UTC".to_owned(),
            program_version: None,
        };
        for (name, function) in &python.functions {
            check_new_name(name, setup.globals())
                .map_err(|problem| function.call.error(problem))?;
            setup.functions.push(Code::new(name, &function.call));
        }
        Ok(setup)
    }

    /// The names that all of the job's Python can use.
    pub fn globals(&self) -> impl Iterator<Item = &str> {
        let modules =
            self.modules.iter().filter_map(|module| import_name(&module.source).split('.').next());
        modules.chain(self.functions.iter().map(|function| function.step.as_str()))
    }
}

/// Checks the name of a function or a broadcast.
pub fn check_new_name<'a>(
    name: &str,
    mut taken: impl Iterator<Item = &'a str>,
) -> Result<(), String> {
    if !is_identifier(name) {
        Err(format!("`{name}` is not a name that Python can use; keep to letters, digits and `_`"))
    } else if name == PARAMS || taken.any(|other| other == name) {
        Err(format!(
            "`{name}` already names something else in this job's Python; choose another name"
        ))
    } else {
        Ok(())
    }
}

fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| !c.is_numeric())
        && name.chars().all(|c| c == '_' || c.is_alphanumeric())
}

fn interpreter(python: &Python) -> Result<String> {
    let archived = python.environment.is_some();
    let Some(named) = &python.interpreter else {
        return Ok(if archived { INTERPRETER_IN_ARCHIVE } else { DEFAULT_INTERPRETER }.to_owned());
    };
    let path = named.as_str();
    if archived && path.starts_with('/') {
        Err(named
            .error("with `environment`, this is a path within the archive, such as `bin/python`"))
    } else if !archived && path.contains('/') && !path.starts_with('/') {
        Err(named.error(
            "each executor must find the interpreter: give a command or an absolute path, \
             or ship an archive under `environment`",
        ))
    } else {
        Ok(path.to_owned())
    }
}

fn archive(name: &Text, shipped: &[ShippedFile]) -> Result<ShippedFile> {
    if !ARCHIVE_ENDINGS.iter().any(|ending| name.as_str().ends_with(ending)) {
        return Err(name.error("the environment must be a .tar.gz, .tgz or .tar archive"));
    }
    let found = shipped.iter().find(|file| path_parts(&file.name).eq(path_parts(name.as_str())));
    found.cloned().ok_or_else(|| name.error("this archive is not among the shipped files"))
}

fn module(entry: &Text) -> Result<Code> {
    let mut code = Code::new("modules", entry);
    let name = import_name(entry.as_str());
    let is_file = entry.as_str().ends_with(".py");
    if !name.split('.').all(is_identifier) || (is_file && name.contains('.')) {
        let rule = "name a module such as `math`, or a file such as `my_helpers.py`";
        return Err(entry.error(format!("Python cannot import `{name}`; {rule}")));
    }
    if is_file {
        code.source = path_for_worker(entry.as_str());
    }
    Ok(code)
}

fn import_name(module: &str) -> &str {
    module.strip_suffix(".py").and_then(|path| path.rsplit('/').next()).unwrap_or(module)
}

fn path_parts(path: &str) -> impl Iterator<Item = Component<'_>> {
    Path::new(path).components().filter(|part| *part != Component::CurDir)
}

/// A file keeps its path below the job's folder; one from elsewhere keeps only its name.
fn path_for_worker(path: &str) -> String {
    let kept: PathBuf = if path_parts(path).all(|part| matches!(part, Component::Normal(_))) {
        path_parts(path).collect()
    } else {
        Path::new(path).file_name().unwrap_or_default().into()
    };
    kept.to_string_lossy().into_owned()
}
