//! Evaluates a condition once for each entry of a dictionary, rather than once for each row.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BooleanArray, RecordBatch, new_null_array,
};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::datatypes::{DataType, Int32Type, Schema};
use datafusion::common::Result;
use datafusion::common::cast::as_dictionary_array;
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_expr::PhysicalExpr;

type Expr = Arc<dyn PhysicalExpr>;

/// A condition on a dictionary-encoded text column. It gives false where the condition is null.
#[derive(Debug)]
pub struct ByDictionary {
    column: Expr,
    pub condition: Expr,
    /// The batches of a row group share one dictionary.
    last: Mutex<Option<(ArrayData, Vec<bool>)>>,
}

impl ByDictionary {
    pub fn new(column: Expr, condition: Expr) -> ByDictionary {
        ByDictionary { column, condition, last: Mutex::default() }
    }

    fn passes(&self, texts: ArrayRef) -> Result<Vec<bool>> {
        let batch = RecordBatch::try_from_iter_with_nullable([("text", texts, true)])?;
        let verdicts = self.condition.evaluate(&batch)?.into_array(batch.num_rows())?;
        Ok(verdicts.as_boolean().iter().map(|verdict| verdict == Some(true)).collect())
    }
}

impl PhysicalExpr for ByDictionary {
    fn data_type(&self, _: &Schema) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn nullable(&self, _: &Schema) -> Result<bool> {
        Ok(false)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        let column = self.column.evaluate(batch)?.into_array(batch.num_rows())?;
        let column = as_dictionary_array::<Int32Type>(&column)?;
        let (entries, keys) = (column.values().to_data(), column.keys().values());
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let known = match last.take().filter(|(seen, _)| seen.ptr_eq(&entries)) {
            Some(known) => known,
            None => (entries, self.passes(Arc::clone(column.values()))?),
        };
        let (_, verdicts) = last.insert(known);
        // The key of a null may be anything.
        let verdict = |row: usize| verdicts.get(keys[row] as usize).is_some_and(|passes| *passes);
        let mut passing = BooleanBuffer::collect_bool(keys.len(), verdict);
        if let Some(valid) = column.nulls().filter(|nulls| nulls.null_count() > 0) {
            passing = match self.passes(new_null_array(&DataType::Utf8, 1))?[..] {
                [true] => &passing | &!valid.inner(),
                _ => &passing & valid.inner(),
            };
        }
        Ok(ColumnarValue::Array(Arc::new(BooleanArray::new(passing, None))))
    }

    fn children(&self) -> Vec<&Expr> {
        vec![&self.column]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Expr>) -> Result<Expr> {
        Ok(Arc::new(ByDictionary::new(children.swap_remove(0), Arc::clone(&self.condition))))
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.condition.fmt_sql(f)
    }
}

impl fmt::Display for ByDictionary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "by_dictionary({})", self.condition)
    }
}

impl PartialEq for ByDictionary {
    fn eq(&self, other: &ByDictionary) -> bool {
        (&self.column, &self.condition) == (&other.column, &other.condition)
    }
}

impl Eq for ByDictionary {}

impl Hash for ByDictionary {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.column, &self.condition).hash(state);
    }
}
