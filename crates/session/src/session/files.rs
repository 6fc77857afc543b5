//! What a path means, and `spark.read`.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::Schema;
use lacrime_formats::SparkSource;
use lacrime_operator::Relation;
use lacrime_spec::conf;
use lacrime_spec::profile::Master;
use lacrime_storage::{Location, has_scheme};

use super::Session;
use super::listing::Source;
use crate::catalog::TableFiles;

/// What `spark.read` is given.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    /// Empty for the default format.
    pub format: String,
    pub paths: Vec<String>,
    pub schema: Option<Schema>,
    /// The option `path` is one more path.
    pub options: Vec<(String, String)>,
}

pub fn spark_source(files: &TableFiles) -> SparkSource {
    SparkSource {
        format: files.format.clone(),
        paths: vec![files.location.clone()],
        schema: None,
        options: files.options.iter().cloned().collect(),
    }
}

/// Removes every option `path`, and gives the value of the last.
pub fn take_path(options: &mut Vec<(String, String)>) -> Option<String> {
    options.extract_if(.., |(key, _)| key.eq_ignore_ascii_case("path")).last().map(|(_, path)| path)
}

impl Session {
    /// As in Spark, a path with no scheme is in the default file system on YARN, and starts at the
    /// user's folder there. Otherwise it is local.
    pub fn locate(&self, path: &str) -> Result<Location> {
        let storage = self.storage();
        let default = self.get(conf::DEFAULT_FILE_SYSTEM).or_else(|| {
            let of_site = storage.site().get("fs.defaultFS").map(str::to_owned);
            of_site.filter(|_| self.master() == Master::Yarn)
        });
        let default = default.filter(|url| !url.starts_with("file:"));
        let Some(default) = default.filter(|_| !path.is_empty()) else {
            return storage.locate(path, None);
        };
        let root = storage.locate(default.trim(), None)?.root();
        if let Some(rest) =
            path.strip_prefix("hdfs:///").filter(|_| root.as_str().starts_with("hdfs:"))
        {
            Ok(root.join(rest))
        } else if has_scheme(path) {
            storage.locate(path, None)
        } else if path.starts_with('/') {
            Ok(root.join(path))
        } else {
            let homes = storage.site().get("dfs.user.home.dir.prefix").unwrap_or("/user");
            Ok(root.join(homes).join(storage.site().user()).join(path))
        }
    }

    pub(super) fn format_or_default(&self, format: &str) -> String {
        let default = || self.get(conf::DEFAULT_FORMAT).unwrap_or_default();
        if format.is_empty() { default() } else { format.to_owned() }.to_lowercase()
    }

    /// Lists the files and infers their schema now, and not again for each action.
    pub async fn read(&self, source: &ReadOptions) -> Result<Relation> {
        let mut options = source.options.clone();
        let path = take_path(&mut options);
        let paths = source.paths.iter().chain(&path).map(|path| self.locate(path));
        for (_, base) in options.iter_mut().filter(|(key, _)| key.eq_ignore_ascii_case("basePath"))
        {
            *base = self.options.cluster.share(&self.locate(base)?).await?.to_string();
        }
        self.read_source(SparkSource {
            format: self.format_or_default(&source.format),
            paths: paths.collect::<Result<_>>()?,
            schema: source.schema.clone().map(Arc::new),
            options: options.into_iter().collect(),
        })
        .await
    }

    pub async fn read_source(&self, source: SparkSource) -> Result<Relation> {
        let name = source.paths.first().map_or("files", Location::name).to_owned();
        self.open(&name, Source::Spark(source)).await?.relation()
    }
}
