//! A table of files, and when its files are listed.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use lacrime_base::invalid;
use lacrime_formats::{self as formats, SparkSource, Table};
use lacrime_operator::Relation;
use lacrime_storage::Location;

use super::Session;
use super::files::spark_source;
use super::hive_files::{FileGroup, is_read_by_path};
use super::placeholder::Placeholder;
use super::pruning::{Demand, check_columns};
use crate::catalog::{ColumnInfo, HiveTable, TableFiles, is_pattern};
use crate::settings::scan_options;
use crate::{Input, plan};

#[derive(Debug, Clone)]
pub enum Source {
    Dataset(Box<Input>),
    Spark(SparkSource),
    /// A table's folder need not exist until something is inserted.
    Table(SparkSource),
}

#[derive(Debug, Clone)]
pub struct FileTable {
    name: String,
    source: Source,
    pub hive: Option<Arc<HiveTable>>,
    pub schema: SchemaRef,
    /// Whether `schema` ends with the column that `input_file_name()` reads.
    has_file_name: bool,
    slot: Arc<Mutex<Slot>>,
}

#[derive(Debug, Default)]
struct Slot {
    listing: Option<Arc<Listing>>,
    /// How often the table has been refreshed.
    refreshes: u64,
    /// Shown when the table is first read.
    caveat: Option<String>,
}

pub struct Listing {
    /// Empty if there are no files. Only a table of the metastore can have more than one.
    pub tables: Vec<Table>,
    /// For a table of the metastore, the files of each of `tables`.
    groups: Vec<FileGroup>,
    /// The settings that the readers were made with.
    settings: String,
    refreshes: u64,
}

impl std::fmt::Debug for Listing {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Listing")
    }
}

impl FileTable {
    fn new(name: &str, source: Source, schema: SchemaRef) -> FileTable {
        let (name, slot) = (name.to_owned(), Arc::default());
        FileTable { name, source, hive: None, schema, has_file_name: false, slot }
    }

    /// Its files are not listed until it is read.
    pub fn of_table(name: &str, files: &TableFiles, columns: &[ColumnInfo]) -> FileTable {
        let field = |column: &ColumnInfo| Field::new(&column.name, column.data_type.clone(), true);
        let schema = Arc::new(Schema::new(Vec::from_iter(columns.iter().map(field))));
        let source = SparkSource { schema: Some(Arc::clone(&schema)), ..spark_source(files) };
        FileTable {
            hive: files.hive.clone(),
            ..FileTable::new(name, Source::Table(source), schema)
        }
    }

    /// Whether it was made from this definition. Anyone may change a table in the metastore.
    pub fn is_of(&self, files: &TableFiles) -> bool {
        match (&self.hive, &files.hive) {
            (Some(own), Some(hive)) => own.is_same_as(hive),
            (own, hive) => own.is_none() && hive.is_none(),
        }
    }

    pub fn with_file_name(&self) -> FileTable {
        let name = Arc::new(Field::new(formats::FILE_NAME_COLUMN, DataType::Utf8, true));
        let fields =
            self.schema.fields().iter().cloned().chain((!self.has_file_name).then_some(name));
        let schema = Arc::new(Schema::new(Vec::from_iter(fields)));
        FileTable { schema, has_file_name: true, ..self.clone() }
    }

    pub fn with_caveat(self, caveat: String) -> FileTable {
        self.slot().caveat = Some(caveat);
        self
    }

    pub fn take_caveat(&self) -> Option<String> {
        self.slot().caveat.take()
    }

    pub fn relation(self: &Arc<Self>) -> Result<Relation> {
        plan::scan(&self.name, Arc::new(Placeholder::Files(Arc::clone(self))), None)
    }

    /// The scans whose union takes its place in a plan that is about to run.
    pub fn scans(&self, listing: &Listing) -> Result<Vec<Relation>> {
        let scan = |Table { provider, .. }: &Table| {
            let wider = self.has_file_name.then(|| formats::with_file_name(&**provider)).flatten();
            plan::scan(&self.name, wider.unwrap_or_else(|| Arc::clone(provider)), None)
        };
        listing.tables.iter().map(scan).collect()
    }

    fn slot(&self) -> MutexGuard<'_, Slot> {
        self.slot.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether rows that were cached from this listing are still good.
    pub fn is_current(&self, listing: &Listing) -> bool {
        let slot = self.slot();
        slot.refreshes == listing.refreshes
            && slot.listing.as_ref().is_some_and(|own| own.settings == listing.settings)
    }

