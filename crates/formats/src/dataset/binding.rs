//! Settles a table's columns, and which column of each file stands for each.

use lacrime_spec::dataset::Dataset;

use crate::names::{assign, assign_undeclared};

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
        let wanted: Vec<&str> = names.iter().map(String::as_str).collect();
        let (declared, inferred) = wanted.split_at(dataset.columns.len());
        let mut source = assign(declared, present);
        if dataset.infers_columns() {
            let mut is_free = vec![true; present.len()];
            source.iter().flatten().for_each(|&index| is_free[index] = false);
            source.extend(assign_undeclared(inferred, present, &mut is_free));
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

impl Binding {
    /// Sorts the columns from the index `first` on. `key` gets a column's index.
    pub fn sorted_from<K: Ord>(&self, first: usize, key: impl Fn(usize) -> K) -> Binding {
        let mut order: Vec<usize> = (0..self.names.len()).collect();
        order[first..].sort_by_cached_key(|&column| key(column));
        let rearranged =
            |source: &Vec<Option<usize>>| order.iter().map(|&column| source[column]).collect();
        Binding {
            names: order.iter().map(|&column| self.names[column].clone()).collect(),
            sources: self.sources.iter().map(rearranged).collect(),
        }
    }
}
