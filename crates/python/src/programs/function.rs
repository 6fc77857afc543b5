//! A program's UDF. Like a job file's function, it is a scalar function that waits for a worker.

use std::hash::{Hash, Hasher};

use anyhow::{Context, ensure};
use datafusion::arrow::array::{ArrayRef, new_empty_array};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDFImpl, Signature};
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_base::invalid;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::closure::Closure;
use super::values::Form;
use crate::function::{any_arguments, invoke};
use crate::pickle;
use crate::site::Host;
use crate::unpack::{Declared, declared_type, shape_of};
use crate::worker::Frame;

/// All that an executor needs to make the function again.
#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Definition {
    closure: Closure,
    returns: String,
    arrow: bool,
    /// The session's zone, which is part of the type of a timestamp.
    #[serde(default)]
    time_zone: String,
}

#[derive(Debug)]
pub struct ProgramFunction {
    name: String,
    pub definition: Definition,
    returns: Declared,
    signature: Signature,
    /// Only a function that was decoded for a task can be called.
    host: Option<Host>,
}

impl ProgramFunction {
    pub fn from_command(name: &str, command: &[u8], time_zone: &str) -> anyhow::Result<Self> {
        let mut definition: Definition = serde_json::from_slice(command).map_err(|_| {
            invalid!("the function `{name}` was not made by a program that lacrime started")
        })?;
        time_zone.clone_into(&mut definition.time_zone);
        ProgramFunction::new(name, definition, None)
    }

    pub fn new(name: &str, definition: Definition, host: Option<Host>) -> anyhow::Result<Self> {
        let returns = declared_type(&definition.returns, &definition.time_zone)
            .map_err(|problem| invalid!("the function `{name}`: {problem}"))?;
        let signature = any_arguments();
        Ok(ProgramFunction { name: name.to_owned(), definition, returns, signature, host })
    }

    async fn call(
        &self,
        host: &Host,
        arguments: Vec<ArrayRef>,
        rows: usize,
    ) -> anyhow::Result<ArrayRef> {
        let Definition { closure, arrow, .. } = &self.definition;
        let form = if *arrow { Form::Arrow } else { Form::Objects };
        let input_types: Vec<_> = arguments.iter().map(|one| shape_of(one.data_type())).collect();
        let details = json!({
            "name": format!("the function `{}`", self.name),
            "is_function": true,
            "input_types": input_types,
            "output_types": [self.returns],
        });
        let batch = Frame::batch(form.encode(&arguments, rows, closure.clock())?);
        let (worker, request) = closure.start(host, details).await?;
        let frames = stream::iter([request, batch, Frame::END]).map(Ok);
        let replies: Vec<_> = worker.converse(frames.boxed()).try_collect().await?;
        let reply = replies.first().context("the Python worker gave no results")?;
        let returns = std::slice::from_ref(&self.returns.data_type);
        let results = form.decode(reply, returns, closure.clock())?.remove(0);
        let (name, count) = (&self.name, results.len());
        ensure!(count == rows, "the function `{name}` returned {count} values for {rows} rows");
        Ok(results)
    }
}

impl PartialEq for ProgramFunction {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.definition == other.definition
    }
}

impl Eq for ProgramFunction {}

impl Hash for ProgramFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl ScalarUDFImpl for ProgramFunction {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        match arguments.iter().try_for_each(pickle::check_type) {
            Err(problem) if !self.definition.arrow => plan_err!("`{}`: {problem}", self.name),
            _ => Ok(self.returns.data_type.clone()),
        }
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        if call.number_rows == 0 {
            return Ok(new_empty_array(&self.returns.data_type).into());
        }
        invoke(&self.name, self.host.as_ref(), call, |host, arguments, rows| {
            self.call(host, arguments, rows)
        })
    }
}
