//! Plans an rdd: programs for the workers, with the engine's shuffles, joins and sorts between.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;
use datafusion::common::{Column, JoinType};
use datafusion::functions_aggregate::expr_fn::min;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, ident, lit};
use indexmap::IndexMap;
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_spec::job::JoinStrategy;
use lacrime_spec::python::{Action, How, Rdd};
use lacrime_spec::text::Text;
use lacrime_sql::Scope;

use super::inspect::Inspection;
use super::node::{PythonNode, Work};
use super::pickle;
use super::program::{Broadcast, Code, Input, KEY, Output, Params, Program, RECORD, Shape};
use super::setup::{PARAMS, Setup, check_new_name};
use super::unpack::declared_type;

pub fn plan(
    rdd: &Rdd,
    scope: &Scope,
    setup: &Arc<Setup>,
    inspection: &Inspection,
) -> Result<Relation> {
    let values =
        scope.params.values().map(|value| value.to_array()).collect::<Result<Vec<_>, _>>()?;
    let params = Params {
        names: scope.params.keys().cloned().collect(),
        values: pickle::columns(&values, &setup.time_zone)?,
    };
    let planner = Planner { scope, setup, inspection, params };
    let mut steps = rdd.actions();
    let Some(Action::Columns(columns)) = steps.next_back() else {
        let flow = planner.flow(rdd.actions(), &[])?;
        let example = "such as `columns: { word: string, n: bigint }`";
        return Err(flow
            .near
            .error(format!("the rdd must end with a step that names its columns, {example}")));
    };
    let flow = planner.flow_into(steps, Some(columns), &[])?;
    let Some(first_type) = columns.values().next() else {
        return Err(flow.near.error("`columns` needs at least one name and type"));
    };
    for text in columns.values() {
        declared_type(text.as_str(), &setup.time_zone).map_err(|problem| text.error(problem))?;
    }
    let names: Vec<String> = columns.keys().cloned().collect();
    let types = columns.values().map(|text| text.as_str().to_owned()).collect();
    let shape = Shape::Columns { names: names.clone(), types };
    Ok(Relation { plan: planner.close(&flow, Code::label("columns", first_type), shape)?, names })
}

/// A program that is still taking steps.
struct Flow<'a> {
    /// Gives what `input` says.
    plan: LogicalPlan,
    input: Input,
    steps: Vec<Code>,
    /// Whether the records have an order, which they keep in a single partition.
    sorted: bool,
    /// Those that later steps can name.
    broadcasts: Vec<(Broadcast, LogicalPlan)>,
    table: &'a Text,
    /// The latest text, at which to report a step that has none.
    near: &'a Text,
}

impl Flow<'_> {
    fn restart(&mut self, plan: LogicalPlan, input: Input) {
        self.sorted = input == Input::Sorted;
        (self.plan, self.input, self.steps) = (plan, input, Vec::new());
    }
}

struct Planner<'a> {
    scope: &'a Scope,
    setup: &'a Arc<Setup>,
    inspection: &'a Inspection,
    params: Params,
}

