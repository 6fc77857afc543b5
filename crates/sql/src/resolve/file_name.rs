//! `input_file_name()`. A call is resolved to a placeholder, and the SELECT or the filter that holds
//! it then has the scan below it give one more column.

use std::sync::{Arc, LazyLock};

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::plan_err;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::{
    ColumnarValue, Expr, Filter, LogicalPlan, LogicalPlanBuilder, ScalarUDF, TableScan, Volatility,
    create_udf, ident, lit,
};
use lacrime_operator::hint::Hinted;
use lacrime_types::Typed;

use super::{Placed, Resolver, nodes};

pub const MISPLACED: &str = "input_file_name() works only on rows that come straight from files; \
                             call it before they are joined, grouped, sorted, limited or kept";

static PLACEHOLDER: LazyLock<ScalarUDF> = LazyLock::new(|| {
    let never = Arc::new(|_: &[ColumnarValue]| plan_err!("{MISPLACED}"));
    create_udf("input_file_name", Vec::new(), DataType::Utf8, Volatility::Volatile, never)
});

pub fn placeholder() -> Typed {
    Typed::new(PLACEHOLDER.call(Vec::new()), DataType::Utf8)
}

pub fn is_file_name(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if call.name() == PLACEHOLDER.name())
}

impl<'a> Resolver<'a> {
    /// Adds the files' names to the plan if a value asks for them, and makes the values name them.
    pub(super) fn file_names(
        &mut self,
        plan: LogicalPlan,
        values: &mut [&mut Placed<'a>],
    ) -> Result<LogicalPlan> {
        let Some(asker) = values.iter().find(|each| nodes::holds(&each.value.expr, is_file_name))
        else {
            return Ok(plan);
        };
        let name = self.fresh("file");
        let plan = self
            .with_file_name(&plan, &name)?
            .ok_or_else(|| self.error_at(asker.place, MISPLACED))?;
        let pair = [(placeholder().expr, ident(name))];
        values.iter_mut().try_for_each(|each| nodes::substitute(&mut each.value.expr, &pair))?;
        Ok(plan)
    }

    /// None if the rows have passed an operator after which Spark no longer knows their files.
    fn with_file_name(&self, plan: &LogicalPlan, name: &str) -> Result<Option<LogicalPlan>> {
        let inputs = plan.inputs().into_iter().map(|input| self.with_file_name(input, name));
        let Some(mut inputs) = inputs.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
        Ok(Some(match plan {
            LogicalPlan::TableScan(scan) if scan.table_name.table() != "range" => {
                return self.scan_with_file_name(scan, name);
            }
            LogicalPlan::TableScan(_) | LogicalPlan::Values(_) | LogicalPlan::EmptyRelation(_) => {
                nodes::extend(plan.clone(), vec![lit("").alias(name)])?
            }
            LogicalPlan::Projection(projection) => {
                let exprs = projection.expr.iter().cloned().chain([ident(name)]).collect();
                nodes::project(inputs.remove(0), exprs)?
            }
            LogicalPlan::Filter(filter) => LogicalPlan::Filter(Filter::try_new(
                filter.predicate.clone(),
                inputs.remove(0).into(),
            )?),
            LogicalPlan::Union(_) => nodes::union(inputs)?,
            LogicalPlan::Unnest(_) => plan.with_new_exprs(Vec::new(), inputs)?,
            LogicalPlan::Extension(extension) if extension.node.as_any().is::<Hinted>() => {
                plan.with_new_exprs(Vec::new(), inputs)?
            }
            _ => return Ok(None),
        }))
    }

    fn scan_with_file_name(&self, scan: &TableScan, name: &str) -> Result<Option<LogicalPlan>> {
        let table = source_as_provider(&scan.source)?;
        let wider = self.scope.with_file_name.and_then(|widen| widen(table.as_ref()));
        let Some(wider) = wider.filter(|_| scan.filters.is_empty() && scan.fetch.is_none()) else {
            return Ok(None);
        };
        // An earlier call may have added the column already.
        let has_it = table.schema().fields().last() == wider.schema().fields().last();
        let source = provider_as_source(if has_it { table } else { wider });
        let plan = LogicalPlanBuilder::scan(scan.table_name.clone(), source, None)?.build()?;
        let file = nodes::columns(&plan).pop().map(|column| column.alias(name));
        let kept = scan.projected_schema.columns().into_iter().map(Expr::Column);
        Ok(Some(nodes::project(plan, kept.chain(file).collect())?))
    }
}
