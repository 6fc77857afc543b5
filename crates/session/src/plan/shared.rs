//! Optimizes a step, and makes a stored view of each part that it would compute more than once.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{self, Column, TableReference};
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::utils::{conjunction, disjunction, split_conjunction};
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, LogicalPlanBuilder, Projection};
use indexmap::IndexSet;
use lacrime_engine::{Planner, StoredTable};
use lacrime_operator::Relation;
use lacrime_operator::error::from_datafusion;

use super::repeats::{Part, Repeats};
use super::{View, scan_of};
use crate::planning::Step;

/// Stands where the text of a step is shown.
pub const SHARED_SOURCE: &str = "Rows that the query reads more than once";

/// Each view comes after those that it reads.
pub fn optimize(step: Step, planner: &Planner) -> Result<(Vec<View>, Step)> {
    let Relation { plan, names } = step.rows;
    let repeats = Repeats::of(&plan).map_err(from_datafusion)?;
    let shared = match repeats.filter(|_| lacrime_sql::is_optimizing()) {
        Some((repeats, root)) => share(&step.name, plan.clone(), &repeats, &root, planner)?,
        None => None,
    };
    let (mut views, plan) = match shared {
        Some(shared) => shared,
        None => (Vec::new(), planner.optimize(plan)?),
    };
    views.iter_mut().for_each(|view| view.step.reads.clone_from(&step.reads));
    Ok((views, Step { rows: Relation { plan, names }, ..step }))
}

fn share(
    name: &str,
    plan: LogicalPlan,
    repeats: &Repeats,
    root: &Part,
    planner: &Planner,
) -> Result<Option<(Vec<View>, LogicalPlan)>> {
    let mut cutter = Cutter { repeats, positions: HashMap::new(), definitions: Vec::new() };
    let plan = planner.optimize(cutter.visit(plan, root).map_err(from_datafusion)?)?;
    // A definition's readers come after it, so going backwards knows what they want of it.
    let mut views: Vec<View> = Vec::new();
    for (position, (whole, table)) in cutter.definitions.into_iter().enumerate().rev() {
        let readers = views.iter().map(|view| &view.step.rows.plan).chain([&plan]);
        let demand = Demand::of(readers, &table).map_err(from_datafusion)?;
        let wanted = demand.narrow(whole).map_err(from_datafusion)?;
        let rows = planner.optimize(wanted.clone())?;
        let types = |plan: &LogicalPlan| {
            Vec::from_iter(plan.schema().fields().iter().map(|field| field.data_type().clone()))
        };
        // The readers were planned for the types that the rows had before DataFusion's coercion.
        if types(&rows) != types(&wanted) {
            return Ok(None);
        }
        let step = Step {
            name: format!("{} of {name}", view_name(position)),
            source: SHARED_SOURCE.to_owned(),
            rows: Relation { names: rows.schema().field_names(), plan: rows },
            reads: Vec::new(),
        };
        views.push(View { step, table, columns: demand.columns.into_iter().collect() });
    }
    views.reverse();
    Ok(Some((views, plan)))
}

fn view_name(position: usize) -> String {
    format!("shared_{}", position + 1)
}

struct Cutter<'a> {
    repeats: &'a Repeats,
    /// The position of each kind's definition.
    positions: HashMap<usize, usize>,
    definitions: Vec<(LogicalPlan, Arc<StoredTable>)>,
}

