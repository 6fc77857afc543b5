//! Every function that a query can name. It knows nothing of SQL syntax, of tables or of files.
//!
//! The tables here are an allow-list. Each entry checks its arguments, applies Spark's implicit
//! casts and builds an expression with Spark's meaning and type, so no DataFusion function is
//! reachable by its own name. Names are in lower case.
//!
//! Special syntax goes through [`call`] too:
//!
//! | Syntax | Name and arguments |
//! | --- | --- |
//! | `s LIKE p ESCAPE e`, `ILIKE`, `RLIKE` | `like(s, p[, e])`, `ilike(s, p[, e])`, `rlike(s, p)` |
//! | `EXTRACT(field FROM x)` | `extract('field', x)` |
//! | `SUBSTRING(s FROM a FOR n)` | `substring(s, a[, n])` |
//! | `TRIM(BOTH/LEADING/TRAILING c FROM s)` | `trim([c, ]s)`, `ltrim([c, ]s)`, `rtrim([c, ]s)` |
//! | `POSITION(a IN s)` | `position(a, s)` |
//! | `OVERLAY(s PLACING r FROM a FOR n)` | `overlay(s, r, a[, n])` |
//! | `CEIL(x)`, `FLOOR(x)` | `ceil(x[, scale])`, `floor(x[, scale])` |
//! | `a \|\| b` | `concat(a, b)` |
//! | `(a, b)`, `struct(a AS x)` | `named_struct('col1', a, 'col2', b)` |
//! | `arrays_zip(a, b)` | with a name before each value, as for `named_struct` |
//! | `count(*)` | `count()` |
//! | `timestampadd(DAY, n, t)` and others in [`takes_unit`] | the unit as a string literal |
//! | `x[i]`, `x.field` | [`index`], [`field`] |

mod aggregate;
mod builder;
mod column_name;
mod generator;
mod higher_order;
mod java;
mod kernel;
mod keys;
mod registry;
mod scalar;
mod sketch;
mod window;
mod xpath;

use datafusion::logical_expr::{Expr, SortExpr, WindowFrame};
pub use lacrime_operator::Implementations;
use lacrime_types::pattern::ParserPolicy;
use lacrime_types::{self as types, Typed};

pub use self::column_name::column_name;
pub use self::generator::{Generator, generate};
use self::registry::REGISTRY;
pub use self::scalar::constant_case::as_constant_case;
pub use self::scalar::lambda::{lambda_parameters, lambda_variable};
pub use self::scalar::map::with_sorted_maps;
pub use self::scalar::random::for_task;
pub use self::scalar::structure::{field, index};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Scalar,
    /// May also be given `OVER`.
    Aggregate,
    /// Needs `OVER`.
    Window,
    /// Goes through [`generate`].
    Generator,
}

/// A call with its arguments resolved. A clause that the function does not take is refused.
#[derive(Debug, Clone, Default)]
pub struct Call<'a> {
    pub args: Vec<Typed>,
    /// A trailing `x -> body` argument; see [`lambda_parameters`].
    pub lambda: Option<Lambda>,
    /// The second lambda of `aggregate`, whose one parameter has the type of the start value.
    pub finish: Option<Lambda>,
    pub distinct: bool,
    /// `FILTER (WHERE ...)`, of boolean type.
    pub filter: Option<Expr>,
    pub ignore_nulls: bool,
    pub within_group: Vec<SortKey>,
    pub over: Option<Over>,
    pub time_zone: &'a str,
    pub parser_policy: ParserPolicy,
    /// What `now()` gives, in microseconds. By default, one instant serves the whole process.
    pub now: Option<i64>,
}

#[derive(Debug, Clone)]
pub struct SortKey {
    pub value: Typed,
    pub ascending: bool,
    pub nulls_first: bool,
}

#[derive(Debug, Clone, Default)]
pub struct Over {
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<SortExpr>,
    /// `None` when the query gives no frame. Offsets are as DataFusion wants them.
    pub frame: Option<WindowFrame>,
}

/// The body names its parameters by [`lambda_variable`]. Their names are unique in the query.
#[derive(Debug, Clone)]
pub struct Lambda {
    pub parameters: Vec<String>,
    pub body: Typed,
}

pub fn kind(name: &str) -> Option<Kind> {
    REGISTRY.entry(name).map(|entry| entry.kind)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    REGISTRY.names()
}

/// Each function's name, with the heading under which the manual lists it.
pub fn groups() -> impl Iterator<Item = (&'static str, &'static str)> {
    REGISTRY.groups.iter().map(|(name, heading)| (*name, *heading))
}

/// Whether the first of three arguments is a bare word such as `DAY`.
pub fn takes_unit(name: &str) -> bool {
    matches!(
        name,
        "timestampadd"
            | "timestampdiff"
            | "dateadd"
            | "date_add"
            | "datediff"
            | "date_diff"
            | "timediff"
    )
}

/// The result may be any expression around one or more aggregate or window nodes.
/// An error is a sentence that names the function; the caller adds the place.
pub fn call(name: &str, mut call: Call) -> Result<Typed, String> {
    let entry = REGISTRY.entry(name).ok_or_else(|| format!("there is no function `{name}`"))?;
    if builder::takes_lambda(name)
        && call.lambda.is_none()
        && call.args.len() == entry.arity.end() + 1
    {
        call.lambda = Some(scalar::lambda::from_last_argument(name, &mut call.args)?);
    }
    (entry.build)(&builder::Builder::new(name, entry, call)?)
}

pub fn implementations() -> Implementations {
    let mut all = REGISTRY.implementations();
    all.scalar.extend(types::implementations());
    all
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::fs;
    use std::path::Path;

    use super::*;

    #[test]
    fn every_function_has_a_recorded_case() {
        let cases =
            Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/integration/spark_sql/cases");
        let files = fs::read_dir(cases).unwrap().map(|file| file.unwrap().path());
        let queries = files.filter(|path| path.extension().is_some_and(|end| end == "sql"));
        let text: String = queries.map(|path| fs::read_to_string(path).unwrap()).collect();
        let call = regex::Regex::new(r"(\w+)\(").unwrap();
        let called: BTreeSet<&str> =
            call.captures_iter(&text).map(|found| found.extract::<1>().1[0]).collect();
        // Spark has `product` only for DataFrames, so no query can record it.
        let untested: Vec<_> =
            names().filter(|name| !called.contains(name) && *name != "product").collect();
        assert!(untested.is_empty(), "no case calls {untested:?}");
    }

    #[test]
    fn executors_can_tell_the_implementations_apart() {
        let all = implementations();
        let per_task = for_task(0);
        let scalar = all.scalar.iter().chain(&per_task).map(|function| function.name());
        let aggregate = all.aggregate.iter().map(|function| function.name());
        let mut seen = BTreeSet::new();
        for name in scalar.chain(aggregate).chain(all.window.iter().map(|function| function.name()))
        {
            assert!(name.starts_with("spark_") && seen.insert(name), "{name}");
        }
    }
}
