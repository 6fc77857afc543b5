//! Declared columns that a file does not have. They are an error only for the queries that use them.

use anyhow::Result;
use lacrime_base::error::nearest;
use lacrime_base::invalid;
use lacrime_spec::dataset::Dataset;
use lacrime_storage::Location;

use crate::fault::listed;

/// The declared columns that a file does not have.
#[derive(Debug, Clone)]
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

/// Such a column is null throughout, but no filter on it may hide the error by ruling out the file.
pub fn is_lacking(lacks: &[Lack], column: usize) -> bool {
    lacks.iter().flat_map(|lack| &lack.missing).any(|(index, _)| *index == column)
}
