//! Where tables and permanent views are defined. A catalog holds definitions only: the session
//! reads and writes the files.

mod hive;
mod memory;
mod names;

use std::fmt;
use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use indexmap::IndexMap;
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_spec::conf::Conf;
use lacrime_spec::text::Text;
use lacrime_storage::Location;

pub use self::hive::{HiveCatalog, HiveTable, PartitionName, PartitionValues, Reading};
pub use self::memory::MemoryCatalog;
pub use self::names::{FILE_FORMATS, as_path, is_pattern, is_plain_name, split_name, url};
use crate::Input;

pub const DEFAULT_DATABASE: &str = "default";

/// Every name that it is given is in lower case. The session has checked that a database exists
/// before it puts a table there.
#[async_trait]
pub trait Catalog: Send + Sync {
    /// Whether other sessions see its tables.
    fn outlives_session(&self) -> bool;

    async fn database_names(&self) -> Result<Vec<String>>;

    async fn database(&self, name: &str) -> Result<Option<DatabaseInfo>>;

    async fn create_database(&self, database: DatabaseInfo) -> Result<()>;

    /// Only called for a database without tables.
    async fn drop_database(&self, database: &str) -> Result<()>;

    async fn table_names(&self, database: &str) -> Result<Vec<String>>;

    async fn table(&self, database: &str, name: &str) -> Result<Option<Arc<Definition>>>;

    /// Refuses what `put_table` would refuse, so that no rows are written in vain.
    fn check_table(&self, _database: &str, _table: &Definition) -> Result<()> {
        Ok(())
    }

    /// `replaces` says that there is a table of the same name, whose files stay. The body is
    /// [`Body::Files`] or [`Body::Query`].
    async fn put_table(&self, database: &str, table: Definition, replaces: bool) -> Result<()>;

    /// A catalog that outlives the session also removes the files of a managed table.
    async fn drop_table(&self, database: &str, table: &Definition) -> Result<()>;
}

#[derive(Debug, Clone)]
pub struct DatabaseInfo {
    pub name: String,
    pub comment: Option<String>,
    /// The URL of the folder in which its managed tables are made.
    pub location: Option<String>,
}

/// A table or a view.
#[derive(Debug, Clone)]
pub struct Definition {
    pub name: String,
    /// Partition columns come last. A dataset has none here, as they are known only once it is opened.
    pub columns: Vec<ColumnInfo>,
    pub comment: Option<String>,
    pub properties: Vec<(String, String)>,
    pub body: Body,
}

#[derive(Debug, Clone)]
pub enum Body {
    Files(TableFiles),
    /// A view made in SQL, which is resolved anew wherever it is named.
    Query(Box<ViewQuery>),
    /// A temporary view of a DataFrame, which was resolved when it was made.
    Rows(Relation),
    /// A temporary view from `--datasets` or `--table`.
    Dataset(Box<Input>),
    /// A table or a view of the metastore that would be misread. It is only listed and described.
    Refused {
        kind: TableKind,
        reason: String,
    },
}

#[derive(Debug, Clone)]
pub struct TableFiles {
    pub format: String,
    pub options: Vec<(String, String)>,
    pub location: Location,
    /// The session chose the location, and dropping the table removes the files.
    pub is_managed: bool,
    /// The rest of the definition, if it came from the metastore.
    pub hive: Option<Arc<HiveTable>>,
}

#[derive(Debug, Clone)]
pub struct ViewQuery {
    pub text: Text,
    /// What each name in the text meant when the view was made.
    pub tables: Vec<(String, TableKey)>,
    /// The names of the query's own columns then, which the view may have renamed. Hive does not
    /// note them, so the columns of its views go by position.
    pub names: Vec<String>,
    pub params: IndexMap<String, ScalarValue>,
    /// As in Spark, a view keeps the settings under which it was made.
    pub conf: Conf,
    /// Whether it is in the metastore, and so cannot name the session's functions or variables.
    pub is_stored: bool,
}

/// What a name in a query stands for. Names are in lower case.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum TableKey {
    /// A global one is `global_temp.NAME`.
    Temporary(String),
    Table {
        database: String,
        name: String,
    },
    /// ``parquet.`path` ``.
    Path {
        format: String,
        path: String,
    },
    /// `information_schema.columns`.
    Columns,
}

#[derive(Debug, Clone)]
pub struct ColumnInfo {
    pub name: String,
    pub data_type: DataType,
    /// The `n` of `VARCHAR(n)`.
    pub max_length: Option<i32>,
    pub comment: Option<String>,
    pub is_partition: bool,
    /// The type as the metastore has it, if `data_type` only stands in for it.
    pub written_type: Option<String>,
    /// Why no query may use the column.
    pub refusal: Option<String>,
}

#[derive(Debug, Clone)]
pub struct TableInfo {
    /// None for a temporary view, and `global_temp` for a global one.
    pub database: Option<String>,
    pub name: String,
    pub kind: TableKind,
    pub comment: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TableKind {
    Temporary,
    View,
    Managed,
    External,
}

impl fmt::Display for TableKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            TableKey::Temporary(name) => f.write_str(name),
            TableKey::Table { database, name } if database == DEFAULT_DATABASE => f.write_str(name),
            TableKey::Table { database, name } => write!(f, "{database}.{name}"),
            TableKey::Path { path, .. } => f.write_str(path),
            TableKey::Columns => f.write_str(crate::plan::COLUMNS_TABLE),
        }
    }
}

impl Definition {
    pub fn new(name: &str, columns: Vec<ColumnInfo>, body: Body) -> Definition {
        Definition { name: name.to_owned(), columns, comment: None, properties: Vec::new(), body }
    }

    pub fn is_view(&self) -> bool {
        match self.body {
            Body::Files(_) => false,
            Body::Refused { kind, .. } => kind == TableKind::View,
            _ => true,
        }
    }

    /// Fails for a table that would be misread, and so must not be changed either.
    pub fn check_usable(&self) -> Result<()> {
        match &self.body {
            Body::Refused { reason, .. } => Err(invalid!("{reason}")),
            _ => Ok(()),
        }
    }

    pub fn partition_names(&self) -> Vec<String> {
        let partitions = self.columns.iter().filter(|column| column.is_partition);
        partitions.map(|column| column.name.clone()).collect()
    }
}

impl ColumnInfo {
    pub fn new(name: &str, data_type: DataType) -> ColumnInfo {
        ColumnInfo {
            name: name.to_owned(),
            data_type,
            max_length: None,
            comment: None,
            is_partition: false,
            written_type: None,
            refusal: None,
        }
    }

    pub fn all_of(rows: &Relation) -> Vec<ColumnInfo> {
        let columns = rows.names.iter().zip(rows.plan.schema().fields());
        columns.map(|(name, field)| ColumnInfo::new(name, field.data_type().clone())).collect()
    }

    pub fn type_name(&self) -> String {
        match (&self.written_type, self.max_length) {
            (Some(written), _) => written.clone(),
            (_, Some(length)) => format!("varchar({length})"),
            _ => lacrime_types::type_name(&self.data_type),
        }
    }
}
