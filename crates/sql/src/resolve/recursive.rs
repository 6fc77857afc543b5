//! A definition of `WITH RECURSIVE` that names itself: `anchor UNION ALL step`.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::Field;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::logical_expr::{Extension, LogicalPlan, UserDefinedLogicalNode};
use datafusion::sql::sqlparser::ast::{self, Cte, SetExpr, SetOperator, SetQuantifier, Visit};
use lacrime_operator::hint::Hinted;
use lacrime_types::{self as types, type_name};

use super::{ResolvedPlan, Resolver, nodes, same_name};
use crate::recursion::{PreviousLevel, Recursion};
use crate::{Relation, syntax};

/// Spark's default for `spark.sql.cteRecursionLevelLimit`.
const DEFAULT_MAX_LEVELS: usize = 100;

pub fn mentions(tree: &impl Visit, name: &str) -> bool {
    syntax::mentions(tree).iter().any(|table| same_name(table, name))
}

fn extension(node: impl UserDefinedLogicalNode + 'static) -> LogicalPlan {
    LogicalPlan::Extension(Extension { node: Arc::new(node) })
}

/// The step runs within one task, where there are no strategies to choose between.
fn without_hints(plan: LogicalPlan) -> Result<LogicalPlan> {
    let plain = plan.transform_up(|node| match &node {
        LogicalPlan::Extension(extension) if extension.node.as_any().is::<Hinted>() => {
            Ok(Transformed::yes(extension.node.inputs()[0].clone()))
        }
        _ => Ok(Transformed::no(node)),
    });
    Ok(plain?.data)
}

impl Resolver<'_> {
    pub(super) fn recursive(&mut self, cte: &Cte) -> Result<Relation> {
        let (name, at) = (&cte.alias.name.value, cte.alias.name.span.start);
        let mut query = &*cte.query;
        while let (SetExpr::Query(inner), true) =
            (&*query.body, is_bare(query) && query.with.is_none())
        {
            query = inner;
        }
        let (anchor, step) = match &*query.body {
            SetExpr::SetOperation {
                left,
                op: SetOperator::Union,
                set_quantifier: SetQuantifier::All,
                right,
            } if is_bare(query) && !mentions(left, name) => (left, right),
            _ => {
                let shape = "a query that does not name it, UNION ALL, and one that does";
                return Err(self.error(at, format!("`{name}` names itself, so it must be {shape}")));
            }
        };
        let max_levels = match &cte.from {
            Some(level) => level.value.parse().map_err(|_| {
                self.error(level.span.start, "MAX RECURSION LEVEL needs a whole number")
            })?,
            None => DEFAULT_MAX_LEVELS,
        };
        let enclosing = self.definitions.len();
        self.define_all(query)?;
        let anchor = self.body(anchor)?;
        let anchor = self.aliased(anchor, Some(&cte.alias))?;
        let Relation { plan: anchor, names } = self.relation(anchor)?;

        let (previous, schema) =
            (self.schema_like(&anchor, &names)?, self.schema_like(&anchor, &names)?);
        let id = self.last_id;
        let plan = extension(PreviousLevel { id, schema: previous });
        self.definitions.insert(enclosing, (name.clone(), Relation { plan, names: names.clone() }));
        let rows = self.body(step)?;
        self.definitions.truncate(enclosing);
        let step = without_hints(self.fitted(rows, &schema, step)?)?;
        let plan =
            extension(Recursion { name: name.clone(), id, max_levels, anchor, step, schema });
        Ok(Relation { plan, names })
    }

    /// New columns of the plan's types. A later level can hold nulls where the anchor has none.
    fn schema_like(&mut self, plan: &LogicalPlan, names: &[String]) -> Result<DFSchemaRef> {
        let fields = plan.schema().fields().iter().zip(names);
        let fields = fields
            .map(|(field, name)| Field::new(self.fresh(name), field.data_type().clone(), true));
        Ok(DFSchema::from_unqualified_fields(fields.collect(), Default::default())?.into())
    }

    /// Casts the step's columns to the anchor's types, which must be wide enough for them.
    fn fitted(
        &mut self,
        rows: ResolvedPlan,
        schema: &DFSchema,
        written: &SetExpr,
    ) -> Result<LogicalPlan> {
        let (at, found, wanted) =
            (syntax::query_start(written), rows.visible().count(), schema.fields());
        if found != wanted.len() {
            return Err(self.error(
                at,
                format!("this side has {found} columns, but the other has {}", wanted.len()),
            ));
        }
        let mut exprs = Vec::new();
        for ((column, field), number) in rows.visible().zip(wanted).zip(1..) {
            let (own, to) = (&column.value.data_type, field.data_type());
            if types::common_type(&[to.clone(), own.clone()]).as_ref() != Some(to) {
                let (own, to) = (type_name(own), type_name(to));
                let message = format!(
                    "column {number} is {own} here, but {to} before UNION ALL; cast that to {own}"
                );
                return Err(self.error(at, message));
            }
            let value = types::cast(column.value.clone(), to, self.zone)
                .map_err(|message| self.error(at, message))?;
            exprs.push(value.expr.alias(self.fresh(&column.name)));
        }
        Ok(nodes::project(rows.plan, exprs)?)
    }
}

fn is_bare(query: &ast::Query) -> bool {
    query.order_by.is_none() && query.limit_clause.is_none() && query.pipe_operators.is_empty()
}
