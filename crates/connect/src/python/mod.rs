//! What a program asks of lacrime besides DataFrames: its UDFs, its RDDs and its files.
//!
//! Spark Connect has no messages for RDDs, so they come on a socket of their own (`socket`), as
//! the calls of `calls`. A program that uses only RDDs then never loads the gRPC client.

mod calls;
mod files;
pub mod socket;

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use datafusion::logical_expr::ScalarUDF;
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_protocol::CommonInlineUserDefinedFunction;
use lacrime_protocol::common_inline_user_defined_function::Function;
use lacrime_protocol::relation::RelType;
use lacrime_sql::frame::Frame;
use prost_types::Any;

use crate::context::Context;
use crate::errors::unsupported;
use crate::execute::Responder;

/// The type of the `extension` relation that holds a handle, as decimal digits.
const HANDLE_TYPE: &str = "lacrime/python.Handle";

/// The plans that the program holds handles to.
#[derive(Default)]
pub struct State {
    held: Mutex<HashMap<u64, Relation>>,
    latest_handle: AtomicU64,
}

impl State {
    /// The program has called `spark.stop()`.
    pub fn reset(&self) {
        self.held().clear();
    }

    fn held(&self) -> MutexGuard<'_, HashMap<u64, Relation>> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn hold(&self, rows: Relation) -> u64 {
        let handle = self.latest_handle.fetch_add(1, Ordering::Relaxed) + 1;
        self.held().insert(handle, rows);
        handle
    }

    fn rows(&self, handle: u64) -> Result<Relation> {
        let found = self.held().get(&handle).cloned();
        found.ok_or_else(|| {
            invalid!("these rows belong to a session that was stopped; make them again")
        })
    }
}

/// The function alone; the caller resolves its arguments.
pub fn function(
    context: &Context,
    call: &CommonInlineUserDefinedFunction,
) -> Result<Arc<ScalarUDF>> {
    let name = &call.function_name;
    let Some(Function::PythonUdf(python)) = &call.function else {
        return Err(unsupported(format!("the Java or Scala function `{name}`")));
    };
    lacrime_python::programs::function(name, &python.command, &context.zone())
}

pub fn register(context: &Context, call: &CommonInlineUserDefinedFunction) -> Result<()> {
    context.session.register_function(function(context, call)?);
    Ok(())
}

/// Our Python layer sends `toDF`, `mapInPandas` and their like as a handle to a plan.
pub fn relation(context: &Context, relation: &RelType) -> Result<Frame> {
    let handle = match relation {
        RelType::Extension(Any { type_url, value }) if type_url == HANDLE_TYPE => value,
        RelType::Extension(other) => {
            return Err(unsupported(format!("the relation `{}`", other.type_url)));
        }
        _ => return Err(unsupported("this kind of Python function of whole partitions or groups")),
    };
    context.source(context.server.python.rows(str::from_utf8(handle)?.parse()?)?)
}

pub fn command(_: &Context, extension: &Any, _: &Responder) -> Result<()> {
    Err(unsupported(format!("the command `{}`", extension.type_url)))
}
