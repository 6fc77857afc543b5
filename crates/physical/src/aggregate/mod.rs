//! Hash aggregation whose tables stay small enough for the processor's cache where they can.
//!
//! Before a shuffle, `partial` passes rows on as they are while its table does not shrink them.
//! After it, `complete` splits such rows into partitions by hash, which it spills if it must, and
//! aggregates one partition at a time. A group's rows always reach its accumulators in their order.

mod accumulator;
mod complete;
mod partial;
mod partitions;
mod table;

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::aggregates::{
    AggregateExec, AggregateInputMode, AggregateOutputMode, aggregate_expressions,
};

use self::complete::CompleteAggregation;
use self::partial::PartialAggregation;
use crate::groups::GroupTable;
use crate::{Plan, stand_in};

type Expr = Arc<dyn PhysicalExpr>;

/// What all partitions of one aggregate operator share.
struct Aggregation {
    keys: Vec<Expr>,
    key_types: Vec<DataType>,
    calls: Vec<Call>,
    /// The distinct filters of the calls.
    filters: Vec<Expr>,
    /// Whether the input holds the states of an earlier aggregation, rather than plain rows.
    reads_states: bool,
    /// The keys, and then the state of each call.
    state_schema: SchemaRef,
    schema: SchemaRef,
}

struct Call {
    function: Arc<AggregateFunctionExpr>,
    arguments: Vec<Expr>,
    /// The position of its filter among those of the aggregation.
    filter: Option<usize>,
    state_columns: usize,
}

pub fn stand_in(plan: &Plan) -> Result<Option<Plan>> {
    let Some(original) = plan.downcast_ref::<AggregateExec>() else { return Ok(None) };
    let is_partial = original.mode().output_mode() == AggregateOutputMode::Partial;
    // Groups come out in the order of their first rows, unless they were split into partitions.
    if original.group_expr().is_empty()
        || !original.group_expr().is_single()
        || original.limit_options().is_some()
        || original.aggr_expr().iter().any(|call| !call.order_bys().is_empty())
        || (!is_partial && plan.output_ordering().is_some())
    {
        return Ok(None);
    }
    let aggregation = Arc::new(Aggregation::of(original, plan.schema(), is_partial)?);
    if !GroupTable::supports(&aggregation.key_types) {
        return Ok(None);
    }
    Ok(Some(stand_in::replace(plan, "AggregateExec", move |execution| {
        let memory = reserve(&execution.context);
        Ok(match is_partial {
            true => execution.run(PartialAggregation::new(&aggregation, memory)?),
            false => {
                let operator = CompleteAggregation::new(&aggregation, memory, &execution)?;
                execution.run(operator)
            }
        })
    })))
}

fn reserve(context: &TaskContext) -> MemoryReservation {
    MemoryConsumer::new("HashAggregate").with_can_spill(true).register(context.memory_pool())
}

impl Aggregation {
    fn of(original: &AggregateExec, schema: SchemaRef, is_partial: bool) -> Result<Aggregation> {
        let keys = original.group_expr().input_exprs();
        let key_types: Vec<DataType> =
            schema.fields()[..keys.len()].iter().map(|key| key.data_type().clone()).collect();
        let reads_states = original.mode().input_mode() == AggregateInputMode::Partial;
        let arguments = aggregate_expressions(original.aggr_expr(), original.mode(), keys.len())?;
        let (mut calls, mut types) = (Vec::new(), key_types.clone());
        let mut filters: Vec<Expr> = Vec::new();
        let mut place_of = |filter: &Expr| {
            let known = filters.iter().position(|known| known == filter && !is_volatile(filter));
            known.unwrap_or_else(|| {
                filters.push(Arc::clone(filter));
                filters.len() - 1
            })
        };
        for ((function, arguments), filter) in
            original.aggr_expr().iter().zip(arguments).zip(original.filter_expr())
        {
            let states = function.state_fields()?;
            types.extend(states.iter().map(|state| state.data_type().clone()));
            calls.push(Call {
                function: Arc::clone(function),
                arguments,
                filter: filter.as_ref().filter(|_| !reads_states).map(&mut place_of),
                state_columns: states.len(),
            });
        }
        let fields = types.into_iter().map(|data_type| Field::new("", data_type, true));
        let state_schema = match is_partial {
            true => Arc::clone(&schema),
            false => Arc::new(Schema::new(fields.collect::<Vec<_>>())),
        };
        Ok(Aggregation { keys, key_types, calls, filters, reads_states, state_schema, schema })
    }
}
