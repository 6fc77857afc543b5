//! The messages that carry Python: functions, `mapInPandas` and its like, and RDDs.

use std::sync::Arc;

use anyhow::Result;
use datafusion::logical_expr::ScalarUDF;
use lacrime_protocol::CommonInlineUserDefinedFunction;
use lacrime_protocol::relation::RelType;
use lacrime_sql::frame::Frame;
use prost_types::Any;

use crate::context::Context;
use crate::errors::unsupported;
use crate::execute::Responder;

/// What Python's side of a session keeps between requests.
#[derive(Default)]
pub struct State {}

impl State {
    /// The program has called `spark.stop()`.
    pub fn reset(&self) {}
}

/// The function alone; the caller resolves its arguments.
pub fn function(_: &Context, _: &CommonInlineUserDefinedFunction) -> Result<Arc<ScalarUDF>> {
    Err(unsupported("a Python function"))
}

pub fn register(_: &Context, _: &CommonInlineUserDefinedFunction) -> Result<()> {
    Err(unsupported("a Python function"))
}

pub fn relation(_: &Context, _: &RelType) -> Result<Frame> {
    Err(unsupported("a Python function of whole partitions"))
}

pub fn command(_: &Context, extension: &Any, _: &Responder) -> Result<()> {
    Err(unsupported(format!("the command `{}`", extension.type_url)))
}

/// Whether the error is an exception of the user's Python, which the program gets as `PythonException`.
pub fn is_python_error(_: &anyhow::Error) -> bool {
    false
}
