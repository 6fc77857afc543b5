//! A function that the job declares, as SQL calls it.
//!
//! It is an ordinary scalar function that waits for a worker, so it can stand in any expression,
//! and `CASE` guards it as it guards any other.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use anyhow::Context;
use datafusion::arrow::array::{ArrayRef, NullArray, new_empty_array};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{internal_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDFImpl, Signature, TypeSignature, Volatility,
};
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_base::error::Interrupted;
use lacrime_operator::error::into_datafusion;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::runtime::{Handle, RuntimeFlavor};

use super::setup::Setup;
use super::site::Host;
use super::unpack::{Declared, declared_type};
use super::worker::Frame;
use super::{pickle, unpack};

/// All that an executor needs to make the function again.
#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Definition {
    pub setup: Arc<Setup>,
    pub returns: String,
}

#[derive(Debug)]
pub struct Function {
    name: String,
    pub definition: Definition,
    returns: Declared,
    signature: Signature,
    /// Only a function that was decoded for a task can be called.
    host: Option<Host>,
}

impl Function {
    pub fn new(
        setup: Arc<Setup>,
        name: &str,
        returns: &str,
        host: Option<Host>,
    ) -> Result<Function, String> {
        Ok(Function {
            name: name.to_owned(),
            returns: declared_type(returns, &setup.time_zone)?,
            definition: Definition { setup, returns: returns.to_owned() },
            signature: any_arguments(),
            host,
        })
    }

    async fn call(
        &self,
        host: &Host,
        mut arguments: Vec<ArrayRef>,
        rows: usize,
    ) -> anyhow::Result<ArrayRef> {
        let setup = &self.definition.setup;
        let code = setup.functions.iter().find(|code| code.step == self.name);
        let request =
            json!({ "function": code, "returns": self.returns, "arguments": arguments.len() });
        if arguments.is_empty() {
            arguments.push(Arc::new(NullArray::new(rows)));
        }
        let batch = pickle::columns(&arguments, &setup.time_zone)?;
        let frames =
            stream::iter([Frame::request(&request), Frame::batch(batch), Frame::END]).map(Ok);
        let replies: Vec<_> =
            host.worker(setup).await?.converse(frames.boxed()).try_collect().await?;
        let reply = replies.first().context("the Python worker gave no results")?;
        Ok(unpack::columns(reply, [&self.returns.data_type], &setup.time_zone)?.remove(0))
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.definition == other.definition
    }
}

impl Eq for Function {}

impl Hash for Function {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl ScalarUDFImpl for Function {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        match arguments.iter().try_for_each(pickle::check_type) {
            Ok(()) => Ok(self.returns.data_type.clone()),
            Err(problem) => plan_err!("`{}`: {problem}", self.name),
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

/// Being volatile keeps the optimizer from calling a function on the driver.
pub fn any_arguments() -> Signature {
    let choices = vec![TypeSignature::Nullary, TypeSignature::VariadicAny];
    Signature::one_of(choices, Volatility::Volatile)
}

/// Waits for `work` to give a function's results for a batch, unless the task is cancelled first.
pub fn invoke<'a, F: Future<Output = anyhow::Result<ArrayRef>>>(
    name: &str,
    host: Option<&'a Host>,
    call: ScalarFunctionArgs,
    work: impl FnOnce(&'a Host, Vec<ArrayRef>, usize) -> F,
) -> Result<ColumnarValue> {
    let Some(host) = host else {
        return internal_err!("the Python function `{name}` was called outside a task");
    };
    let rows = call.number_rows;
    let arguments =
        call.args.iter().map(|argument| argument.to_array(rows)).collect::<Result<_>>()?;
    let results = wait(host.task.cancelled.run_until_cancelled(work(host, arguments, rows)));
    Ok(results.unwrap_or_else(|| Err(Interrupted.into())).map_err(into_datafusion)?.into())
}

/// Blocks on work that the workers' own runtime drives.
fn wait<T>(work: impl Future<Output = T>) -> T {
    // The task's budget of polls is not refilled while it blocks, so it must not apply.
    let block = || futures::executor::block_on(tokio::task::unconstrained(work));
    match Handle::try_current().map(|runtime| runtime.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(block),
        _ => block(),
    }
}
