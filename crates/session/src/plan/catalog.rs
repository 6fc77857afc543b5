//! `information_schema.columns`: the datasets' columns, with Spark's type names.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, Int32Array, RecordBatch, StringArray};
use datafusion::arrow::datatypes::Schema;
use datafusion::datasource::MemTable;
use lacrime_operator::Relation;
use lacrime_types::type_name;
use serde::{Deserialize, Serialize};

pub const COLUMNS_TABLE: &str = "information_schema.columns";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ColumnEntry {
    table: String,
    column: String,
    position: i32,
    data_type: String,
}

pub fn column_entries(table: &str, schema: &Schema) -> Vec<ColumnEntry> {
    let entry = |(field, position): (&Arc<datafusion::arrow::datatypes::Field>, i32)| ColumnEntry {
        table: table.to_owned(),
        column: field.name().clone(),
        position,
        data_type: type_name(field.data_type()),
    };
    schema.fields().iter().zip(1..).map(entry).collect()
}

pub fn table(entries: &[ColumnEntry]) -> Result<Relation> {
    let texts = |pick: fn(&ColumnEntry) -> &String| {
        Arc::new(StringArray::from_iter_values(entries.iter().map(pick))) as ArrayRef
    };
    let positions = Int32Array::from_iter_values(entries.iter().map(|entry| entry.position));
    let batch = RecordBatch::try_from_iter([
        ("table_name", texts(|entry| &entry.table)),
        ("column_name", texts(|entry| &entry.column)),
        ("ordinal_position", Arc::new(positions)),
        ("data_type", texts(|entry| &entry.data_type)),
    ])?;
    super::scan(
        COLUMNS_TABLE,
        Arc::new(MemTable::try_new(batch.schema(), vec![vec![batch]])?),
        None,
    )
}
