//! The functions that casts and operators put in a plan.
//!
//! Executors find them by name, so a result's type travels as a null literal of that type.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray, ListArray, StructArray};
use datafusion::arrow::datatypes::{DataType, Float32Type, Float64Type, Int64Type};
use datafusion::common::{Result, ScalarValue, exec_datafusion_err, exec_err, internal_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, lit,
};
use lacrime_operator::dictionary::once_per_entry;

use super::convert::Converter;
use super::interval::Fields;
use super::time::Zone;
use super::{Arithmetic, Typed, exact, operators};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Kernel {
    /// `(value, type, zone)`, and the fields if either type is an interval.
    Cast,
    /// The same.
    TryCast,
    /// `(left, operator, right, type)`
    Arithmetic,
    /// The same, giving null where an interval would fail.
    TryArithmetic,
    /// `(bytes)`
    Decode,
    /// `(value, fields)`
    IntervalFields,
    /// `(value)`
    Normalize,
    /// `(value)`
    AsWritten,
    /// `(value, rows)`
    SingleRow,
}

static ANY_ARGUMENTS: LazyLock<Signature> =
    LazyLock::new(|| Signature::variadic_any(Volatility::Immutable));

pub fn implementations() -> Vec<Arc<ScalarUDF>> {
    let kernels = [
        Kernel::Cast,
        Kernel::TryCast,
        Kernel::Arithmetic,
        Kernel::TryArithmetic,
        Kernel::Decode,
        Kernel::IntervalFields,
        Kernel::Normalize,
        Kernel::AsWritten,
        Kernel::SingleRow,
    ];
    kernels.map(|kernel| Arc::new(ScalarUDF::from(kernel))).into()
}

pub fn cast_to(
    value: Expr,
    to: &DataType,
    time_zone: &str,
    checked: bool,
    fields: Option<Fields>,
) -> Expr {
    let kernel = if checked { Kernel::TryCast } else { Kernel::Cast };
    let mut arguments = vec![value, Typed::null(to).expr, lit(time_zone)];
    // Literals are equal whatever their zones, so the optimizer would take the two casts for one.
    if *to == super::TIMESTAMP_NTZ {
        arguments.push(lit("ntz"));
    }
    arguments.extend(fields.map(|fields| lit(fields.name())));
    ScalarUDF::from(kernel).call(arguments)
}

pub fn arithmetic(
    operator: Arithmetic,
    left: Expr,
    right: Expr,
    to: &DataType,
    or_null: bool,
) -> Expr {
    ScalarUDF::from(if or_null { Kernel::TryArithmetic } else { Kernel::Arithmetic }).call(vec![
        left,
        lit(operator.symbol()),
        right,
        Typed::null(to).expr,
    ])
}

/// The bytes, if the value is a cast of binary to string, which replaces those that are not UTF-8.
pub fn before_decoding(value: &Typed) -> Option<Typed> {
    match &value.expr {
        Expr::ScalarFunction(call) if call.name() == Kernel::Decode.name() => {
            Some(Typed::new(call.args.first()?.clone(), DataType::Binary))
        }
        _ => None,
    }
}

pub fn decode(bytes: Expr) -> Expr {
    ScalarUDF::from(Kernel::Decode).call(vec![bytes])
}

pub fn is_arithmetic(expr: &Expr) -> bool {
    let names = [Kernel::Arithmetic.name(), Kernel::TryArithmetic.name()];
    matches!(expr, Expr::ScalarFunction(call) if names.contains(&call.name()))
}

pub fn note_fields(interval: Expr, fields: Option<Fields>) -> Expr {
    let name = fields.map_or("interval".to_owned(), Fields::name);
    ScalarUDF::from(Kernel::IntervalFields).call(vec![interval, lit(name)])
}

/// The name of the type, if the expression is a call of [`note_fields`].
pub fn noted_fields(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::ScalarFunction(call) if call.name() == Kernel::IntervalFields.name() => {
            call.args.get(1)?.as_literal()?.try_as_str()?
        }
        _ => None,
    }
}

pub fn normalize(value: Expr) -> Expr {
    ScalarUDF::from(Kernel::Normalize).call(vec![value])
}

/// The argument, if the expression is a call of [`normalize`].
pub fn before_normalizing(expr: &Expr) -> Option<&Expr> {
    match expr {
        Expr::ScalarFunction(call) if call.name() == Kernel::Normalize.name() => call.args.first(),
        _ => None,
    }
}

/// The same value, hidden from DataFusion's simplifier, which forgets nulls when it cancels
/// `a ^ a` and when it merges the lists of `a IN (..) AND a IN (..)` or `a NOT IN (..) OR a NOT IN (..)`.
pub fn as_written(value: Expr) -> Expr {
    ScalarUDF::from(Kernel::AsWritten).call(vec![value])
}

