//! Files as tables: what a path means, and when its files are listed.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use async_trait::async_trait;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{self, TableProvider};
use datafusion::common::internal_err;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use lacrime_base::invalid;
use lacrime_formats::{self as formats, SparkSource, Table};
use lacrime_operator::Relation;
use lacrime_spec::conf;
use lacrime_spec::profile::Master;
use lacrime_storage::{Location, has_scheme};

use super::Session;
use crate::catalog::{ColumnInfo, TableFiles};
use crate::settings::scan_options;
use crate::{Input, plan};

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

#[derive(Debug, Clone)]
pub enum Source {
    Dataset(Box<Input>),
    Spark(SparkSource),
    /// A table's folder need not exist until something is inserted.
    Table(SparkSource),
}

/// Stands for files in a resolved plan, so that a plan which is kept sees what is inserted later.
/// Each action replaces it with the reader of the present listing.
#[derive(Debug, Clone)]
pub struct FileTable {
    name: String,
    source: Source,
    schema: SchemaRef,
    /// Whether `schema` ends with the column that `input_file_name()` reads.
    has_file_name: bool,
    listing: Arc<Mutex<Option<Arc<Listing>>>>,
    /// Shown when the table is first read.
    caveat: Arc<Mutex<Option<String>>>,
}

pub struct Listing {
    /// None if a table's folder does not exist.
    pub table: Option<Table>,
    /// The settings that the reader was made with.
    settings: String,
}

impl std::fmt::Debug for Listing {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Listing")
    }
}

impl FileTable {
    fn new(name: &str, source: Source, schema: SchemaRef, listing: Option<Listing>) -> FileTable {
        let (listing, caveat) = (Arc::new(Mutex::new(listing.map(Arc::new))), Arc::default());
        FileTable { name: name.to_owned(), source, schema, has_file_name: false, listing, caveat }
    }

    /// Its files are not listed until it is read.
    pub fn of_table(name: &str, files: &TableFiles, columns: &[ColumnInfo]) -> FileTable {
        let field = |column: &ColumnInfo| Field::new(&column.name, column.data_type.clone(), true);
        let schema = Arc::new(Schema::new(Vec::from_iter(columns.iter().map(field))));
        let source = SparkSource { schema: Some(Arc::clone(&schema)), ..spark_source(files) };
        FileTable::new(name, Source::Table(source), schema, None)
    }

    pub fn with_caveat(self, caveat: String) -> FileTable {
        FileTable { caveat: Arc::new(Mutex::new(Some(caveat))), ..self }
    }

    pub fn take_caveat(&self) -> Option<String> {
        self.caveat.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn relation(self: &Arc<Self>) -> Result<Relation> {
        plan::scan(&self.name, Arc::clone(self) as _, None)
    }

    /// What takes its place in a plan that is about to run. None if there are no files.
    pub fn reader(&self, listing: &Listing) -> Option<Arc<dyn TableProvider>> {
        let reader = &listing.table.as_ref()?.provider;
        let wider = self.has_file_name.then(|| formats::with_file_name(reader.as_ref())).flatten();
        Some(wider.unwrap_or_else(|| Arc::clone(reader)))
    }

    fn slot(&self) -> MutexGuard<'_, Option<Arc<Listing>>> {
        self.listing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_listing(&self, listing: &Arc<Listing>) -> bool {
        self.slot().as_ref().is_some_and(|own| Arc::ptr_eq(own, listing))
    }

    /// The next action lists the files again.
    pub fn refresh(&self) {
        *self.slot() = None;
    }

    pub fn locations(&self) -> &[Location] {
        match &self.source {
            Source::Dataset(input) => std::slice::from_ref(&input.location),
            Source::Spark(source) | Source::Table(source) => &source.paths,
        }
    }
}

/// The same table of files with one more column, which holds each row's file.
pub fn with_file_name(table: &dyn TableProvider) -> Option<Arc<dyn TableProvider>> {
    let Some(files) = table.downcast_ref::<FileTable>() else {
        return formats::with_file_name(table);
    };
    let name = Arc::new(Field::new(formats::FILE_NAME_COLUMN, DataType::Utf8, true));
    let fields =
        files.schema.fields().iter().cloned().chain((!files.has_file_name).then_some(name));
    let schema = Arc::new(Schema::new(Vec::from_iter(fields)));
    Some(Arc::new(FileTable { schema, has_file_name: true, ..files.clone() }))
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

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn catalog::Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        internal_err!("{} was planned before its files were listed", self.name)
    }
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

    pub(super) async fn open(&self, name: &str, mut source: Source) -> Result<Arc<FileTable>> {
        let listing = self.list(name, &source).await?;
        let schema = listing.table.as_ref().map(|table| table.provider.schema());
        let schema =
            schema.ok_or_else(|| invalid!("`{name}` has no files to take columns from"))?;
        if let Source::Spark(source) | Source::Table(source) = &mut source {
            source.schema = Some(Arc::clone(&schema));
        }
        Ok(Arc::new(FileTable::new(name, source, schema, Some(listing))))
    }

    /// The table's files as they were last listed, unless it was refreshed since, or a setting
    /// that its reader depends on has changed.
    pub(super) async fn listing(&self, table: &FileTable) -> Result<Arc<Listing>> {
        if let Some(caveat) = table.take_caveat() {
            self.warn(&caveat);
        }
        let settings = self.reader_settings();
        if let Some(listing) = table.slot().clone().filter(|known| known.settings == settings) {
            return Ok(listing);
        }
        let listing = Arc::new(self.list(&table.name, &table.source).await?);
        *table.slot() = Some(Arc::clone(&listing));
        Ok(listing)
    }

    fn reader_settings(&self) -> String {
        format!("{:?}", scan_options(&self.conf(), self.resources()))
    }

    async fn list(&self, name: &str, source: &Source) -> Result<Listing> {
        let (storage, cluster) = (self.storage(), &self.options.cluster);
        let (options, settings) =
            (scan_options(&self.conf(), self.resources()), self.reader_settings());
        let table = match source {
            Source::Dataset(input) => {
                let Input { dataset, location } = &**input;
                let table = formats::open(name, dataset, location, storage, &options).await?;
                match cluster.share_dataset(location, &table.files).await? {
                    same if same == *location => table,
                    copy => formats::open(name, dataset, &copy, storage, &options).await?,
                }
            }
            Source::Table(table) if self.is_missing(&table.paths[0]).await? => {
                return Ok(Listing { table: None, settings });
            }
            Source::Spark(source) | Source::Table(source) => {
                let mut source = source.clone();
                for path in &mut source.paths {
                    *path = cluster.share(path).await?;
                }
                formats::open_like_spark(&source, storage, &options).await?
            }
        };
        table.warnings.iter().for_each(|warning| self.warn(warning));
        Ok(Listing { table: Some(table), settings })
    }

    async fn is_missing(&self, location: &Location) -> Result<bool> {
        let is_pattern = location.path().contains(['*', '?', '[', '{']);
        Ok(!is_pattern && self.storage().status(location).await?.is_none())
    }
}
