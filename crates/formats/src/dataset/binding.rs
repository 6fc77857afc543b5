//! Settles a table's columns, and which column of each file stands for each.

use lacrime_spec::dataset::Dataset;

use crate::names::assign;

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
