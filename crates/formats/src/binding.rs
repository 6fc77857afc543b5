//! Settles a table's columns, and which column of each file stands for each.

use anyhow::Result;
use lacrime_base::error::nearest;
use lacrime_base::invalid;
use lacrime_spec::dataset::{Dataset, Type};
use lacrime_storage::Location;

use super::evidence::plain_type;
use super::fault::listed;
use super::names::assign;
use super::plan::Shape;

pub struct Binding {
    /// The declared names, then those that are inferred.
    pub names: Vec<String>,
    /// For each file and each name, an index into that file's names.
    pub sources: Vec<Vec<Option<usize>>>,
}

pub fn bind(dataset: &Dataset, files: &[Vec<&str>]) -> Binding {
    let mut names: Vec<String> = dataset.columns.keys().cloned().collect();
    let mut sources: Vec<Vec<Option<usize>>> = Vec::new();
    for present in files {
        let mut source = assign(&names.iter().map(String::as_str).collect::<Vec<_>>(), present);
        if dataset.infers_columns() {
            let mut is_free = vec![true; present.len()];
            source.iter().flatten().for_each(|&index| is_free[index] = false);
            for index in (0..present.len()).filter(|&index| is_free[index]) {
                names.push(present[index].to_owned());
                source.push(Some(index));
            }
        }
        sources.push(source);
    }
    sources.iter_mut().for_each(|source| source.resize(names.len(), None));
    Binding { names, sources }
}

/// The type of a value in a `key=value` folder's name.
pub fn folder_shape(value: Option<&str>) -> Shape {
    match value.map(|value| plain_type(value, false)) {
        None => Shape::Unknown,
        Some(Type::Boolean) => Shape::Plain(Type::String),
        Some(kind) => Shape::Plain(kind),
    }
}

/// The declared columns that a file does not have.
#[derive(Debug)]
pub struct Lack {
    pub file: Location,
    /// Indices of the table's columns, with their names.
    pub missing: Vec<(usize, String)>,
    /// The file's columns that stand for nothing.
    pub spare: Vec<String>,
}

impl Lack {
    pub fn of(
        file: &Location,
        dataset: &Dataset,
        present: &[&str],
        source: &[Option<usize>],
    ) -> Option<Lack> {
        let declared = dataset.columns.keys().cloned().enumerate();
        let missing: Vec<_> = declared.filter(|(index, _)| source[*index].is_none()).collect();
        let is_spare = |index: &usize| !source[..dataset.columns.len()].contains(&Some(*index));
        let spare =
            || (0..present.len()).filter(is_spare).map(|index| present[index].to_owned()).collect();
        (!missing.is_empty()).then(|| Lack { file: file.clone(), missing, spare: spare() })
    }
}

/// Refuses a scan that uses a column which some file lacks.
pub fn require(lacks: &[Lack], dataset: &str, used: &[usize]) -> Result<()> {
    for Lack { file, missing, spare } in lacks {
        let names = |is_used: bool| -> Vec<&str> {
            let missing = missing.iter().filter(|(index, _)| used.contains(index) == is_used);
            missing.map(|(_, name)| name.as_str()).collect()
        };
        let (needed, others) = (names(true), names(false));
        if needed.is_empty() {
            continue;
        }
        let plural = if needed.len() == 1 { "" } else { "s" };
        let spare = || spare.iter().map(String::as_str);
        let mut message = format!(
            "{file} lacks the column{plural} {} of `{dataset}`",
            listed(needed.iter().copied())
        );
        if !others.is_empty() {
            message += &format!("\nIt also lacks {}, which the job does not use.", listed(others));
        }
        if let ([name], Some(near)) = (&needed[..], nearest(needed[0], spare())) {
            message += &format!(
                "\nIf its `{near}` is `{name}`, rename it in the file or in the declaration."
            );
        } else if spare().next().is_some() {
            message += &format!(
                "\nIts other columns are {}; rename those that are meant.",
                listed(spare())
            );
        }
        return Err(invalid!("{message}"));
    }
    Ok(())
}

/// The names of the columns that some file lacks.
pub fn lacking(lacks: &[Lack]) -> Vec<String> {
    let mut missing: Vec<_> = lacks.iter().flat_map(|lack| lack.missing.clone()).collect();
    missing.sort();
    missing.dedup();
    missing.into_iter().map(|(_, name)| name).collect()
}
