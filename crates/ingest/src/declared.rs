//! Which dataset a file belongs to, judged by where it is going.

use lacrime_formats::format_by_name;
use lacrime_spec::dataset::{Dataset, Datasets, Format};
use lacrime_storage::{Location, name_matches};

use super::convert::is_table;
use super::plan::Plan;

/// Declarations, and the folder that will be `--data` for them.
pub struct Declared<'a> {
    datasets: &'a Datasets,
    data: Location,
}

impl<'a> Declared<'a> {
    /// Finds the data folder: the destination, or a folder above it when only part of the data is
    /// being added.
    pub fn new(datasets: &'a Datasets, plan: &Plan) -> Option<Declared<'a>> {
        let folders = std::iter::successors(Some(plan.root.clone()), Location::parent);
        folders
            .map(|data| Declared { datasets, data })
            .find(|declared| plan.items.iter().any(|item| !declared.owners(&item.to).is_empty()))
    }

    pub fn owners(&self, file: &Location) -> Vec<(&'a str, &'a Dataset)> {
        let names: Vec<&str> =
            file.relative_to(&self.data).unwrap_or_default().split('/').collect();
        let all = self.datasets.datasets.iter().map(|(name, dataset)| (name.as_str(), dataset));
        all.filter(|(_, dataset)| holds(dataset, &names)).collect()
    }
}

/// Whether the dataset's path is that of the file, or of a folder from which it would be read.
fn holds(dataset: &Dataset, names: &[&str]) -> bool {
    let parts = dataset.path.as_str().split('/').filter(|part| !matches!(*part, "" | "."));
    let parts: Vec<&str> = parts.collect();
    let Some((named, inside)) = names.split_at_checked(parts.len()) else { return false };
    let is_hidden = |name: &str| name.starts_with(['.', '_']) || name.starts_with("~$");
    let is_named = |(part, name): (&&str, &&str)| {
        part == name || (name_matches(part, name) && !is_hidden(name))
    };
    let is_read = |(file, folders): (&&str, &[&str])| {
        !is_hidden(file) && is_data(file, dataset) && folders.iter().all(|name| name.contains('='))
    };
    parts.iter().zip(named).all(is_named) && inside.split_last().is_none_or(is_read)
}

/// Tells a dataset's files from what lies beside them in its folder, such as a README.
fn is_data(name: &str, dataset: &Dataset) -> bool {
    match (format_by_name(name), dataset.format) {
        (None, _) => !name.contains('.') && name.contains(|letter: char| letter.is_ascii_digit()),
        (Some(Format::Json | Format::Geojson), Some(Format::Json | Format::Geojson)) => true,
        (Some(Format::Json), None) => is_table(name),
        (Some(Format::Orc | Format::Avro), None) => true,
        (Some(Format::Excel), None) => dataset.sheet.is_some(),
        (Some(format), declared) => format == declared.unwrap_or(Format::Csv),
    }
}
