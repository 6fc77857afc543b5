//! Making tables.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::datatypes::{Field, Schema};
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_output::{FileFormat, SaveMode};
use lacrime_spec::conf;
use lacrime_sql::statement::{ColumnDefinition, CreateTable, TableClauses, parse_name};
use lacrime_storage::Location;

use super::binder::{Binder, Params};
use super::files::{spark_source, take_path};
use super::hive_writes::ROWS_ARE_WRITTEN;
use super::listing::{FileTable, Source};
use super::write::{OVERWRITE_MODE, write_spec};
use super::{Action, ReadOptions, Session, same_name};
use crate::catalog::{
    Body, ColumnInfo, DEFAULT_DATABASE, Definition, FILE_FORMATS, TableFiles, TableKey,
    is_plain_name,
};

/// A table that is about to be made.
pub struct NewTable {
    pub database: String,
    pub name: String,
    pub files: TableFiles,
    pub comment: Option<String>,
    pub properties: Vec<(String, String)>,
    /// Whether it takes the place of a table of the same name.
    pub replaces: bool,
}

impl NewTable {
    fn definition(&self, columns: Vec<ColumnInfo>) -> Definition {
        let (comment, properties) = (self.comment.clone(), self.properties.clone());
        let body = Body::Files(self.files.clone());
        Definition { comment, properties, ..Definition::new(&self.name, columns, body) }
    }
}

pub fn check_distinct(columns: &[ColumnInfo]) -> Result<()> {
    let mut seen = HashSet::new();
    match columns.iter().find(|column| !seen.insert(column.name.to_lowercase())) {
        Some(twice) => Err(invalid!("there are two columns `{}`; rename one", twice.name)),
        None => Ok(()),
    }
}

pub fn check_name(name: &str) -> Result<()> {
    match is_plain_name(name) {
        true => Ok(()),
        false => {
            Err(invalid!("`{name}` cannot name a table or a database; use letters, digits and `_`"))
        }
    }
}

pub fn table_exists(name: &str) -> anyhow::Error {
    invalid!("the table `{name}` already exists; drop it first, or insert into it")
}

/// Marks the partition columns, and moves them to the end in the order given.
pub fn partitioned(mut columns: Vec<ColumnInfo>, by: &[String]) -> Result<Vec<ColumnInfo>> {
    check_distinct(&columns)?;
    for name in by {
        let is_it = |column: &ColumnInfo| !column.is_partition && same_name(&column.name, name);
        let Some(position) = columns.iter().position(is_it) else {
            let others = columns.iter().filter(|column| !column.is_partition);
            let suggestion = suggest(name, others.map(|column| column.name.as_str()));
            return Err(invalid!("there is no column `{name}` to partition by{suggestion}"));
        };
        let column = columns.remove(position);
        if column.data_type.is_nested() {
            return Err(invalid!("`{name}` is {}, which cannot name a folder", column.type_name()));
        }
        columns.push(ColumnInfo { is_partition: true, ..column });
    }
    match columns.first() {
        Some(first) if first.is_partition => Err(invalid!("one column must be left unpartitioned")),
        _ => Ok(columns),
    }
}

impl Session {
    pub(super) async fn new_table_key(&self, name: &str) -> Result<(String, String)> {
        let (database, table) = self.table_key(name);
        self.require_database(&database).await?;
        check_name(&table)?;
        self.warn_of_missing_metastore();
        Ok((database, table))
    }

    pub(super) fn declared_columns(
        &self,
        declared: &[ColumnDefinition],
    ) -> Result<Vec<ColumnInfo>> {
        let typed = declared.iter().filter_map(|column| Some((column, column.data_type.as_ref()?)));
        let column = |(column, written): (&ColumnDefinition, &lacrime_spec::text::Text)| {
            let data_type = self.data_type(written)?;
            let lower = written.to_lowercase().replace(char::is_whitespace, "");
            let length = lower.strip_prefix("varchar(").and_then(|rest| rest.strip_suffix(')'));
            if length.is_none() && (lower.contains("char(") || lower.contains("character(")) {
                return Err(
                    written.error("CHAR, and VARCHAR inside a type, are not supported; use STRING")
                );
            }
            Ok(ColumnInfo {
                max_length: length.and_then(|length| length.parse().ok()),
                comment: column.comment.clone(),
                ..ColumnInfo::new(&column.name.value, data_type)
            })
        };
        typed.map(column).collect()
    }

