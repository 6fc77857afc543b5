//! Runs users' Python in worker processes: the `rdd` form and the functions of a job file, and the
//! RDDs and UDFs of a PySpark program. It knows nothing of sessions, of Spark Connect or of
//! where executors run.
//!
//! A job file's rdd is cut at its shuffles into programs, each of which is one operator and one call to a
//! worker process. Between programs, records are pickles that the engine moves but never opens,
//! beside keys that it hashes, joins and sorts as plain bytes.

mod codec;
mod function;
mod inspect;
mod node;
mod operator;
mod packages;
mod pickle;
mod program;
pub mod programs;
mod rdd;
mod setup;
mod site;
mod unpack;
mod worker;

use std::sync::Arc;

use anyhow::Result;
use codec::Codec;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_planner::ExtensionPlanner;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;
use function::Function;
use inspect::Inspection;
use lacrime_operator::Relation;
use lacrime_operator::task::Task;
use lacrime_spec::python::{Python, Rdd};
use lacrime_sql::Scope;
use lacrime_storage::Location;
use serde::{Deserialize, Serialize};
use setup::Setup;
use site::Host;

pub use self::packages::{NOTEBOOK_START, write_packages};
pub use self::site::untar;

/// A file that the job ships.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ShippedFile {
    /// Its path relative to the job file.
    pub name: String,
    /// Where executors fetch it: a local file, or its copy in HDFS.
    pub location: Location,
}

/// A job's Python: its settings and files.
pub struct Environment {
    python: Python,
    setup: Arc<Setup>,
}

impl Environment {
    pub fn new(python: &Python, files: &[ShippedFile]) -> Result<Environment> {
        Ok(Environment { python: python.clone(), setup: Arc::new(Setup::new(python, files)?) })
    }

    /// The zone in which Python sees timestamps; UTC otherwise.
    pub fn in_time_zone(mut self, time_zone: &str) -> Environment {
        Arc::make_mut(&mut self.setup).time_zone = time_zone.to_owned();
        self
    }

    /// The job's declared functions, for steps in the `udf` form. Starts Python to check them.
    pub fn functions(&self) -> Result<Vec<Arc<ScalarUDF>>> {
        if !self.python.functions.is_empty() {
            Inspection::new(&self.python, &self.setup, &[])?;
        }
        let declared = self.python.functions.iter().map(|(name, declared)| {
            let returns = declared.returns.as_str();
            let function = Function::new(Arc::clone(&self.setup), name, returns, None);
            Ok(Arc::new(function.map_err(|problem| declared.returns.error(problem))?.into()))
        });
        declared.collect()
    }

    /// Starts Python to check the lambdas, and to learn which columns they read.
    pub fn plan_rdd(&self, rdd: &Rdd, scope: &Scope) -> Result<Relation> {
        let lambdas: Vec<_> =
            rdd.all_actions().into_iter().filter_map(|action| action.python()).collect();
        let inspection = Inspection::new(&self.python, &self.setup, &lambdas)?;
        rdd::plan(rdd, scope, &self.setup, &inspection)
    }
}

/// Carries this module's operators to executors. `try_encode` fails at once for any other node.
pub fn codec() -> Arc<dyn PhysicalExtensionCodec> {
    Arc::new(Codec { host: None })
}

/// Decodes the plan of a task that is about to run. A function is not told which task calls it,
/// so it learns that here.
pub fn task_codec(task: Arc<Task>, runtime: Arc<RuntimeEnv>) -> Arc<dyn PhysicalExtensionCodec> {
    Arc::new(Codec { host: Some(Host { task, runtime }) })
}

/// Turn this module's logical nodes into operators.
pub fn planners() -> Vec<Arc<dyn ExtensionPlanner + Send + Sync>> {
    vec![Arc::new(node::Planner)]
}
