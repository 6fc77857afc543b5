//! What a program or a statement asks to read.

use datafusion::arrow::datatypes::SchemaRef;
use indexmap::IndexMap;
use lacrime_storage::Location;

/// The arguments of `spark.read` or of `USING format OPTIONS (...)`.
#[derive(Debug, Clone, Default)]
pub struct SparkSource {
    /// Such as `csv` or `orc`, in any letter case.
    pub format: String,
    /// Files, folders or globs. The caller has resolved the option `path` into these.
    pub paths: Vec<Location>,
    /// Without it, the schema is inferred. With it, a folder without files is an empty table.
    pub schema: Option<SchemaRef>,
    pub options: SparkOptions,
}

/// Options whose names match in any letter case. Of two with one name, the later counts.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SparkOptions(IndexMap<String, (String, String)>);

impl SparkOptions {
    pub fn insert(&mut self, name: impl Into<String>, value: impl Into<String>) {
        let name = name.into();
        self.0.insert(name.to_lowercase(), (name, value.into()));
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(&name.to_lowercase()).map(|(_, value)| value.as_str())
    }

    pub fn remove(&mut self, name: &str) -> Option<String> {
        self.0.shift_remove(&name.to_lowercase()).map(|(_, value)| value)
    }

    /// The names as they were written, with their values.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.values().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

impl<K: Into<String>, V: Into<String>> FromIterator<(K, V)> for SparkOptions {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> SparkOptions {
        let mut options = SparkOptions::default();
        pairs.into_iter().for_each(|(name, value)| options.insert(name, value));
        options
    }
}
