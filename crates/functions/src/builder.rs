//! A call while it is being planned: its checks, its implicit casts and its error messages.

use std::ops::Deref;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, lit};
use lacrime_types::pattern::Pattern;
use lacrime_types::{self as types, Typed, type_name};

use super::java::regex::compiled;
use super::kernel::is_random;
use super::registry::{Entry, MANY};
use super::{Call, Kind};

pub type Built = Result<Typed, String>;

/// What a function takes in one position, or returns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Want {
    /// As a result, this and the other open types mean the type of the first argument.
    Any,
    Bool,
    Int,
    Long,
    Double,
    /// Any numeric type. Text becomes a double.
    Number,
    /// Any integer type. Text becomes an int.
    Whole,
    Text,
    Texts,
    /// Text that is checked while planning, if it is a constant.
    Regex,
    FormatPattern,
    ParsePattern,
    Bytes,
    Date,
    /// A timestamp with the session's zone.
    Instant,
    /// The same, but one with no zone stays as it is.
    Time,
    Array,
    Map,
}

impl Want {
    pub fn data_type(self, time_zone: &str) -> Option<DataType> {
        Some(match self {
            Want::Bool => DataType::Boolean,
            Want::Int => DataType::Int32,
            Want::Long => DataType::Int64,
            Want::Double => DataType::Float64,
            Want::Text | Want::Regex | Want::FormatPattern | Want::ParsePattern => DataType::Utf8,
            Want::Texts => types::array_of(DataType::Utf8),
            Want::Bytes => DataType::Binary,
            Want::Date => DataType::Date32,
            Want::Instant | Want::Time => types::timestamp(time_zone),
            Want::Any | Want::Number | Want::Whole | Want::Array | Want::Map => return None,
        })
    }
}

pub struct Builder<'a> {
    pub name: &'a str,
    call: Call<'a>,
}

impl<'a> Deref for Builder<'a> {
    type Target = Call<'a>;

    fn deref(&self) -> &Call<'a> {
        &self.call
    }
}

impl<'a> Builder<'a> {
    /// Refuses a wrong number of arguments, and clauses that the function does not take.
    pub fn new(name: &'a str, entry: &Entry, call: Call<'a>) -> Result<Self, String> {
        let aggregate = entry.kind == Kind::Aggregate;
        let skips_nulls = matches!(
            name,
            "first"
                | "first_value"
                | "last"
                | "last_value"
                | "any_value"
                | "nth_value"
                | "lag"
                | "lead"
        );
        let ordered = matches!(
            name,
            "percentile_cont" | "percentile_disc" | "mode" | "listagg" | "string_agg"
        );
        let clauses = [
            ("DISTINCT", call.distinct, aggregate),
            ("FILTER", call.filter.is_some(), aggregate),
            ("IGNORE NULLS", call.ignore_nulls, skips_nulls),
            ("WITHIN GROUP", !call.within_group.is_empty(), ordered),
            ("OVER", call.over.is_some(), aggregate || entry.kind == Kind::Window),
            ("a lambda", call.lambda.is_some(), takes_lambda(name)),
            ("a second lambda", call.finish.is_some(), matches!(name, "aggregate" | "reduce")),
        ];
        if let Some((clause, ..)) = clauses.iter().find(|(_, given, allowed)| *given && !allowed) {
            return Err(format!("`{name}` does not take {clause}"));
        }
        if call.distinct && call.over.is_some() {
            return Err(format!(
                "`{name}` cannot take both DISTINCT and OVER; try `size(collect_set(x) OVER (...))`"
            ));
        }
        let given = call.args.len();
        if !entry.arity.contains(&given) {
            let (least, most) = (*entry.arity.start(), *entry.arity.end());
            let count = match most {
                MANY => format!("at least {least}"),
                _ if most == least => least.to_string(),
                _ if most == least + 1 => format!("{least} or {most}"),
                _ => format!("{least} to {most}"),
            };
            let plural = if least == 1 && matches!(most, 1 | MANY) { "" } else { "s" };
            let besides = if takes_lambda(name) { " and a lambda" } else { "" };
            return Err(format!("`{name}` takes {count} argument{plural}{besides}, not {given}"));
        }
        Ok(Builder { name, call })
    }