    /// Opens files to learn their columns. Declared columns keep their comments and lengths.
    async fn opened_columns(
        &self,
        name: &str,
        files: &TableFiles,
        declared: &[ColumnInfo],
    ) -> Result<(Vec<ColumnInfo>, Arc<FileTable>)> {
        let mut source = spark_source(files);
        let field = |column: &ColumnInfo| Field::new(&column.name, column.data_type.clone(), true);
        let fields = Vec::from_iter(declared.iter().map(field));
        source.schema = (!fields.is_empty()).then(|| Arc::new(Schema::new(fields)));
        let table = self.open(name, Source::Spark(source)).await?;
        let listing = self.listing(&table, &[]).await?;
        let partitions = listing.tables.first().map_or(&[][..], |table| &table.partition_columns);
        let column = |found: ColumnInfo| ColumnInfo {
            is_partition: partitions.iter().any(|name| same_name(name, &found.name)),
            ..declared
                .iter()
                .find(|own| same_name(&own.name, &found.name))
                .cloned()
                .unwrap_or(found)
        };
        let columns = ColumnInfo::all_of(&table.relation()?).into_iter().map(column).collect();
        Ok((columns, table))
    }

    /// `CREATE TEMP VIEW ... USING`.
    pub(super) async fn view_of_files(
        &self,
        name: &str,
        columns: &[ColumnDefinition],
        TableClauses { format, mut options, .. }: TableClauses,
    ) -> Result<(Definition, Arc<FileTable>)> {
        let path = take_path(&mut options);
        let path = path.ok_or_else(|| invalid!("a view of files needs OPTIONS (path '...')"))?;
        let format = self.format_or_default(format.as_ref().map_or("", |format| &format.value));
        let files = TableFiles {
            format,
            options,
            location: self.locate(&path)?,
            is_managed: false,
            hive: None,
        };
        let declared = self.declared_columns(columns)?;
        check_distinct(&declared)?;
        let (columns, table) = self.opened_columns(name, &files, &declared).await?;
        Ok((Definition::new(name, columns, Body::Files(files)), table))
    }

    /// Chooses the folder, which is a managed one unless `location` or the option `path` gives it.
    pub(super) async fn new_table(
        &self,
        (database, name): (String, String),
        format: &str,
        mut options: Vec<(String, String)>,
        location: Option<String>,
    ) -> Result<NewTable> {
        let path = take_path(&mut options);
        if location.is_some() && path.is_some() {
            return Err(invalid!(
                "the table's place is given twice; keep either it or the option `path`"
            ));
        }
        let (location, is_managed) = match location.or(path) {
            Some(path) => (self.locate(&path)?, false),
            None => (self.managed_folder(&database, &name).await?, true),
        };
        let files = TableFiles {
            format: self.format_or_default(format),
            options,
            location,
            is_managed,
            hive: None,
        };
        Ok(NewTable {
            database,
            name,
            files,
            comment: None,
            properties: Vec::new(),
            replaces: false,
        })
    }

    async fn managed_folder(&self, database: &str, name: &str) -> Result<Location> {
        if let Some(folder) = self.require_database(database).await?.location {
            return Ok(self.locate(&folder)?.join(name));
        }
        let warehouse = match self.get(conf::WAREHOUSE) {
            Some(folder) => self.locate(&folder)?,
            None => {
                self.warn(&format!(
                    "a table that is given no location is removed when this session ends; to keep \
                     its files, give it one, or set {}",
                    conf::WAREHOUSE
                ));
                let scratch = self.options.cluster.scratch().await?;
                scratch.join(&self.state().warehouse)
            }
        };
        Ok(match database {
            DEFAULT_DATABASE => warehouse.join(name),
            _ => warehouse.join(&format!("{database}.db")).join(name),
        })
    }

    /// Whether the folder holds anything but hidden files.
    async fn has_data(&self, folder: &Location) -> Result<bool> {
        Ok(match self.storage().status(folder).await? {
            Some(entry) if entry.is_folder => {
                let entries = self.storage().list(folder).await?;
                entries.iter().any(|entry| !entry.location.name().starts_with('.'))
            }
            entry => entry.is_some(),
        })
    }

    pub(super) async fn require_empty(&self, table: &NewTable) -> Result<()> {
        match self.has_data(&table.files.location).await? {
            true => Err(invalid!(
                "{} is not empty, so the new table `{}` cannot be put there; remove it, or choose \
                 another LOCATION",
                table.files.location,
                table.name
            )),
            false => Ok(()),
        }
    }

    async fn put_table(&self, table: &NewTable, definition: Definition) -> Result<()> {
        let NewTable { database, name, replaces, .. } = table;
        self.forget(&TableKey::Table { database: database.clone(), name: name.clone() });
        self.catalog()?.put_table(database, definition, *replaces).await
    }

