//! The metastore's databases, tables and partitions. The numbers are those of the fields in Hive's
//! `hive_metastore.thrift`, and are the same in releases 2, 3 and 4.

use super::thrift::{Properties, Struct, Value};

#[derive(Debug, Clone, Default)]
pub struct Database {
    pub name: String,
    pub comment: Option<String>,
    /// Without one, the metastore chooses a folder in its warehouse.
    pub location: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Column {
    pub name: String,
    /// Such as `array<int>`.
    pub type_name: String,
    pub comment: Option<String>,
}

/// Where the files of a table or a partition are, and how they are written.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct StorageDescriptor {
    /// Without the partition columns.
    pub columns: Vec<Column>,
    pub location: Option<String>,
    pub input_format: String,
    pub output_format: String,
    pub serde: String,
    pub serde_properties: Properties,
    pub buckets: i32,
    pub bucket_columns: Vec<String>,
    /// Whether the rows of frequent values are in subfolders.
    pub has_skew_folders: bool,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Table {
    pub database: String,
    pub name: String,
    /// Such as `MANAGED_TABLE`, `EXTERNAL_TABLE` or `VIRTUAL_VIEW`.
    pub kind: String,
    pub storage: StorageDescriptor,
    pub partition_keys: Vec<Column>,
    pub properties: Properties,
    pub view_text: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Partition {
    /// One for each of the table's partition keys.
    pub values: Vec<String>,
    pub storage: StorageDescriptor,
}

impl Database {
    pub(super) fn read(fields: &Struct) -> Database {
        let name = fields.text(1).unwrap_or_default();
        Database { name, comment: fields.text(2), location: fields.text(3) }
    }

    pub(super) fn fields(&self, owner: &str) -> Struct {
        const OWNER_IS_USER: i32 = 1;
        Struct::default()
            .with(1, &*self.name)
            .with_optional(2, self.comment.as_deref())
            .with_optional(3, self.location.as_deref())
            .with(4, &Properties::new())
            .with(6, owner)
            .with(7, OWNER_IS_USER)
    }
}

impl Column {
    fn read(fields: &Struct) -> Column {
        let [name, type_name] = [1, 2].map(|field| fields.text(field).unwrap_or_default());
        Column { name, type_name, comment: fields.text(3) }
    }

    fn fields(&self) -> Struct {
        let fields = Struct::default().with(1, &*self.name).with(2, &*self.type_name);
        fields.with_optional(3, self.comment.as_deref())
    }
}

impl StorageDescriptor {
    fn read(fields: &Struct) -> StorageDescriptor {
        StorageDescriptor {
            columns: fields.children(1).map(Column::read).collect(),
            location: fields.text(2),
            input_format: fields.text(3).unwrap_or_default(),
            output_format: fields.text(4).unwrap_or_default(),
            serde: fields.child(7).text(2).unwrap_or_default(),
            serde_properties: fields.child(7).properties(3),
            buckets: fields.integer(6),
            bucket_columns: fields.texts(8),
            has_skew_folders: fields.integer(12) != 0,
        }
    }

    fn fields(&self) -> Struct {
        const NO_BUCKETS: i32 = -1;
        // A view has none of these classes.
        fn class(name: &str) -> Option<&str> {
            Some(name).filter(|name| !name.is_empty())
        }
        let serde = Struct::default().with_optional(2, class(&self.serde));
        Struct::default()
            .with(1, Value::structs(self.columns.iter().map(Column::fields)))
            .with_optional(2, self.location.as_deref())
            .with_optional(3, class(&self.input_format))
            .with_optional(4, class(&self.output_format))
            .with(6, if self.bucket_columns.is_empty() { NO_BUCKETS } else { self.buckets })
            .with(7, serde.with(3, &self.serde_properties))
            .with(8, Value::texts(&self.bucket_columns))
            .with(9, Value::structs([]))
            .with(10, &Properties::new())
    }
}

impl Table {
    pub(super) const PROPERTIES: i16 = 9;

    pub(super) fn read(fields: &Struct) -> Table {
        Table {
            name: fields.text(1).unwrap_or_default(),
            database: fields.text(2).unwrap_or_default(),
            storage: StorageDescriptor::read(fields.child(7)),
            partition_keys: fields.children(8).map(Column::read).collect(),
            properties: fields.properties(Table::PROPERTIES),
            view_text: fields.text(11),
            kind: fields.text(12).unwrap_or_default(),
        }
    }

    pub(super) fn fields(&self, owner: &str) -> Struct {
        Struct::default()
            .with(1, &*self.name)
            .with(2, &*self.database)
            .with(3, owner)
            .with(7, self.storage.fields())
            .with(8, Value::structs(self.partition_keys.iter().map(Column::fields)))
            .with(Table::PROPERTIES, &self.properties)
            .with_optional(10, self.view_text.as_deref())
            .with_optional(11, self.view_text.as_deref())
            .with(12, &*self.kind)
    }
}

impl Partition {
    pub(super) const PROPERTIES: i16 = 7;

    pub(super) fn read(fields: &Struct) -> Partition {
        Partition { values: fields.texts(1), storage: StorageDescriptor::read(fields.child(6)) }
    }

    pub(super) fn fields(&self, table: &Table) -> Struct {
        Struct::default()
            .with(1, Value::texts(&self.values))
            .with(2, &*table.database)
            .with(3, &*table.name)
            .with(6, self.storage.fields())
            .with(Partition::PROPERTIES, &Properties::new())
    }
}
