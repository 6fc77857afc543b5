//! A table whose rows an earlier query left on the executors.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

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
use crate::shuffle::ShuffleInputExec;

/// Stands for the rows in logical plans. [`StoredViews`] says where they are.
#[derive(Debug)]
pub struct StoredTable {
    id: u64,
    name: String,
    schema: SchemaRef,
}

impl StoredTable {
    pub fn new(name: &str, schema: &Schema) -> StoredTable {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let mut fields: Vec<Field> = Vec::new();
        for field in schema.fields() {
            let mut name = field.name().clone();
            while fields.iter().any(|earlier| *earlier.name() == name) {
                name.push('_');
            }
            fields.push(field.as_ref().clone().with_name(name).with_nullable(true));
        }
        StoredTable {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            name: name.to_owned(),
            schema: Arc::new(Schema::new(fields)),
        }
    }
}

/// Where the rows of each stored table are, and which of its columns they have. A run and an
/// `explain` each keep their own, so that neither changes what the other reads.
#[derive(Debug, Clone, Default)]
pub struct StoredViews(HashMap<u64, (ShuffleInputExec, Vec<usize>)>);

impl StoredViews {
    /// From now on, scans of `table` read what `query` gave: `rows` rows of these columns.
    pub fn insert(
        &mut self,
        table: &StoredTable,
        query: &Query,
        columns: &[usize],
        rows: usize,
    ) -> Result<()> {
        let stage = query.last_stage();
        let known = EquivalenceProperties::new(Arc::new(table.schema.project(columns)?));
        let partitioning = Partitioning::UnknownPartitioning(stage.tasks);
        let mut leaf = ShuffleInputExec::new(stage.id, false, known, partitioning);
        leaf.view = Some((table.name.clone(), rows));
        self.0.insert(table.id, (leaf, columns.to_vec()));
        Ok(())
    }

    /// From now on, a scan of `table` has one partition, with all of the rows in order.
    pub fn gather(&mut self, table: &StoredTable) {
        if let Some((leaf, ..)) = self.0.get_mut(&table.id) {
            *leaf = leaf.repartitioned(true, 1);
        }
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
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let missing = || internal_datafusion_err!("{} was read before it was stored", self.name);
        let views = session.config().get_extension::<StoredViews>();
        let stored = views.and_then(|views| views.0.get(&self.id).cloned());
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