    pub fn count(&self) -> usize {
        self.args.len()
    }

    pub fn type_of(&self, position: usize) -> &DataType {
        &self.args[position].data_type
    }

    /// The argument as it was given.
    pub fn given(&self, position: usize) -> Typed {
        self.args[position].clone()
    }

    /// The argument after Spark's implicit cast.
    pub fn arg(&self, position: usize, want: Want) -> Built {
        let value = self.given(position);
        let cast = |to: &DataType| {
            let cast = types::implicit_cast(self.given(position), to, self.time_zone);
            cast.map_err(|_| self.wrong_type(position, &type_name(to)))
        };
        let value = match (want, &value.data_type) {
            (Want::Any, _) | (Want::Array, DataType::List(_)) | (Want::Map, DataType::Map(..)) => {
                value
            }
            (Want::Time, DataType::Timestamp(_, None)) => value,
            (Want::Number, given) if given.is_numeric() => value,
            (Want::Whole, given) if given.is_integer() => value,
            (Want::Number, DataType::Utf8 | DataType::Null) => cast(&DataType::Float64)?,
            (Want::Whole, DataType::Utf8 | DataType::Null) => cast(&DataType::Int32)?,
            (Want::Array, DataType::Null) => Typed::null(&types::array_of(DataType::Null)),
            (Want::Number, _) => return Err(self.wrong_type(position, "a number")),
            (Want::Whole, _) => return Err(self.wrong_type(position, "an integer")),
            (Want::Array, _) => return Err(self.wrong_type(position, "an array")),
            (Want::Map, _) => return Err(self.wrong_type(position, "a map")),
            _ => cast(&want.data_type(self.time_zone).unwrap_or(DataType::Null))?,
        };
        let check: fn(&str, &Call) -> Result<(), String> = match want {
            Want::Regex => |text, _| compiled(text).map(drop),
            Want::FormatPattern => {
                |text, call| Pattern::for_formatting(text, call.parser_policy).map(drop)
            }
            Want::ParsePattern => {
                |text, call| Pattern::for_parsing(text, call.parser_policy).map(drop)
            }
            _ => return Ok(value),
        };
        if let Some(ScalarValue::Utf8(Some(text))) = value.literal() {
            check(&text, self).map_err(|reason| self.refuse(&reason))?;
        }
        Ok(value)
    }

    pub fn arg_or(&self, position: usize, want: Want, default: impl Into<ScalarValue>) -> Built {
        if position < self.count() {
            self.arg(position, want)
        } else {
            Ok(Typed::constant(default))
        }
    }

    /// Every argument. The last of `wants` stands for all that follow it.
    pub fn args_as(&self, wants: &[Want]) -> Result<Vec<Typed>, String> {
        (0..self.count())
            .map(|position| self.arg(position, wants[position.min(wants.len() - 1)]))
            .collect()
    }

    pub fn constant(&self, position: usize, want: Want) -> Result<ScalarValue, String> {
        let value = self.arg(position, want)?.literal();
        value.ok_or_else(|| {
            format!("argument {} of `{}` must be a constant", position + 1, self.name)
        })
    }

    fn not_null(&self, position: usize) -> String {
        format!("argument {} of `{}` must not be null", position + 1, self.name)
    }

    pub fn constant_text(&self, position: usize) -> Result<String, String> {
        match self.constant(position, Want::Text)? {
            ScalarValue::Utf8(Some(text)) => Ok(text),
            _ => Err(self.not_null(position)),
        }
    }

    pub fn constant_int(&self, position: usize) -> Result<i32, String> {
        match self.constant(position, Want::Int)? {
            ScalarValue::Int32(Some(number)) => Ok(number),
            _ => Err(self.not_null(position)),
        }
    }