    /// The next action lists the files again.
    pub fn refresh(&self) {
        let mut slot = self.slot();
        (slot.listing, slot.refreshes) = (None, slot.refreshes + 1);
    }

    pub fn locations(&self) -> &[Location] {
        match &self.source {
            Source::Dataset(input) => std::slice::from_ref(&input.location),
            Source::Spark(source) | Source::Table(source) => &source.paths,
        }
    }
}

impl Session {
    pub(super) async fn open(&self, name: &str, mut source: Source) -> Result<Arc<FileTable>> {
        let opened = self.list(name, &source).await?;
        let opened =
            opened.ok_or_else(|| invalid!("`{name}` has no files to take columns from"))?;
        let schema = opened.provider.schema();
        if let Source::Spark(source) | Source::Table(source) = &mut source {
            source.schema = Some(Arc::clone(&schema));
        }
        let table = FileTable::new(name, source, schema);
        self.keep_listing(&table, vec![opened], Vec::new());
        Ok(Arc::new(table))
    }

    /// The table's files as they were last listed, unless it was refreshed since, or a setting that
    /// its reader depends on has changed. The folders that `demands` need of a metastore's table
    /// are listed each time, but their files are opened again only if they have changed.
    pub(super) async fn listing(
        &self,
        table: &FileTable,
        demands: &[Demand],
    ) -> Result<Arc<Listing>> {
        if let Some(caveat) = table.take_caveat() {
            self.warn(&caveat);
        }
        table.hive.iter().try_for_each(|hive| check_columns(hive, demands))?;
        let settings = self.reader_settings();
        let last = table.slot().listing.clone().filter(|known| known.settings == settings);
        let hive = table.hive.as_ref().filter(|hive| !is_read_by_path(hive));
        let groups = match hive {
            Some(hive) => self.file_groups(hive, demands).await?,
            None => Vec::new(),
        };
        if let Some(last) = last.filter(|last| last.groups == groups) {
            return Ok(last);
        }
        let mut tables = Vec::new();
        if let (Some(hive), Source::Table(SparkSource { schema: Some(schema), .. })) =
            (hive, &table.source)
        {
            for group in &groups {
                tables.push(self.open_group(hive, schema, group).await?);
            }
        } else {
            tables.extend(self.list(&table.name, &table.source).await?);
        }
        Ok(self.keep_listing(table, tables, groups))
    }

    fn keep_listing(
        &self,
        table: &FileTable,
        tables: Vec<Table>,
        groups: Vec<FileGroup>,
    ) -> Arc<Listing> {
        tables.iter().flat_map(|table| &table.warnings).for_each(|warning| self.warn(warning));
        let (settings, mut slot) = (self.reader_settings(), table.slot());
        let listing = Arc::new(Listing { tables, groups, settings, refreshes: slot.refreshes });
        Arc::clone(slot.listing.insert(listing))
    }

    fn reader_settings(&self) -> String {
        format!("{:?}", scan_options(&self.conf(), self.resources()))
    }

    /// None if a table's folder does not exist.
    async fn list(&self, name: &str, source: &Source) -> Result<Option<Table>> {
        let (storage, cluster) = (self.storage(), &self.options.cluster);
        let options = scan_options(&self.conf(), self.resources());
        Ok(Some(match source {
            Source::Dataset(input) => {
                let Input { dataset, location } = &**input;
                self.is_missing(location).await?;
                let table = formats::open(name, dataset, location, storage, &options).await?;
                match cluster.share_dataset(location, &table.files).await? {
                    same if same == *location => table,
                    copy => formats::open(name, dataset, &copy, storage, &options).await?,
                }
            }
            Source::Spark(given) | Source::Table(given) => {
                let mut given = given.clone();
                for path in &mut given.paths {
                    if self.is_missing(path).await? && matches!(source, Source::Table(_)) {
                        return Ok(None);
                    }
                    *path = cluster.share(path).await?;
                }
                formats::open_like_spark(&given, storage, &options).await?
            }
        }))
    }

    /// A write that was killed may have moved the folder aside, so that is undone before the answer.
    pub(super) async fn is_missing(&self, location: &Location) -> Result<bool> {
        let storage = self.storage();
        if is_pattern(location) || storage.status(location).await?.is_some() {
            return Ok(false);
        } else if !location.is_s3() {
            lacrime_output::recover(location, storage).await?;
        }
        Ok(storage.status(location).await?.is_none())
    }
}
