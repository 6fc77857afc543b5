//! An aggregate in a subquery whose arguments are all outer columns, as `max(a.x)` is in
//! `HAVING EXISTS (SELECT 1 FROM b WHERE b.y > max(a.x))`. It belongs to the query around the subquery.

use anyhow::Result;
use datafusion::logical_expr::{Expr, ident};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_types::Typed;

use super::names::from_outside;
use super::subquery::named_columns;
use super::{Placed, Resolver, nodes};

impl<'a> Resolver<'a> {
    /// Gives the outer column that will hold the aggregate, if it is one of the outer query's.
    pub(super) fn moved_outside(&mut self, value: Typed, at: Location) -> Result<Typed> {
        let calls = nodes::find(&value.expr, nodes::is_aggregate);
        if !calls.iter().any(|call| nodes::holds(call, nodes::is_outer)) {
            return Ok(value);
        }
        if value.expr.any_column_refs() || nodes::holds(&value.expr, nodes::is_subquery) {
            return Err(self
                .unsupported(at, "an aggregate of columns from inside and outside its subquery"));
        }
        let expr = nodes::replace(value.expr, &mut |part| match part {
            Expr::OuterReferenceColumn(_, column) => Some(Expr::Column(column.clone())),
            _ => None,
        })?;
        let name = self.fresh("an aggregate of the outer query");
        let column = Typed::new(ident(&name), value.data_type.clone());
        self.outer_aggregates
            .push((name, Placed { value: Typed { expr, ..value }, place: self.place(at) }));
        Ok(from_outside(column))
    }

    /// The aggregates that the values' subqueries wait for, each with the name of its column.
    pub(super) fn awaited_aggregates(
        &self,
        values: &[&mut Placed<'a>],
    ) -> Result<Vec<(String, Placed<'a>)>> {
        if self.outer_aggregates.is_empty() {
            return Ok(Vec::new());
        }
        let mut named = Vec::new();
        for subquery in
            values.iter().flat_map(|each| nodes::find(&each.value.expr, nodes::is_subquery))
        {
            named.extend(named_columns(subquery)?);
        }
        let is_named =
            |(name, _): &&(String, Placed)| named.iter().any(|column| column.name == *name);
        Ok(self.outer_aggregates.iter().filter(is_named).cloned().collect())
    }
}
