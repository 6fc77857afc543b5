//! Partition folders: their `name=value` names, and the grouping of a task's rows by folder.

use std::collections::HashMap;
use std::fmt::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::bail;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StringArray, UInt64Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{EmptyRecordBatchStream, ExecutionPlan};
use futures::StreamExt;
use lacrime_operator::error::{from_datafusion, into_datafusion};
use lacrime_types::convert;
use lacrime_types::time::Zone;

/// The value in the name of the folder for nulls and empty strings.
const DEFAULT_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
/// The limit of HDFS, and of Linux's file systems.
const MAX_NAME_BYTES: usize = 255;
/// A sort key is a folder's number, followed by this many bits of the row's number.
const ROW_BITS: u32 = 40;

/// Appends `name=value` to a relative path, escaped as Spark and Hive do.
pub fn push_folder(path: &mut String, name: &str, value: Option<&str>) {
    if !path.is_empty() {
        path.push('/');
    }
    push_escaped(path, name);
    path.push('=');
    push_escaped(path, value.filter(|value| !value.is_empty()).unwrap_or(DEFAULT_PARTITION));
}

fn push_escaped(path: &mut String, text: &str) {
    for letter in text.chars() {
        if letter.is_ascii_control() || "\"#%'*/:=?\\{[]^".contains(letter) {
            write!(path, "%{:02X}", letter as u8).expect("a String takes any text");
        } else {
            path.push(letter);
        }
    }
}

/// Which columns of the rows name folders, and which go into the files.
#[derive(Clone)]
pub struct Partitioner {
    /// The name and the position of each partition column, outermost first.
    pub keys: Vec<(String, usize)>,
    pub data: Vec<usize>,
    /// The zone of the timestamps in folder names, if not the session's.
    pub zone: Option<Zone>,
    pub folders: Arc<Mutex<Folders>>,
}

/// The folders that a task has met, numbered in that order.
#[derive(Default)]
pub struct Folders {
    numbers: HashMap<Arc<str>, u64>,
    paths: Vec<Arc<str>>,
}

impl Partitioner {
    /// An operator that gives the data columns and a last column of sort keys, with each folder's
    /// rows together and still in their order. The sort spills, so a task needs only one open file
    /// and its usual memory, however many folders there are.
    pub fn sort(&self, input: SendableRecordBatchStream) -> Result<Arc<dyn ExecutionPlan>> {
        let mut fields = input.schema().project(&self.data)?.fields().to_vec();
        fields.push(Arc::new(Field::new("sort_key", DataType::UInt64, false)));
        let schema = Arc::new(Schema::new(fields));
        let (this, keyed_schema, mut first_row) = (self.clone(), Arc::clone(&schema), 0);
        let keyed = input.map(move |batch| {
            let batch = batch?;
            let mut columns = batch.project(&this.data)?.columns().to_vec();
            columns.push(this.sort_keys(&batch, first_row).map_err(into_datafusion)?);
            first_row += batch.num_rows() as u64;
            Ok(RecordBatch::try_new(Arc::clone(&keyed_schema), columns)?)
        });
        let keyed = Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&schema), keyed));
        let rows = Arc::new(RunningStream(Arc::clone(&schema), Mutex::new(Some(keyed))));
        let source = StreamingTableExec::try_new(schema, vec![rows], None, [], false, None)?;
        let key = PhysicalSortExpr::new_default(Arc::new(Column::new("sort_key", self.data.len())));
        lacrime_physical::replace_operators(Arc::new(SortExec::new([key].into(), Arc::new(source))))
    }

    /// Cuts a batch that [`Self::sort`] gave into the rows of each folder.
    pub fn split(&self, sorted: &RecordBatch) -> Result<Vec<(Arc<str>, RecordBatch)>> {
        let keys = sorted.column(self.data.len()).as_primitive::<UInt64Type>().values();
        let data = sorted.project(&Vec::from_iter(0..self.data.len()))?;
        let folders = self.folders.lock().unwrap_or_else(PoisonError::into_inner);
        let mut start = 0;
        let runs = keys.chunk_by(|one, next| one >> ROW_BITS == next >> ROW_BITS).map(|run| {
            let rows = data.slice(start, run.len());
            start += run.len();
            (Arc::clone(&folders.paths[(run[0] >> ROW_BITS) as usize]), rows)
        });
        Ok(runs.collect())
    }

    fn sort_keys(&self, batch: &RecordBatch, first_row: u64) -> anyhow::Result<ArrayRef> {
        let values = self.keys.iter().map(|&(_, position)| {
            let column = batch.column(position);
            let zone = match (self.zone, column.data_type()) {
                (Some(zone), _) => zone,
                (_, DataType::Timestamp(_, Some(name))) => {
                    Zone::parse(name).map_err(anyhow::Error::msg)?
                }
                _ => Zone::UTC,
            };
            Ok(convert(column, &DataType::Utf8, zone).map_err(from_datafusion)?.as_string().clone())
        });
        let values = values.collect::<anyhow::Result<Vec<StringArray>>>()?;
        let mut folders = self.folders.lock().unwrap_or_else(PoisonError::into_inner);
        let mut path = String::new();
        let keys = (0..batch.num_rows()).map(|row| {
            path.clear();
            for ((name, _), values) in self.keys.iter().zip(&values) {
                push_folder(&mut path, name, values.is_valid(row).then(|| values.value(row)));
            }
            Ok(folders.number(&path)? << ROW_BITS | (first_row + row as u64))
        });
        Ok(Arc::new(UInt64Array::from(keys.collect::<anyhow::Result<Vec<u64>>>()?)))
    }
}

impl Folders {
    fn number(&mut self, path: &str) -> anyhow::Result<u64> {
        const MAX_FOLDERS: u64 = 1_000_000;
        if let Some(number) = self.numbers.get(path) {
            return Ok(*number);
        }
        if let Some(name) = path.split('/').find(|name| name.len() > MAX_NAME_BYTES) {
            let start: String = name.chars().take(60).collect();
            bail!(
                "the name of the partition folder `{start}...` has more than {MAX_NAME_BYTES} \
                 bytes; partition by a column with shorter values"
            );
        }
        let number = self.paths.len() as u64;
        if number == MAX_FOLDERS {
            bail!(
                "the rows need more than a million partition folders; partition by a column \
                 with fewer values"
            );
        }
        self.paths.push(path.into());
        self.numbers.insert(Arc::clone(&self.paths[number as usize]), number);
        Ok(number)
    }
}

/// Lets a stream that has already been started be the input of an operator, once.
struct RunningStream(SchemaRef, Mutex<Option<SendableRecordBatchStream>>);

impl fmt::Debug for RunningStream {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("RunningStream")
    }
}

impl PartitionStream for RunningStream {
    fn schema(&self) -> &SchemaRef {
        &self.0
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let stream = self.1.lock().unwrap_or_else(PoisonError::into_inner).take();
        stream.unwrap_or_else(|| Box::pin(EmptyRecordBatchStream::new(Arc::clone(&self.0))))
    }
}
