//! The stages and functions of PySpark programs.
//!
//! The program's own process (`python/lacrime_spark`) decides what each stage does, and describes
//! it in JSON. Here that becomes a plan, whose tasks feed a worker and take what it gives back.

mod closure;
pub(crate) mod function;
pub(crate) mod operator;
mod splits;
mod stage;
mod task;
mod values;

use std::sync::Arc;

use anyhow::{Result, bail};
use datafusion::logical_expr::{LogicalPlan, ScalarUDF, Union, col};
use lacrime_operator::{Relation, route};

use self::function::ProgramFunction;
pub use self::stage::Stage;
use self::stage::{Output, TARGET};
use crate::node::{PythonNode, Work};

/// A program's UDF. `command` is what `lacrime_spark/sql/functions.py` sends in place of a pickle.
pub fn function(name: &str, command: &[u8], time_zone: &str) -> Result<Arc<ScalarUDF>> {
    Ok(Arc::new(ProgramFunction::from_command(name, command, time_zone)?.into()))
}

/// The partitions of all the stages, one after another. `held` finds the rows that a stage names
/// as its input.
pub fn plan(
    stages: Vec<Stage>,
    time_zone: &str,
    held: impl Fn(u64) -> Result<Relation>,
) -> Result<Relation> {
    let (mut plans, mut names) = (Vec::new(), Vec::new());
    for mut stage in stages {
        time_zone.clone_into(&mut stage.time_zone);
        names = stage.output.names();
        let input = stage.input.handle().map(&held).transpose()?.map(|rows| rows.plan);
        plans.push(PythonNode::plan(Work::Stage(Arc::new(stage)), Vec::from_iter(input))?);
    }
    let plan = match plans.len() {
        0 => bail!("a job of a program has no stages"),
        1 => plans.remove(0),
        _ => LogicalPlan::Union(Union::try_new(plans.into_iter().map(Arc::new).collect())?),
    };
    Ok(Relation { plan, names })
}

/// Sends each block of a stage's output to the partition that it names.
pub fn shuffled(blocks: Relation, partitions: usize) -> Relation {
    Relation { plan: route::by_number(blocks.plan, col(TARGET), partitions), names: blocks.names }
}

/// One block for each partition of `rows`. Its target is the partition's number of rows if
/// `counts_rows`, and otherwise 0, in which case the partition is not computed.
pub fn sizes(rows: Relation, counts_rows: bool) -> Result<Relation> {
    let stage = Stage {
        name: "count partitions".to_owned(),
        closure: None,
        input: stage::Input::Columns(0),
        partitions: None,
        wanted: None,
        output: Output::Size { counts_rows },
        time_zone: String::new(),
    };
    let names = stage.output.names();
    Ok(Relation { plan: PythonNode::plan(Work::Stage(Arc::new(stage)), vec![rows.plan])?, names })
}