    pub(super) async fn run_create_table(
        &self,
        CreateTable { name, if_not_exists, columns, clauses, query }: CreateTable,
        params: &Params,
        action: &Action,
    ) -> Result<()> {
        let key = self.new_table_key(&name.value).await.map_err(|error| name.place.blame(error))?;
        if self.catalog()?.table(&key.0, &key.1).await?.is_some() {
            return if if_not_exists {
                Ok(())
            } else {
                Err(name.place.blame(table_exists(&key.1)))
            };
        }
        let TableClauses { format, options, location, partitioned_by, comment, properties } =
            clauses;
        let by: Vec<String> =
            partitioned_by.iter().map(|column| column.name.value.clone()).collect();
        let declared = self.declared_columns(&[columns, partitioned_by].concat())?;
        let rows = match &query {
            Some(query) => {
                Some(Binder::new(self).query_until_stopped(query, params, action).await?)
            }
            None => None,
        };
        let format = format.map(|format| format.value).unwrap_or_default();
        let table = NewTable {
            comment,
            properties,
            ..self.new_table(key, &format, options, location).await?
        };
        match rows {
            Some(rows) => {
                self.require_empty(&table).await?;
                self.fill_table(table, &rows, &by, SaveMode::Append, action).await
            }
            None => self.define_table(table, declared, &by).await,
        }
    }

    /// Writes the rows, and defines the table only if that succeeds.
    pub(super) async fn fill_table(
        &self,
        table: NewTable,
        rows: &Relation,
        partition_by: &[String],
        mode: SaveMode,
        action: &Action,
    ) -> Result<()> {
        let columns = partitioned(ColumnInfo::all_of(rows), partition_by)?;
        let (catalog, definition) = (self.catalog()?, table.definition(columns));
        catalog.check_table(&table.database, &definition)?;
        let mut spec = write_spec(&table.files, mode)?;
        spec.partition_by = definition.partition_names();
        // No partition of an old table may survive, whatever the session's settings say.
        spec.options.push((OVERWRITE_MODE.to_owned(), "static".to_owned()));
        let Some(write) = self.stage(rows, spec, action).await? else { return Ok(()) };
        let (partitions, folder) = (write.folders(), &table.files.location);
        self.commit(write, folder).await?;
        let defining = self.put_table(&table, definition).await;
        defining
            .with_context(|| format!("the rows are in {folder}, but the table was not made"))?;
        if !partitions.is_empty()
            && let Some(made) = catalog.table(&table.database, &table.name).await?
            && let Body::Files(TableFiles { hive: Some(hive), .. }) = &made.body
        {
            hive.add_partitions(&partitions).await.context(ROWS_ARE_WRITTEN)?;
        }
        Ok(())
    }

    /// Defines a table over the files that are at its location, if any are.
    async fn define_table(
        &self,
        table: NewTable,
        declared: Vec<ColumnInfo>,
        by: &[String],
    ) -> Result<()> {
        let NewTable { name, files, .. } = &table;
        if files.is_managed {
            self.require_empty(&table).await?;
        }
        let has_data = !files.is_managed && self.has_data(&files.location).await?;
        if declared.is_empty() && files.is_managed {
            return Err(invalid!(
                "the table `{name}` needs columns, AS SELECT, or a LOCATION with files"
            ));
        } else if declared.is_empty() && !by.is_empty() {
            return Err(invalid!(
                "give the table's columns, or leave PARTITIONED BY to be found too"
            ));
        }
        let columns = if declared.is_empty() || (has_data && by.is_empty()) {
            self.opened_columns(name, files, &declared).await?.0
        } else {
            if files.is_managed || !FILE_FORMATS.contains(&files.format.as_str()) {
                files.format.parse::<FileFormat>()?;
            }
            partitioned(declared, by)?
        };
        let key = TableKey::Table { database: table.database.clone(), name: name.clone() };
        self.put_table(&table, table.definition(columns.clone())).await?;
        if !has_data || !columns.iter().any(|column| column.is_partition) {
            return Ok(());
        } else if self.catalog()?.outlives_session() {
            self.warn(&format!(
                "`{key}` has none of the partitions at {} until you run `MSCK REPAIR TABLE {key}`",
                files.location
            ));
            return Ok(());
        }
        let listed = FileTable::of_table(name, files, &columns).with_caveat(format!(
            "`{key}` is read with all the partitions at {}; Spark would show those that were \
             there before CREATE TABLE only after `MSCK REPAIR TABLE {key}`",
            files.location
        ));
        self.state().listed.insert(key, Arc::new(listed));
        Ok(())
    }

    /// `spark.catalog.createTable`.
    pub async fn create_table(&self, table: &str, source: &ReadOptions) -> Result<()> {
        let key = self.new_table_key(&parse_name(table)?.value).await?;
        if self.catalog()?.table(&key.0, &key.1).await?.is_some() {
            return Err(table_exists(&key.1));
        }
        if source.paths.len() > 1 {
            return Err(invalid!("a table has only one location"));
        }
        let (options, location) = (source.options.clone(), source.paths.first().cloned());
        let fields = source.schema.iter().flat_map(|schema| schema.fields());
        let columns = fields.map(|field| ColumnInfo::new(field.name(), field.data_type().clone()));
        let columns = columns.collect();
        let table = self.new_table(key, &source.format, options, location).await?;
        self.define_table(table, columns, &[]).await
    }
}
