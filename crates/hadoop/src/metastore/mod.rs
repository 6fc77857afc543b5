//! A client of the Hive metastore, releases 2 to 4. It carries definitions, and does not know what
//! they mean for reading a table.

mod connection;
mod objects;
mod servers;
mod settings;
mod thrift;

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Result, anyhow, bail};

pub use self::objects::{Column, Database, Partition, StorageDescriptor, Table};
use self::servers::Servers;
pub use self::settings::{HiveSite, MetastoreSettings};
pub use self::thrift::Properties;
use self::thrift::{Reply, Struct, Value};
use crate::Site;

/// Hive's own default of `metastore.batch.retrieve.max`.
const PARTITIONS_A_CALL: usize = 300;

/// Clones share one connection, which the first call opens.
#[derive(Clone)]
pub struct Metastore {
    servers: Arc<Mutex<Servers>>,
    user: String,
}

impl std::fmt::Debug for Metastore {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Metastore")
    }
}

/// The first two arguments of most calls.
fn naming(database: &str, table: &str) -> Struct {
    Struct::default().with(1, database).with(2, table)
}

impl Metastore {
    pub fn new(settings: MetastoreSettings, site: &Site) -> Metastore {
        let servers = Arc::new(Mutex::new(Servers::new(settings, site.clone())));
        Metastore { servers, user: site.user().to_owned() }
    }

    async fn send(&self, method: &'static str, arguments: Struct) -> Result<Reply> {
        let servers = Arc::clone(&self.servers);
        let call =
            move || servers.lock().unwrap_or_else(PoisonError::into_inner).call(method, &arguments);
        tokio::task::spawn_blocking(call).await?
    }

    async fn call(&self, method: &'static str, arguments: Struct) -> Result<Struct> {
        result_of(method, self.send(method, arguments).await?)
    }

    pub async fn database_names(&self) -> Result<Vec<String>> {
        Ok(self.call("get_all_databases", Struct::default()).await?.texts(0))
    }

    pub async fn database(&self, name: &str) -> Result<Option<Database>> {
        let reply = self.send("get_database", Struct::default().with(1, name)).await?;
        let result = unless_missing("get_database", reply, 1)?;
        Ok(result.map(|result| Database::read(result.child(0))))
    }

    pub async fn create_database(&self, database: &Database) -> Result<()> {
        let arguments = Struct::default().with(1, database.fields(&self.user));
        self.call("create_database", arguments).await.map(drop)
    }

    /// The database must have no tables. Its folder stays.
    pub async fn drop_database(&self, name: &str) -> Result<()> {
        let arguments = Struct::default().with(1, name).with(2, false).with(3, false);
        self.call("drop_database", arguments).await.map(drop)
    }

    pub async fn table_names(&self, database: &str) -> Result<Vec<String>> {
        Ok(self.call("get_all_tables", Struct::default().with(1, database)).await?.texts(0))
    }

    pub async fn table(&self, database: &str, name: &str) -> Result<Option<Table>> {
        Ok(self.table_fields(database, name).await?.as_ref().map(Table::read))
    }

    /// `get_table_req` came with release 2.3, and `get_table` went with 4.0.1.
    async fn table_fields(&self, database: &str, name: &str) -> Result<Option<Struct>> {
        // Without this claim, the server would not even describe an insert-only table.
        const KNOWS_INSERT_ONLY_TABLES: i32 = 2;
        let capabilities = Struct::default().with(1, Value::integers(&[KNOWS_INSERT_ONLY_TABLES]));
        let request = Struct::default().with(1, naming(database, name).with(3, capabilities));
        Ok(match self.send("get_table_req", request).await? {
            Reply::UnknownMethod => {
                let reply = self.send("get_table", naming(database, name)).await?;
                unless_missing("get_table", reply, 2)?.map(|result| result.child(0).clone())
            }
            reply => unless_missing("get_table_req", reply, 2)?
                .map(|result| result.child(0).child(1).clone()),
        })
    }

    pub async fn create_table(&self, table: &Table) -> Result<()> {
        let arguments = Struct::default().with(1, table.fields(&self.user));
        self.call("create_table", arguments).await.map(drop)
    }

    /// Gives the table of the same name this definition.
    pub async fn alter_table(&self, table: &Table) -> Result<()> {
        let arguments = naming(&table.database, &table.name).with(3, table.fields(&self.user));
        self.call("alter_table", arguments).await.map(drop)
    }

