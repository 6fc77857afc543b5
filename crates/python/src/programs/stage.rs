//! What one operator of a program does: the functions of an RDD between two shuffles.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use lacrime_base::invalid;
use lacrime_storage::Location;
use serde::{Deserialize, Serialize};

use super::closure::Closure;
use super::splits::Split;
use crate::unpack::{Declared, declared_type};

/// A block is a row of these two columns: a partition's number, and bytes that only Python opens.
pub const TARGET: &str = "target";
pub const DATA: &str = "data";

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    pub(crate) name: String,
    /// Only [`Output::Size`] has none.
    pub(super) closure: Option<Closure>,
    pub(super) input: Input,
    /// How many partitions the driver expects the input to have, if it numbers them.
    pub(super) partitions: Option<usize>,
    /// The partitions to compute, in rising order, if not all. The others stay empty.
    pub(super) wanted: Option<Vec<usize>>,
    pub(super) output: Output,
    /// The session's zone, which is part of the type of a timestamp.
    #[serde(default)]
    pub(super) time_zone: String,
}

/// The numbers are handles to rows that the session holds for the program.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Input {
    /// The ranges of files that each partition reads.
    Files(Vec<Vec<Split>>),
    Blocks(u64),
    Columns(u64),
    Arrow(u64),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Output {
    Blocks,
    /// Each task writes its blocks to a file in this folder, and gives one with the file's name.
    /// Blocks with a negative target are for the driver, and pass through.
    File(Location),
    Columns(Vec<Column>),
    Arrow(Vec<Column>),
    Size {
        counts_rows: bool,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Column {
    name: String,
    #[serde(rename = "type")]
    type_name: String,
    nullable: bool,
}

impl Input {
    pub fn handle(&self) -> Option<u64> {
        match self {
            Input::Files(_) => None,
            Input::Blocks(handle) | Input::Columns(handle) | Input::Arrow(handle) => Some(*handle),
        }
    }
}

impl Output {
    fn columns(&self) -> Option<&[Column]> {
        match self {
            Output::Columns(columns) | Output::Arrow(columns) => Some(columns),
            _ => None,
        }
    }

    pub fn names(&self) -> Vec<String> {
        match self.columns() {
            Some(columns) => columns.iter().map(|column| column.name.clone()).collect(),
            None => vec![TARGET.to_owned(), DATA.to_owned()],
        }
    }
}

impl Stage {
    pub(super) fn column_types(&self) -> Result<Vec<Declared>> {
        let declared = |column: &Column| {
            declared_type(&column.type_name, &self.time_zone)
                .map_err(|problem| invalid!("the column `{}`: {problem}", column.name))
        };
        self.output.columns().unwrap_or_default().iter().map(declared).collect()
    }

    pub(crate) fn schema(&self) -> Result<SchemaRef> {
        let Some(columns) = self.output.columns() else {
            let target = Field::new(TARGET, DataType::Int64, true);
            let data = Field::new(DATA, DataType::Binary, true);
            return Ok(Arc::new(Schema::new(vec![target, data])));
        };
        // The user's names may repeat, so the plan has names of its own.
        let field = |(at, (column, declared)): (usize, (&Column, Declared))| {
            Field::new(format!("{}_{at}", column.name), declared.data_type, column.nullable)
        };
        let fields: Vec<_> =
            columns.iter().zip(self.column_types()?).enumerate().map(field).collect();
        Ok(Arc::new(Schema::new(fields)))
    }
}