impl<'a> Planner<'a> {
    fn flow(
        &self,
        steps: impl Iterator<Item = Action<'a>>,
        broadcasts: &[(Broadcast, LogicalPlan)],
    ) -> Result<Flow<'a>> {
        self.flow_into(steps, None, broadcasts)
    }

    /// `columns` is the step that will follow `steps`, if any does.
    fn flow_into(
        &self,
        steps: impl Iterator<Item = Action<'a>>,
        columns: Option<&'a IndexMap<String, Text>>,
        broadcasts: &[(Broadcast, LogicalPlan)],
    ) -> Result<Flow<'a>> {
        let steps: Vec<Action> = steps.collect();
        let Some((&Action::From { table, select }, rest)) = steps.split_first() else {
            return Err(invalid!("an rdd starts with `from: DATASET_OR_VIEW`"));
        };
        let readers = rest.iter().copied().chain(columns.map(Action::Columns));
        let (plan, input) = self.rows(table, select, readers)?;
        let broadcasts = broadcasts.to_vec();
        let mut flow =
            Flow { plan, input, steps: Vec::new(), sorted: false, broadcasts, table, near: table };
        for &step in rest {
            self.add(&mut flow, step)?;
        }
        Ok(flow)
    }

    /// Reads the columns of `table` that the steps after `from` can see.
    fn rows(
        &self,
        table: &Text,
        select: Option<&[Text]>,
        steps: impl Iterator<Item = Action<'a>>,
    ) -> Result<(LogicalPlan, Input)> {
        let relation = self.relation(table)?;
        let all: Vec<&str> = relation.names.iter().map(String::as_str).collect();
        let unknown = |name: &str| match select {
            Some(_) if all.contains(&name) => {
                format!("`{name}` is not among the columns under `select`")
            }
            _ => format!(
                "`{}` has no column `{name}`{}",
                table.as_str(),
                suggest(name, all.iter().copied())
            ),
        };
        if let Some(name) = select.into_iter().flatten().find(|name| !all.contains(&name.as_str()))
        {
            return Err(name.error(unknown(name.as_str())));
        }
        let visible =
            select.map_or_else(|| all.clone(), |names| names.iter().map(Text::as_str).collect());
        let read = self.columns_read(steps, &visible, &unknown)?;

        let (mut names, mut expressions) = (Vec::new(), Vec::new());
        for name in
            visible.into_iter().filter(|name| read.as_ref().is_none_or(|read| read.contains(name)))
        {
            let mut places = (0..all.len()).filter(|&index| all[index] == name);
            let (Some(index), None) = (places.next(), places.next()) else {
                let table_name = table.as_str();
                return Err(table
                    .error(format!("`{table_name}` has two columns named `{name}`; rename one")));
            };
            let (qualifier, field) = relation.plan.schema().qualified_field(index);
            pickle::check_type(field.data_type())
                .map_err(|problem| table.error(format!("`{name}`: {problem}")))?;
            if !names.iter().any(|sent| sent == name) {
                expressions.push(Expr::Column(Column::from((qualifier, field))));
                names.push(name.to_owned());
            }
        }
        if expressions.is_empty() {
            expressions.push(lit(true).alias("row"));
        }
        let plan = LogicalPlanBuilder::from(relation.plan.clone()).project(expressions)?.build()?;
        Ok((plan, Input::Rows { names, selected: select.is_some() }))
    }

    fn relation(&self, table: &Text) -> Result<&'a Relation> {
        let (name, tables) = (table.as_str(), &self.scope.tables);
        let in_any_case = || {
            tables.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|found| found.1)
        };
        tables.get(name).or_else(in_any_case).ok_or_else(|| {
            let declared = self.scope.declared.iter().map(String::as_str);
            table.error(format!("there is no dataset or view `{name}`{}", suggest(name, declared)))
        })
    }

    /// Follows a row until a step replaces it. Gives `None` if the row goes anywhere whole.
    fn columns_read(
        &self,
        steps: impl Iterator<Item = Action<'a>>,
        visible: &[&str],
        unknown: &dyn Fn(&str) -> String,
    ) -> Result<Option<HashSet<&'a str>>> {
        let mut read = HashSet::new();
        for action in steps {
            let (step, function) = match action {
                Action::Broadcast { .. } | Action::Limit(_) => continue,
                Action::Apply {
                    step: step @ ("filter" | "map" | "flat_map" | "key_by"),
                    function,
                } => (step, function),
                Action::SortBy { key, .. } => ("sort_by", key),
                Action::Columns(columns) => {
                    if let Some((name, text)) =
                        columns.iter().find(|(name, _)| !visible.contains(&name.as_str()))
                    {
                        return Err(text.error(unknown(name)));
                    }
                    read.extend(columns.keys().map(String::as_str));
                    return Ok(Some(read));
                }
                _ => break,
            };
            let Some(facts) = self.inspection.facts(function) else { break };
            if let Some(misuse) = facts.misuses_of_row.first() {
                let name = if misuse.text.is_empty() { "name" } else { &misuse.text };
                return Err(misuse.error(
                    function,
                    format!("a row is a dict; read a column as `row['{name}']`"),
                ));
            }
            let Some(columns) = &facts.columns else { break };
            if let Some(column) =
                columns.iter().find(|column| !visible.contains(&column.text.as_str()))
            {
                return Err(column.error(function, unknown(&column.text)));
            }
            read.extend(columns.iter().map(|column| column.text.as_str()));
            match step {
                "map" | "flat_map" => return Ok(Some(read)),
                "key_by" => break,
                _ => {}
            }
        }
        Ok(None)
    }

    fn add(&self, flow: &mut Flow<'a>, action: Action<'a>) -> Result<()> {
        if let Some(text) = action.python() {
            // What `into` gives is kept for later tasks, so it may depend on nothing but its list.
            let is_into = matches!(action, Action::Broadcast { .. });
            let broadcasts =
                flow.broadcasts.iter().filter(|_| !is_into).map(|(known, _)| known.name.as_str());
            let known: Vec<&str> = self.setup.globals().chain([PARAMS]).chain(broadcasts).collect();
            self.inspection.check_names(text, &known)?;
            flow.near = text;
        }
        match action {
            Action::From { table, .. } => {
                return Err(table.error(
                    "`from` can only be the first step; add records with `union` or `join`",
                ));
            }
            Action::Columns(columns) => {
                let text = columns.values().next().unwrap_or(flow.near);
                return Err(text.error("`columns` can only be the last step of the outermost rdd"));
            }
            Action::Apply { step, function } => flow.steps.push(Code::new(step, function)),
            Action::Pipe(command) => {
                flow.near = command;
                flow.steps.push(Code::new("pipe", command));
            }
            Action::ReduceByKey(function) => {
                let reduce = Code::new("reduce_by_key", function);
                flow.steps.push(reduce.clone());
                let pairs = self.close(flow, reduce.clone(), Shape::Pairs)?;
                flow.restart(pairs, Input::Groups { reduce: Some(reduce) });
            }
            Action::GroupByKey => {
                let pairs =
                    self.close(flow, Code::label("group_by_key", flow.near), Shape::Pairs)?;
                flow.restart(pairs, Input::Groups { reduce: None });
            }
            Action::Distinct => {
                let keyed =
                    self.close(flow, Code::label("distinct", flow.near), Shape::Distinct)?;
                let one_of_each = LogicalPlanBuilder::from(keyed)
                    .aggregate([ident(KEY)], [min(ident(RECORD)).alias(RECORD)])?
                    .project([ident(RECORD)])?;
                flow.restart(one_of_each.build()?, Input::Records);
            }
            Action::Join { other, how, hint } => {
                let joined =
                    self.join(flow, &self.flow(other.actions(), &flow.broadcasts)?, how, hint)?;
                flow.restart(joined, Input::Joined);
            }
            Action::Union(other) => {
                let other =
                    self.records(&self.flow(other.actions(), &flow.broadcasts)?, "union")?;
                let both = LogicalPlanBuilder::from(self.records(flow, "union")?).union(other)?;
                flow.restart(both.build()?, Input::Records);
            }
            Action::Broadcast { rdds, into } => {
                for (name, rdd) in rdds {
                    self.broadcast(flow, name, rdd, into)?;
                }
            }
            Action::SortBy { key, descending } => {
                let shape = Shape::Sorted { descending, stable: flow.sorted };
                let keyed = self.close(flow, Code::new("sort_by", key), shape)?;
                // The record breaks ties, so that the order does not depend on the tasks.
                let order = [KEY, RECORD].map(|column| ident(column).sort(true, true));
                flow.restart(LogicalPlanBuilder::from(keyed).sort(order)?.build()?, Input::Sorted);
            }
            Action::Limit(count) => {
                if !flow.steps.is_empty() || matches!(flow.input, Input::Groups { .. }) {
                    flow.plan = self.records(flow, "limit")?;
                    (flow.input, flow.steps) = (Input::Records, Vec::new());
                }
                flow.plan = LogicalPlanBuilder::from(flow.plan.clone())
                    .limit(0, Some(count as usize))?
                    .build()?;
            }
        }
        Ok(())
    }

    fn join(
        &self,
        left: &Flow,
        right: &Flow,
        how: How,
        hint: Option<JoinStrategy>,
    ) -> Result<LogicalPlan> {
        let side = |flow: &Flow, name: &str| -> Result<LogicalPlan> {
            let pairs = self.close(flow, Code::label("join", flow.near), Shape::Pairs)?;
            let renamed = [ident(KEY).alias(format!("{name}_key")), ident(RECORD).alias(name)];
            Ok(LogicalPlanBuilder::from(pairs).project(renamed)?.build()?)
        };
        let mut other = side(right, "right")?;
        if let Some(strategy) = hint {
            other = lacrime_operator::hint::attach(other, strategy, right.table.as_str());
        }
        let join_type = match how {
            How::Inner => JoinType::Inner,
            How::Left => JoinType::Left,
            How::Right => JoinType::Right,
            How::Full => JoinType::Full,
        };
        let joined = LogicalPlanBuilder::from(side(left, "left")?)
            .join(other, join_type, (vec!["left_key"], vec!["right_key"]), None)?
            .project([ident("left"), ident("right")])?;
        Ok(joined.build()?)
    }

    fn broadcast(
        &self,
        flow: &mut Flow<'a>,
        name: &str,
        rdd: &'a Rdd,
        into: Option<&Text>,
    ) -> Result<()> {
        let small = self.flow(rdd.actions(), &flow.broadcasts)?;
        let earlier = flow.broadcasts.iter().map(|(earlier, _)| earlier.name.as_str());
        check_new_name(name, self.setup.globals().chain(earlier))
            .map_err(|problem| small.table.error(problem))?;
        let into = into.map(|function| Code::new("into", function));
        let broadcast = Broadcast { name: name.to_owned(), into, place: small.table.place() };
        flow.broadcasts.push((broadcast, self.records(&small, "broadcast")?));
        Ok(())
    }

    /// Ends the flow's program with plain records, for `step`.
    fn records(&self, flow: &Flow, step: &str) -> Result<LogicalPlan> {
        if flow.input == Input::Records && flow.steps.is_empty() {
            return Ok(flow.plan.clone());
        }
        self.close(flow, Code::label(step, flow.near), Shape::Records)
    }

    /// Ends the flow's program, giving it just the broadcasts that its code names.
    fn close(&self, flow: &Flow, step: Code, shape: Shape) -> Result<LogicalPlan> {
        let mut program = Program {
            setup: Arc::clone(self.setup),
            params: self.params.clone(),
            broadcasts: Vec::new(),
            input: flow.input.clone(),
            steps: flow.steps.clone(),
            output: Output { step, shape },
        };
        let mut inputs = vec![flow.plan.clone()];
        for (broadcast, plan) in &flow.broadcasts {
            if program.code().any(|code| code.mentions(&broadcast.name)) {
                program.broadcasts.push(broadcast.clone());
                inputs.push(plan.clone());
            }
        }
        PythonNode::plan(Work::Steps(Arc::new(program)), inputs)
    }
}