    /// With `removes_files`, the metastore moves the table's folders to the trash.
    pub async fn drop_table(&self, database: &str, name: &str, removes_files: bool) -> Result<()> {
        self.call("drop_table", naming(database, name).with(3, removes_files)).await.map(drop)
    }

    /// Such as `year=2020/month=1`, escaped as the names of folders are.
    pub async fn partition_names(&self, table: &Table) -> Result<Vec<String>> {
        const NO_LIMIT: i16 = -1;
        let arguments = naming(&table.database, &table.name).with(3, NO_LIMIT);
        Ok(self.call("get_partition_names", arguments).await?.texts(0))
    }

    /// Leaves out the names that the table lacks.
    pub async fn partitions(&self, table: &Table, names: &[String]) -> Result<Vec<Partition>> {
        let mut partitions = Vec::new();
        for names in names.chunks(PARTITIONS_A_CALL) {
            let result = self.partition_fields(table, names).await?;
            partitions.extend(result.children(0).map(Partition::read));
        }
        Ok(partitions)
    }

    async fn partition_fields(&self, table: &Table, names: &[String]) -> Result<Struct> {
        let arguments = naming(&table.database, &table.name).with(3, Value::texts(names));
        self.call("get_partitions_by_names", arguments).await
    }

    /// Passes over those that the table has already.
    pub async fn add_partitions(&self, table: &Table, partitions: &[Partition]) -> Result<()> {
        for partitions in partitions.chunks(PARTITIONS_A_CALL) {
            let partitions = Value::structs(partitions.iter().map(|new| new.fields(table)));
            let request = naming(&table.database, &table.name).with(3, partitions);
            let request = request.with(4, true).with(5, false);
            self.call("add_partitions_req", Struct::default().with(1, request)).await?;
        }
        Ok(())
    }

    /// Its files stay.
    pub async fn drop_partition(&self, table: &Table, name: &str) -> Result<()> {
        let arguments = naming(&table.database, &table.name).with(3, name).with(4, false);
        self.call("drop_partition_by_name", arguments).await.map(drop)
    }

    /// Removes the counts of rows from a table and from some of its partitions. Hive answers
    /// `count(*)` from them, so they must go when the files change.
    pub async fn forget_statistics(&self, table: &Table, partitions: &[String]) -> Result<()> {
        let target = naming(&table.database, &table.name);
        let fields = self.table_fields(&table.database, &table.name).await?.unwrap_or_default();
        if let Some(changed) = without_statistics(&fields, Table::PROPERTIES) {
            self.call("alter_table", target.clone().with(3, changed)).await?;
        }
        for names in partitions.chunks(PARTITIONS_A_CALL) {
            let result = self.partition_fields(table, names).await?;
            let change = |fields| without_statistics(fields, Partition::PROPERTIES);
            let changed: Vec<Struct> = result.children(0).filter_map(change).collect();
            if !changed.is_empty() {
                let arguments = target.clone().with(3, Value::structs(changed));
                self.call("alter_partitions", arguments).await?;
            }
        }
        Ok(())
    }
}

/// None if there are no statistics among the properties in this field.
fn without_statistics(fields: &Struct, field: i16) -> Option<Struct> {
    let mut properties = fields.properties(field);
    let count = properties.len();
    properties.retain(|key, _| {
        !["COLUMN_STATS_ACCURATE", "numRows", "rawDataSize"].contains(&key.as_str())
            && !key.starts_with("spark.sql.statistics.")
    });
    (properties.len() < count).then(|| fields.clone().with(field, &properties))
}

fn result_of(method: &str, reply: Reply) -> Result<Struct> {
    let message = match reply {
        Reply::Result(result) => match result.exception() {
            Some((_, exception)) => exception.text(1).unwrap_or_default(),
            None => return Ok(result),
        },
        Reply::Failure(message) => message,
        Reply::UnknownMethod => {
            bail!("the metastore does not know the call {method}; Hive 2 to 4 are supported")
        }
    };
    // A stack trace may follow the message.
    let message = message.split("\n\tat ").next().unwrap_or_default().trim();
    Err(anyhow!("the metastore refused {method}: {message}"))
}

/// `missing` is the number under which the method declares `NoSuchObjectException`.
fn unless_missing(method: &str, reply: Reply, missing: i16) -> Result<Option<Struct>> {
    match &reply {
        Reply::Result(result) if result.exception().is_some_and(|(at, _)| at == missing) => {
            Ok(None)
        }
        _ => result_of(method, reply).map(Some),
    }
}