/// A scalar subquery's value, which fails if the subquery gave several rows.
pub fn single_row(value: Expr, rows: Expr) -> Expr {
    ScalarUDF::from(Kernel::SingleRow).call(vec![value, rows])
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        match self {
            Kernel::Cast => "spark_cast_to",
            Kernel::TryCast => "spark_try_cast_to",
            Kernel::Arithmetic => "spark_arithmetic",
            Kernel::TryArithmetic => "spark_try_arithmetic",
            Kernel::Decode => "spark_decode_utf8",
            Kernel::IntervalFields => "spark_interval",
            Kernel::Normalize => "spark_normalize",
            Kernel::AsWritten => "spark_as_written",
            Kernel::SingleRow => "spark_single_row",
        }
    }

    fn signature(&self) -> &Signature {
        &ANY_ARGUMENTS
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(match self {
            Kernel::Cast | Kernel::TryCast => arguments[1].clone(),
            Kernel::Decode => DataType::Utf8,
            Kernel::Arithmetic | Kernel::TryArithmetic => arguments[3].clone(),
            Kernel::IntervalFields | Kernel::Normalize | Kernel::AsWritten | Kernel::SingleRow => {
                arguments[0].clone()
            }
        })
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        use Kernel::*;
        let is_quick = match self {
            Cast | TryCast | Decode => false,
            Arithmetic | TryArithmetic => call.return_type().is_numeric(),
            IntervalFields | Normalize | AsWritten | SingleRow => true,
        };
        if is_quick {
            self.run(call)
        } else {
            once_per_entry(self.name(), call, &|call| self.run(call))
        }
    }
}

impl Kernel {
    fn run(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let constant =
            call.args.iter().all(|argument| matches!(argument, ColumnarValue::Scalar(_)));
        let array = |at: usize| call.args[at].to_array(if constant { 1 } else { call.number_rows });
        let text = |at: usize| match &call.args[at] {
            ColumnarValue::Scalar(ScalarValue::Utf8(Some(text))) => Ok(text.as_str()),
            _ => internal_err!("{} lost a literal argument", self.name()),
        };
        let result = match self {
            Kernel::Cast | Kernel::TryCast => {
                let zone =
                    Zone::parse(text(2)?).map_err(|message| exec_datafusion_err!("{message}"))?;
                let fields = if call.args.len() > 3 { Fields::parse(text(3)?) } else { None };
                Converter { zone, checked: *self == Kernel::TryCast, fields }
                    .run(&array(0)?, call.return_type())?
            }
            Kernel::Arithmetic | Kernel::TryArithmetic => {
                let symbol = text(1)?;
                let Some(operator) =
                    Arithmetic::ALL.into_iter().find(|each| each.symbol() == symbol)
                else {
                    return internal_err!("unknown operator {symbol}");
                };
                let or_null = *self == Kernel::TryArithmetic;
                let (to, rows) = (call.return_type(), if constant { 1 } else { call.number_rows });
                let (left, right) = (call.args[0].to_array(1)?, call.args[2].to_array(1)?);
                match exact::calculate(operator, [&left, &right], to, rows) {
                    Some(exact) => exact,
                    None => operators::apply(operator, &array(0)?, &array(2)?, to, or_null)?,
                }
            }
            Kernel::Decode => super::convert(&array(0)?, &DataType::Utf8, Zone::UTC)?,
            Kernel::Normalize => normalize_floats(array(0)?),
            Kernel::AsWritten | Kernel::IntervalFields => array(0)?,
            Kernel::SingleRow => {
                if array(1)?.as_primitive::<Int64Type>().iter().any(|rows| rows > Some(1)) {
                    return exec_err!(
                        "a subquery used as a value gave more than one row; aggregate it or add LIMIT 1"
                    );
                }
                array(0)?
            }
        };
        Ok(if constant {
            ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?)
        } else {
            ColumnarValue::Array(result)
        })
    }
}

fn normalize_floats(array: ArrayRef) -> ArrayRef {
    if let Some(doubles) = array.as_primitive_opt::<Float64Type>() {
        Arc::new(doubles.unary::<_, Float64Type>(|x| if x.is_nan() { f64::NAN } else { x + 0.0 }))
    } else if let Some(floats) = array.as_primitive_opt::<Float32Type>() {
        Arc::new(floats.unary::<_, Float32Type>(|x| if x.is_nan() { f32::NAN } else { x + 0.0 }))
    } else if let Some(list) = array.as_list_opt::<i32>() {
        let (item, offsets, values, nulls) = list.clone().into_parts();
        Arc::new(ListArray::new(item, offsets, normalize_floats(values), nulls))
    } else if let Some(rows) = array.as_struct_opt().filter(|rows| rows.num_columns() > 0) {
        let (fields, columns, nulls) = rows.clone().into_parts();
        Arc::new(StructArray::new(
            fields,
            columns.into_iter().map(normalize_floats).collect(),
            nulls,
        ))
    } else {
        array
    }
}
