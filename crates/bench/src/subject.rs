//! What an experiment times: a job file, a SQL script or a PySpark program.

use std::path::{Path, PathBuf};

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_spec::job::{Api, Job};

pub struct Subject {
    pub path: PathBuf,
    /// Short, and different from the other subjects' names.
    pub name: String,
    pub kind: Kind,
}

pub enum Kind {
    JobFile(Box<Job>),
    Script,
    Program,
}

/// Whether `lacrime submit` would run this file as a PySpark program.
pub fn is_program(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "py")
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

impl Subject {
    pub fn read_all(paths: &[PathBuf]) -> Result<Vec<Subject>> {
        let read = |(path, name): (&PathBuf, String)| {
            let kind =
                if is_program(path) || has_extension(path, "sql") || has_extension(path, "hql") {
                    let readable = std::fs::read(path);
                    readable
                        .map_err(|error| invalid!("cannot read {}: {error}", path.display()))?;
                    if is_program(path) { Kind::Program } else { Kind::Script }
                } else {
                    Kind::JobFile(Box::new(Job::parse(&lacrime_spec::yaml::read(path)?)?))
                };
            Ok(Subject { path: path.clone(), name, kind })
        };
        paths.iter().zip(names(paths)).map(read).collect()
    }

    pub fn job(&self) -> Option<&Job> {
        match &self.kind {
            Kind::JobFile(job) => Some(job),
            Kind::Script | Kind::Program => None,
        }
    }

    pub fn is_program(&self) -> bool {
        matches!(self.kind, Kind::Program)
    }

    /// Only job files have several forms.
    pub fn has_form(&self, api: Api) -> bool {
        self.job().is_some_and(|job| job.check_api(api).is_ok())
    }

    pub fn has_parameter(&self, name: &str) -> bool {
        self.job().is_some_and(|job| job.params.contains_key(name))
    }
}

/// Paths without the folders that all share: `q1` and `2025/q1`. An extension is kept only where
/// it tells two files apart, as with `q4.py` and `q4.yaml`.
fn names(paths: &[PathBuf]) -> Vec<String> {
    let mut folders = paths.first().into_iter().flat_map(|path| path.ancestors().skip(1));
    let shared = folders.find(|folder| paths.iter().all(|path| path.starts_with(folder)));
    let name = |path: &PathBuf| {
        let within = path.strip_prefix(shared.unwrap_or(Path::new(""))).unwrap_or(path);
        let has_twin = (paths.iter())
            .any(|other| other != path && other.with_extension("") == path.with_extension(""));
        let name = if has_twin { within.to_owned() } else { within.with_extension("") };
        name.display().to_string()
    };
    paths.iter().map(name).collect()
}