    /// A trailing `true` or `false`, which is false when left out.
    pub fn flag(&self, position: usize) -> Result<bool, String> {
        if position >= self.count() {
            return Ok(false);
        }
        match self.constant(position, Want::Bool)? {
            ScalarValue::Boolean(Some(flag)) => Ok(flag),
            _ => Err(self.not_null(position)),
        }
    }

    pub fn cast(&self, value: Typed, to: &DataType) -> Built {
        types::cast(value, to, self.time_zone).map_err(|reason| self.refuse(&reason))
    }

    /// Casts the values to one type, which may be string.
    pub fn unify(&self, values: Vec<Typed>) -> Result<(Vec<Typed>, DataType), String> {
        if values.is_empty() {
            return Ok((values, DataType::Null));
        }
        types::unify(values, self.time_zone).map_err(|reason| self.refuse(&reason))
    }

    /// The type in which values of these types are compared. Text does not mix with numbers.
    pub fn shared_type(&self, given: &[DataType]) -> Result<DataType, String> {
        let shared = types::common_type_without_text(given).ok_or_else(|| {
            let names: Vec<String> = given.iter().map(type_name).collect();
            self.refuse(&format!("cannot mix {}; cast them to one type", names.join(" and ")))
        })?;
        self.ordered(&shared)?;
        Ok(shared)
    }

    pub fn ordered(&self, data_type: &DataType) -> Result<(), String> {
        if types::comparable(data_type) {
            Ok(())
        } else {
            Err(self.refuse(&format!("values of type {} cannot be compared", type_name(data_type))))
        }
    }

    /// Another scalar function, as a part of this one.
    pub fn scalar(&self, name: &str, args: Vec<Typed>) -> Built {
        let (time_zone, parser_policy) = (self.time_zone, self.parser_policy);
        let built = super::call(name, Call { args, time_zone, parser_policy, ..Call::default() });
        built
            .map_err(|reason| reason.replacen(&format!("`{name}`"), &format!("`{}`", self.name), 1))
    }

    /// `CASE WHEN condition THEN value ELSE otherwise END`.
    pub fn choose(&self, condition: Typed, value: Typed, otherwise: Option<Typed>) -> Built {
        let is_drawn = is_random(&condition.expr);
        let mut chosen = types::case(vec![(condition, value)], otherwise, self.time_zone)
            .map_err(|reason| self.refuse(&reason))?;
        // DataFusion tries a condition on a made-up row to learn whether the result can be null,
        // which would use up a random value, and trust it. It leaves `CASE true WHEN` alone.
        if is_drawn && let Expr::Case(case) = &mut chosen.expr {
            case.expr = Some(Box::new(lit(true)));
        }
        Ok(chosen)
    }

    /// To be asked about an argument that the expression will mention more than once.
    pub fn repeatable(&self, position: usize) -> Result<(), String> {
        if is_random(&self.args[position].expr) {
            return Err(self.refuse(&format!(
                "argument {} is random, and would be drawn twice; compute it in a subquery",
                position + 1
            )));
        }
        Ok(())
    }

    pub fn refuse(&self, reason: &str) -> String {
        format!("`{}`: {reason}", self.name)
    }

    pub fn wrong_type(&self, position: usize, wanted: &str) -> String {
        let given = type_name(self.type_of(position));
        format!("argument {} of `{}` must be {wanted}, not {given}", position + 1, self.name)
    }
}

pub fn takes_lambda(name: &str) -> bool {
    matches!(
        name,
        "transform"
            | "filter"
            | "exists"
            | "forall"
            | "aggregate"
            | "reduce"
            | "zip_with"
            | "map_zip_with"
            | "array_sort"
            | "map_filter"
            | "transform_keys"
            | "transform_values"
    )
}

pub fn is_null(value: Typed) -> Typed {
    Typed::new(value.expr.is_null(), DataType::Boolean)
}

pub fn is_not_null(value: Typed) -> Typed {
    Typed::new(value.expr.is_not_null(), DataType::Boolean)
}

/// The type of an array's elements; void for any other type.
pub fn element_type(array: &DataType) -> DataType {
    match array {
        DataType::List(element) => element.data_type().clone(),
        _ => DataType::Null,
    }
}
