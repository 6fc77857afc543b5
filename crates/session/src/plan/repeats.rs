//! Finds the parts that a plan holds more than once, whatever their columns are called.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, Result};
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan};

/// What decides an operator's rows. Columns are named by their positions.
#[derive(PartialEq, Eq, Hash)]
struct Signature {
    operator: Operator,
    exprs: Vec<Expr>,
    /// The inputs' kinds.
    inputs: Vec<usize>,
}

#[derive(PartialEq, Eq, Hash)]
enum Operator {
    /// By the address of its table.
    Scan(usize),
    Projection,
    Filter,
    Aggregate {
        keys: usize,
    },
    Window,
    Join(JoinType),
    Union,
}

/// A plan's operator. Those of one kind give the same rows.
pub struct Part {
    pub kind: usize,
    pub inputs: Vec<Part>,
}

#[derive(Default)]
pub struct Repeats {
    kinds: HashMap<Signature, usize>,
    /// For each kind, whether all its rows have passed an aggregate. Other rows are seldom few, and
    /// are better computed again with the filters and join keys of each reader.
    is_aggregated: Vec<bool>,
    readers: Vec<usize>,
}

impl Repeats {
    /// `None` if nothing is worth computing once.
    pub fn of(plan: &LogicalPlan) -> Result<Option<(Repeats, Part)>> {
        let mut aggregates = 0;
        plan.apply(|node| {
            aggregates += usize::from(matches!(node, LogicalPlan::Aggregate(_)));
            Ok(TreeNodeRecursion::Continue)
        })?;
        if aggregates < 2 {
            return Ok(None);
        }
        let mut repeats = Repeats::default();
        let root = repeats.classify(plan)?;
        repeats.count(&root);
        Ok((0..=root.kind).any(|kind| repeats.is_shared(kind)).then_some((repeats, root)))
    }

    pub fn is_shared(&self, kind: usize) -> bool {
        self.is_aggregated[kind] && self.readers[kind] > 1
    }

    /// The inputs of a part that is computed once have one reader in it, however often it is read.
    fn count(&mut self, part: &Part) {
        self.readers[part.kind] += 1;
        if !self.is_shared(part.kind) {
            part.inputs.iter().for_each(|input| self.count(input));
        }
    }

    fn classify(&mut self, plan: &LogicalPlan) -> Result<Part> {
        let inputs = plan.inputs().into_iter().map(|input| self.classify(input));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        let new = self.readers.len();
        let kind = match signature(plan, &inputs)? {
            Some(signature) => *self.kinds.entry(signature).or_insert(new),
            None => new,
        };
        if kind == new {
            let are_aggregated = inputs.iter().all(|input| self.is_aggregated[input.kind]);
            let is_aggregate = matches!(plan, LogicalPlan::Aggregate(_));
            self.is_aggregated.push(is_aggregate || are_aggregated && !inputs.is_empty());
            self.readers.push(0);
        }
        Ok(Part { kind, inputs })
    }
}

/// `None` for an operator that is taken to be like no other, such as one that draws random values.
fn signature(plan: &LogicalPlan, inputs: &[Part]) -> Result<Option<Signature>> {
    let operator = match plan {
        LogicalPlan::TableScan(scan)
            if scan.projection.is_none() && scan.filters.is_empty() && scan.fetch.is_none() =>
        {
            let Ok(table) = source_as_provider(&scan.source) else { return Ok(None) };
            Operator::Scan(Arc::as_ptr(&table).addr())
        }
        LogicalPlan::Projection(_) => Operator::Projection,
        LogicalPlan::Filter(_) => Operator::Filter,
        LogicalPlan::Aggregate(groups) => Operator::Aggregate { keys: groups.group_expr.len() },
        LogicalPlan::Window(_) => Operator::Window,
        LogicalPlan::Join(join) if join.on.is_empty() => Operator::Join(join.join_type),
        LogicalPlan::Union(_) => Operator::Union,
        _ => return Ok(None),
    };
    let exprs = plan.expressions();
    if exprs.iter().any(Expr::is_volatile) {
        return Ok(None);
    }
    let mut positions = HashMap::new();
    if !exprs.is_empty() {
        positions.extend(plan.inputs().iter().flat_map(|input| input.schema().columns()).zip(0..));
    }
    let mut is_bound = true;
    let mut by_position = |part: Expr| {
        Ok(match part {
            Expr::Alias(alias) if alias.metadata.is_none() => Transformed::yes(*alias.expr),
            Expr::Column(column) => {
                let position: Option<&usize> = positions.get(&column);
                is_bound &= position.is_some();
                let name = position.map(usize::to_string).unwrap_or_default();
                Transformed::yes(Expr::Column(Column::new_unqualified(name)))
            }
            other => Transformed::no(other),
        })
    };
    let exprs = exprs.into_iter().map(|expr| expr.transform_up(&mut by_position).data());
    let exprs = exprs.collect::<Result<_>>()?;
    let inputs = inputs.iter().map(|input| input.kind).collect();
    Ok(is_bound.then_some(Signature { operator, exprs, inputs }))
}
