//! A table whose rows an earlier query left on the executors.

use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;

use super::Query;
use crate::engine::shuffle::ShuffleInputExec;

#[derive(Debug)]
pub struct StoredTable {
    name: String,
    schema: SchemaRef,
    stored: Mutex<Option<(ShuffleInputExec, Vec<usize>)>>,
}

impl StoredTable {
    pub fn new(name: &str, schema: &Schema) -> StoredTable {
        let mut fields: Vec<Field> = Vec::new();
        for field in schema.fields() {
            let mut name = field.name().clone();
            while fields.iter().any(|earlier| *earlier.name() == name) {
                name.push('_');
            }
            fields.push(field.as_ref().clone().with_name(name).with_nullable(true));
        }
        StoredTable {
            name: name.to_owned(),
            schema: Arc::new(Schema::new(fields)),
            stored: Mutex::default(),
        }
    }

    /// From now on, scans read what `query` gives: `rows` rows of these columns of the table.
    pub fn fill_from(&self, query: &Query, columns: &[usize], rows: usize) -> Result<()> {
        let stage = query.last_stage();
        let known = EquivalenceProperties::new(Arc::new(self.schema.project(columns)?));
        let partitioning = Partitioning::UnknownPartitioning(stage.output_partitions());
        let mut leaf = ShuffleInputExec::new(stage.id, false, known, partitioning);
        leaf.view = Some((self.name.clone(), rows));
        *self.stored.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((leaf, columns.to_vec()));
        Ok(())
    }
}

#[async_trait]
impl TableProvider for StoredTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let missing = || internal_datafusion_err!("{} was read before it was stored", self.name);
        let stored = self.stored.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let (leaf, columns) = stored.ok_or_else(missing)?;
        let wanted =
            projection.cloned().unwrap_or_else(|| (0..self.schema.fields().len()).collect());
        if wanted == columns {
            return Ok(Arc::new(leaf));
        }
        let picks = wanted.iter().map(|column| {
            let name = self.schema.field(*column).name();
            let position =
                columns.iter().position(|stored| stored == column).ok_or_else(missing)?;
            Ok((Arc::new(Column::new(name, position)) as Arc<dyn PhysicalExpr>, name.clone()))
        });
        Ok(Arc::new(ProjectionExec::try_new(picks.collect::<Result<Vec<_>>>()?, Arc::new(leaf))?))
    }
}