impl Cutter<'_> {
    fn visit(&mut self, plan: LogicalPlan, part: &Part) -> common::Result<LogicalPlan> {
        if !self.repeats.is_shared(part.kind) {
            return self.visit_inputs(plan, part);
        }
        let schema = Arc::clone(plan.schema());
        if !self.positions.contains_key(&part.kind) {
            let definition = self.visit_inputs(plan, part)?;
            let position = self.definitions.len();
            let table = StoredTable::new(&view_name(position), schema.as_arrow());
            self.definitions.push((definition, Arc::new(table)));
            self.positions.insert(part.kind, position);
        }
        let position = self.positions[&part.kind];
        let source = provider_as_source(Arc::clone(&self.definitions[position].1) as _);
        let name = TableReference::bare(view_name(position));
        let scan = LogicalPlanBuilder::scan(name, source, None)?.build()?;
        let pairs = scan.schema().columns().into_iter().zip(schema.columns());
        let renamed =
            pairs.map(|(stored, own)| Expr::Column(stored).alias_qualified(own.relation, own.name));
        Projection::try_new(renamed.collect(), Arc::new(scan)).map(LogicalPlan::Projection)
    }

    fn visit_inputs(&mut self, plan: LogicalPlan, part: &Part) -> common::Result<LogicalPlan> {
        let mut parts = part.inputs.iter();
        plan.map_children(|input| match parts.next() {
            Some(part) => self.visit(input, part).map(Transformed::yes),
            None => Ok(Transformed::no(input)),
        })
        .data()
    }
}

/// What the readers of a table want of it.
#[derive(Default)]
struct Demand {
    columns: BTreeSet<usize>,
    /// Each reader's conditions, and the position in the table of each column that it reads.
    readers: Vec<(Vec<Expr>, HashMap<Column, usize>)>,
}

impl Demand {
    fn of<'a>(
        plans: impl Iterator<Item = &'a LogicalPlan>,
        table: &Arc<StoredTable>,
    ) -> common::Result<Demand> {
        let mut demand = Demand::default();
        for plan in plans {
            plan.apply(|node| {
                let (input, mut conditions) = match node {
                    LogicalPlan::Filter(filter) => {
                        (&*filter.input, split_conjunction(&filter.predicate))
                    }
                    other => (other, Vec::new()),
                };
                let Some(read) = scan_of(input, table) else {
                    return Ok(TreeNodeRecursion::Continue);
                };
                // A random condition would draw its values for other rows, if fewer came.
                if conditions.iter().any(|condition| condition.is_volatile()) {
                    conditions.clear();
                }
                demand.columns.extend(&read);
                let positions = input.schema().columns().into_iter().zip(read).collect();
                demand.readers.push((conditions.into_iter().cloned().collect(), positions));
                Ok(TreeNodeRecursion::Jump)
            })?;
        }
        Ok(demand)
    }

    /// Leaves out the columns and the rows that no reader wants.
    fn narrow(&self, mut plan: LogicalPlan) -> common::Result<LogicalPlan> {
        let all = plan.schema().columns();
        let mut readers = Vec::new();
        for (conditions, positions) in &self.readers {
            let onto_plan = |part: Expr| match part.try_as_col().and_then(|own| positions.get(own))
            {
                Some(position) => Ok(Transformed::yes(Expr::Column(all[*position].clone()))),
                None => Ok(Transformed::no(part)),
            };
            let own = conditions.iter().map(|test| test.clone().transform_up(onto_plan).data());
            readers.push(own.collect::<common::Result<Vec<_>>>()?);
        }
        let any_reader = |is_taken: &dyn Fn(&Expr) -> bool| {
            let of_reader =
                |own: &Vec<Expr>| conjunction(own.iter().filter(|test| is_taken(test)).cloned());
            disjunction(readers.iter().map(of_reader).collect::<Option<IndexSet<_>>>()?)
        };
        // A condition on a single column can move further down than one on several.
        let by_column = self.columns.iter().filter_map(|column| {
            any_reader(&|test| Vec::from_iter(test.column_refs()) == [&all[*column]])
        });
        if let Some(condition) = conjunction(by_column).or_else(|| any_reader(&|_| true)) {
            plan = LogicalPlan::Filter(Filter::try_new(condition, Arc::new(plan))?);
        }
        let kept = self.columns.iter().map(|column| Expr::Column(all[*column].clone()));
        Projection::try_new(kept.collect(), Arc::new(plan)).map(LogicalPlan::Projection)
    }
}
