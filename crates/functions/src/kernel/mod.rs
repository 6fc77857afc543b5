//! The frame that turns a few lines about one row into a DataFusion scalar function.
//!
//! A kernel reads its arguments through [`Row`], whose getters give `None` for a null, so that `?`
//! makes the result null. The loops take `dyn` closures, which keeps hundreds of kernels quick to
//! compile; the few hot ones work on whole arrays instead.

mod args;
mod row;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, new_null_array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use lacrime_operator::dictionary::once_per_entry;

pub use self::args::{Args, check_bytes, gather, list_array};
use self::row::Column;
pub use self::row::{Memo, Row};

pub type Run = Arc<dyn Fn(&Args) -> Result<ArrayRef> + Send + Sync>;

pub struct Kernel {
    name: String,
    run: Run,
    /// Known only while planning. An executor reads it from the plan.
    returns: DataType,
    signature: Signature,
}

impl Kernel {
    pub fn udf(name: &str, run: &Run, returns: DataType) -> Arc<ScalarUDF> {
        Kernel::with_volatility(name, run, returns, Volatility::Immutable)
    }

    pub fn with_volatility(
        name: &str,
        run: &Run,
        returns: DataType,
        volatility: Volatility,
    ) -> Arc<ScalarUDF> {
        let signature = Signature::user_defined(volatility);
        Arc::new(ScalarUDF::new_from_impl(Kernel {
            name: format!("spark_{name}"),
            run: Arc::clone(run),
            returns,
            signature,
        }))
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.returns == other.returns
    }
}

impl Eq for Kernel {}

impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // The optimizer merges calls whose names, arguments and hashes agree.
        (&self.name, &self.returns).hash(state);
    }
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        Ok(given.to_vec())
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        match self.signature.volatility {
            Volatility::Immutable => once_per_entry(&self.name, call, &|call| self.invoke(call)),
            _ => self.invoke(call),
        }
    }
}

impl Kernel {
    fn invoke(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let returns = call.return_type().clone();
        if call.number_rows == 0 {
            return Ok(ColumnarValue::Array(new_null_array(&returns, 0)));
        }
        let constant = self.signature.volatility == Volatility::Immutable
            && call.args.iter().all(|arg| matches!(arg, ColumnarValue::Scalar(_)));
        let args = Args {
            columns: call.args.into_iter().map(Column::new).collect::<Result<_>>()?,
            rows: if constant { 1 } else { call.number_rows },
            returns,
            options: call.config_options,
            failure: Default::default(),
        };
        let result = (self.run)(&args)?;
        if let Some(failure) = args.failure.take() {
            return Err(DataFusionError::Execution(failure));
        }
        // Nested types may differ in whether their fields are marked nullable.
        let result = if *result.data_type() == args.returns {
            result
        } else {
            cast(&result, &args.returns)?
        };
        Ok(if constant {
            ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?)
        } else {
            ColumnarValue::Array(result)
        })
    }
}

/// Whether each mention of the expression draws values of its own. An aggregate or a window is
/// computed once, whatever it holds.
pub fn is_random(expr: &Expr) -> bool {
    let search = expr.apply(|part| {
        Ok(match part {
            Expr::AggregateFunction(_) | Expr::WindowFunction(_) => TreeNodeRecursion::Jump,
            Expr::ScalarFunction(call)
                if part.is_volatile_node()
                    && call.func.inner().downcast_ref::<Kernel>().is_some() =>
            {
                TreeNodeRecursion::Stop
            }
            _ => TreeNodeRecursion::Continue,
        })
    });
    matches!(search, Ok(TreeNodeRecursion::Stop))
}
