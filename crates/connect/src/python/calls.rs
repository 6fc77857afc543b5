//! The calls of a program's `SparkContext` and RDDs.

use anyhow::{Context as _, Result};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::LogicalPlan;
use lacrime_operator::Relation;
use lacrime_operator::route::Route;
use lacrime_protocol as proto;
use lacrime_python::programs::{self, Stage};
use prost::Message;
use serde::Deserialize;
use serde_json::{Value, json};

use super::files::FileCall;
use super::socket::Replies;
use crate::context::Context;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Call {
    /// Applies the settings, and describes the session.
    Configure {
        settings: Vec<(String, String)>,
    },
    HadoopSetting {
        key: String,
    },
    ApplicationId {},
    Reset {},
    /// Replies with the stages' blocks, in the order of their partitions.
    Run {
        stages: Vec<Stage>,
    },
    /// Gives a handle to the stages' blocks, each in the partition that it names. They are
    /// computed by the first job that reads them.
    Store {
        name: String,
        stages: Vec<Stage>,
        partitions: usize,
    },
    /// Gives a handle to the stages' rows, for use as a DataFrame.
    Define {
        stages: Vec<Stage>,
    },
    /// Gives a handle to a DataFrame's rows. `relation` is Spark Connect's message, in base 64.
    Resolve {
        relation: String,
    },
    /// Gives a number for each partition: see [`programs::sizes`].
    Measure {
        handle: u64,
        counts_rows: bool,
    },
    File(FileCall),
}

impl Call {
    pub fn answer(self, context: &Context, replies: &mut Replies) -> Result<Value> {
        let (session, state) = (&context.session, &context.server.python);
        let plan = |stages| programs::plan(stages, &context.zone(), |handle| state.rows(handle));
        Ok(match self {
            Call::Configure { settings } => configure(context, &settings)?,
            Call::HadoopSetting { key } => {
                let from_site = || session.storage().site().get(&key).map(str::to_owned);
                json!(session.get(&format!("spark.hadoop.{key}")).or_else(from_site))
            }
            Call::ApplicationId {} => {
                json!(context.wait(session.application_id(&context.action.stop))?)
            }
            Call::Reset {} => {
                state.reset();
                context.wait(session.reset());
                Value::Null
            }
            Call::Run { stages } => {
                run(context, &plan(stages)?, |target, data| {
                    replies.block(target.try_into()?, data)
                })?;
                Value::Null
            }
            Call::Store { name, stages, partitions } => {
                let blocks = programs::shuffled(plan(stages)?, partitions);
                json!(state.hold(context.wait(session.store(&name, &blocks))?.relation()))
            }
            Call::Define { stages } => json!(state.hold(plan(stages)?)),
            Call::Resolve { relation } => {
                let message = proto::Relation::decode(&BASE64.decode(relation)?[..])?;
                let mut rows = context.frame(&message)?.relation()?;
                let is_stored = has_shuffle(&rows.plan)?;
                if is_stored {
                    rows = context.wait(session.store("rdd", &rows))?.relation();
                }
                json!({ "handle": state.hold(rows), "is_stored": is_stored })
            }
            Call::Measure { handle, counts_rows } => {
                let mut sizes = Vec::new();
                run(context, &programs::sizes(state.rows(handle)?, counts_rows)?, |rows, _| {
                    sizes.push(rows);
                    Ok(())
                })?;
                json!(sizes)
            }
            Call::File(call) => context.wait_until_stopped(call.answer(session))?,
        })
    }
}

fn configure(context: &Context, settings: &[(String, String)]) -> Result<Value> {
    let session = &context.session;
    for (key, value) in settings {
        session.set(key, value)?;
    }
    let resources = session.resources();
    let cores = resources.executors * resources.cores;
    let is_local = session.is_local();
    Ok(json!({
        "settings": session.settings(),
        "is_local": is_local,
        "master": if is_local { "local[*]" } else { "yarn" },
        "name": session.name(),
        "user": session.storage().site().user(),
        "cores": cores,
    }))
}

fn run(
    context: &Context,
    blocks: &Relation,
    mut take: impl FnMut(i64, &[u8]) -> Result<()>,
) -> Result<()> {
    for batch in context.wait(context.session.execute(blocks, &context.action))? {
        let batch = batch?;
        let targets = batch.column(0).as_primitive_opt::<Int64Type>();
        let (targets, data) = targets
            .zip(batch.column(1).as_binary_opt::<i32>())
            .context("a stage gave no blocks")?;
        (0..batch.num_rows()).try_for_each(|row| take(targets.value(row), data.value(row)))?;
    }
    Ok(())
}

/// An RDD runs many jobs over its source. As in Spark, they must not repeat a shuffle, and they
/// must all see the same partitions.
fn has_shuffle(plan: &LogicalPlan) -> Result<bool> {
    Ok(plan.exists(|node| {
        Ok(match node {
            LogicalPlan::Extension(extension) => {
                extension.node.as_any().is::<Route>() || extension.node.inputs().len() > 1
            }
            LogicalPlan::TableScan(_)
            | LogicalPlan::Projection(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Union(_)
            | LogicalPlan::Unnest(_)
            | LogicalPlan::Values(_)
            | LogicalPlan::EmptyRelation(_) => false,
            _ => true,
        })
    })?)
}
