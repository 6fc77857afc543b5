//! What one operator asks of a worker: the steps of an rdd between two shuffles.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use lacrime_spec::text::Text;
use serde::{Deserialize, Serialize};

use super::setup::Setup;
use super::unpack::{Declared, declared_type};

/// A key in the encoding of `keys.py`, whose bytes compare as Python compares keys.
pub const KEY: &str = "key";
/// A pickled record.
pub const RECORD: &str = "record";

/// A piece of the job file, with what a message needs to point at it.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Code {
    pub step: String,
    pub source: String,
    pub place: String,
}

impl Code {
    pub fn new(step: &str, text: &Text) -> Code {
        Code { step: step.to_owned(), source: text.as_str().to_owned(), place: text.place() }
    }

    /// For a step that holds no Python, placed at the nearest text.
    pub fn label(step: &str, near: &Text) -> Code {
        Code { step: step.to_owned(), source: String::new(), place: near.place() }
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.source.split(|c: char| c != '_' && !c.is_alphanumeric()).any(|word| word == name)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Program {
    pub setup: Arc<Setup>,
    pub params: Params,
    /// One for each input of the operator after the first.
    pub broadcasts: Vec<Broadcast>,
    pub input: Input,
    pub steps: Vec<Code>,
    pub output: Output,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Params {
    pub names: Vec<String>,
    /// A pickled batch of one row.
    pub values: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Broadcast {
    pub name: String,
    pub into: Option<Code>,
    /// Tells it from the job's other broadcasts.
    pub place: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Input {
    /// Columns of a table; with no names, one column that only counts the rows.
    Rows { names: Vec<String>, selected: bool },
    /// `RECORD`.
    Records,
    /// `KEY` and `RECORD`, all in one partition and in order.
    Sorted,
    /// `KEY` and `RECORD`, with the pairs of each key next to each other. Sorting brings them
    /// there because a sort can spill, so a worker holds one key's values at most.
    Groups { reduce: Option<Code> },
    /// The pickled pairs of two sides, either of which may be null.
    Joined,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Output {
    /// The step that takes the records.
    pub step: Code,
    pub shape: Shape,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Shape {
    /// `RECORD`.
    Records,
    /// `KEY` and `RECORD`, keyed by the first of each pair.
    Pairs,
    /// The same, keyed by the whole record.
    Distinct,
    /// The same, keyed by the step's function. A stable key ends with the record's position.
    Sorted { descending: bool, stable: bool },
    /// Typed columns, with their types as SQL names them.
    Columns { names: Vec<String>, types: Vec<String> },
}

impl Program {
    pub fn column_types(&self) -> anyhow::Result<Vec<Declared>> {
        let Shape::Columns { types, .. } = &self.output.shape else { return Ok(Vec::new()) };
        let declared =
            |name: &String| declared_type(name, &self.setup.time_zone).map_err(anyhow::Error::msg);
        types.iter().map(declared).collect()
    }

    pub fn schema(&self) -> anyhow::Result<SchemaRef> {
        let binary = |name| Field::new(name, DataType::Binary, true);
        let fields = match &self.output.shape {
            Shape::Records => vec![binary(RECORD)],
            Shape::Pairs | Shape::Distinct | Shape::Sorted { .. } => {
                vec![binary(KEY), binary(RECORD)]
            }
            Shape::Columns { names, .. } => {
                let field = |(name, declared): (&String, Declared)| {
                    Field::new(name, declared.data_type, true)
                };
                names.iter().zip(self.column_types()?).map(field).collect()
            }
        };
        Ok(Arc::new(Schema::new(fields)))
    }

    /// All the job's text that it runs.
    pub fn code(&self) -> impl Iterator<Item = &Code> {
        let reduce = match &self.input {
            Input::Groups { reduce } => reduce.as_ref(),
            _ => None,
        };
        reduce.into_iter().chain(&self.steps).chain([&self.output.step])
    }
}

/// For plans: `rows(a, b) -> filter -> map -> combine -> pairs`.
impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.input {
            Input::Rows { names, .. } => write!(f, "rows({})", names.join(", "))?,
            Input::Records | Input::Sorted => f.write_str("records")?,
            Input::Groups { reduce: Some(_) } => f.write_str("reduce_by_key")?,
            Input::Groups { reduce: None } => f.write_str("group_by_key")?,
            Input::Joined => f.write_str("joined pairs")?,
        }
        for code in &self.steps {
            write!(f, " -> {}", if code.step == "reduce_by_key" { "combine" } else { &code.step })?;
        }
        match &self.output.shape {
            Shape::Records => f.write_str(" -> records")?,
            Shape::Pairs => f.write_str(" -> pairs")?,
            Shape::Distinct | Shape::Sorted { .. } => {
                write!(f, " -> keys for {}", self.output.step.step)?
            }
            Shape::Columns { names, .. } => write!(f, " -> columns({})", names.join(", "))?,
        }
        self.broadcasts.iter().try_for_each(|broadcast| write!(f, ", broadcast={}", broadcast.name))
    }
}
