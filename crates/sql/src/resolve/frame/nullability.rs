//! Where Spark says that a null can be, as `printSchema` shows it.
//!
//! Our own plans take every value to be nullable, so these flags are worked out only for display.
//! What is not known here counts as nullable, which is never unsafe.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::ScalarValue;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan, Operator, TableScan};
use lacrime_types::map_parts;

use super::local::LocalRows;
use crate::resolve::ResolvedPlan;

/// The functions whose result is null only if an argument is.
const STRICT: &str = "abs add_months ascii atan2 base64 bin bit_count ceil char \
    concat concat_arrays concat_bytes crc32 date_add date_format date_from_unix_date date_part \
    date_sub dayname floor hex hypot initcap instr last_day left length levenshtein lower lpad \
    ltrim md5 monthname months_between nanvl pow regexp_extract regexp_replace \
    repeat replace reverse reverse_array right rlike like rpad rtrim sha1 soundex space \
    substring substring_index translate trim unix_date upper contains starts_with ends_with \
    startswith endswith year month day quarter hour minute second";

/// The functions whose result is never null.
const TOTAL: &str = "count row_number rank dense_rank percent_rank cume_dist ntile hash xxhash64 \
    size isnan rand randn uuid monotonically_increasing_id partition_id now current_date \
    approx_count_distinct grouping";

/// Whether a value can be null, and the same for its elements, its map's values or its fields.
#[derive(Clone)]
struct Nulls {
    can_be_null: bool,
    /// Those that are missing can be null.
    parts: Vec<Nulls>,
}

const ANYWHERE: Nulls = Nulls { can_be_null: true, parts: Vec::new() };

impl Nulls {
    fn of(can_be_null: bool) -> Nulls {
        Nulls { can_be_null, parts: Vec::new() }
    }

    fn declared_by(field: &Field) -> Nulls {
        let parts = match field.data_type() {
            DataType::List(item) => vec![Nulls::declared_by(item)],
            DataType::Struct(fields) => {
                fields.iter().map(|field| Nulls::declared_by(field)).collect()
            }
            DataType::Map(entries, _) => Nulls::declared_by(entries).parts,
            _ => Vec::new(),
        };
        Nulls { can_be_null: field.is_nullable(), parts }
    }

    fn part(&self, position: usize) -> Nulls {
        self.parts.get(position).cloned().unwrap_or(ANYWHERE)
    }

    fn or_null(mut self, can_be_null: bool) -> Nulls {
        self.can_be_null |= can_be_null;
        self
    }

    /// For a value that may come from either.
    fn either(self, other: Nulls) -> Nulls {
        let parts = self.parts.into_iter().zip(other.parts).map(|(one, other)| one.either(other));
        Nulls { can_be_null: self.can_be_null || other.can_be_null, parts: parts.collect() }
    }

    fn field(&self, name: &str, data_type: &DataType) -> Field {
        let data_type = match (data_type, map_parts(data_type)) {
            (DataType::List(item), _) => {
                DataType::List(Arc::new(self.part(0).field(item.name(), item.data_type())))
            }
            (DataType::Struct(fields), _) => {
                let fields = fields.iter().enumerate();
                DataType::Struct(
                    fields
                        .map(|(at, each)| self.part(at).field(each.name(), each.data_type()))
                        .collect(),
                )
            }
            (_, Some((key, value))) => {
                let key = self.part(0).field("key", key).with_nullable(false);
                let pair = DataType::Struct(vec![key, self.part(1).field("value", value)].into());
                DataType::Map(Arc::new(Field::new("entries", pair, false)), false)
            }
            _ => data_type.clone(),
        };
        Field::new(name, data_type, self.can_be_null)
    }
}

/// By the address of a stored table, whose own schema has every column nullable.
#[derive(Clone, Default)]
pub(super) struct StoredNulls(HashMap<usize, Arc<[Nulls]>>);

fn address(scan: &TableScan) -> usize {
    Arc::as_ptr(&scan.source).addr()
}

impl StoredNulls {
    pub fn of(mut plan: &LogicalPlan, declared: &[Field]) -> StoredNulls {
        while let LogicalPlan::Projection(projection) = plan {
            plan = &projection.input;
        }
        let LogicalPlan::TableScan(scan) = plan else { return StoredNulls::default() };
        StoredNulls([(address(scan), declared.iter().map(Nulls::declared_by).collect())].into())
    }

    pub fn with(mut self, other: &StoredNulls) -> StoredNulls {
        self.0.extend(other.0.clone());
        self
    }
}

/// By the internal names of a plan's columns.
type Columns = HashMap<String, Nulls>;

pub(super) fn declared_fields(rows: &ResolvedPlan, stored: &StoredNulls) -> Vec<Field> {
    let columns = by_name(&rows.plan, stored);
    let fields = rows.visible().map(|column| {
        of_expr(&column.value.expr, &columns).field(&column.name, &column.value.data_type)
    });
    fields.collect()
}

fn by_name(plan: &LogicalPlan, stored: &StoredNulls) -> Columns {
    plan.schema()
        .fields()
        .iter()
        .map(|field| field.name().clone())
        .zip(of_plan(plan, stored))
        .collect()
}

/// In the order of the plan's columns. Those past the end can be null.
fn of_plan(plan: &LogicalPlan, stored: &StoredNulls) -> Vec<Nulls> {
    let of_all = |exprs: &[Expr], input: &Columns| -> Vec<Nulls> {
        exprs.iter().map(|expr| of_expr(expr, input)).collect()
    };
    let side = |input: &LogicalPlan, is_optional: bool| -> Vec<Nulls> {
        let known = of_plan(input, stored).into_iter().chain(std::iter::repeat(ANYWHERE));
        known.take(input.schema().fields().len()).map(|each| each.or_null(is_optional)).collect()
    };
    let merged = |one: Vec<Nulls>, other: Vec<Nulls>| {
        one.into_iter().zip(other).map(|(one, other)| one.either(other)).collect()
    };
    match plan {
        LogicalPlan::Projection(node) => of_all(&node.expr, &by_name(&node.input, stored)),
        LogicalPlan::Aggregate(node) => {
            let input = by_name(&node.input, stored);
            [of_all(&node.group_expr, &input), of_all(&node.aggr_expr, &input)].concat()
        }
        LogicalPlan::Window(node) => {
            let kept = side(&node.input, false);
            let names = node.input.schema().fields().iter().map(|field| field.name().clone());
            let computed = of_all(&node.window_expr, &names.zip(kept.clone()).collect());
            [kept, computed].concat()
        }
        LogicalPlan::Join(node) => {
            let left = side(&node.left, matches!(node.join_type, JoinType::Right | JoinType::Full));
            let right =
                side(&node.right, matches!(node.join_type, JoinType::Left | JoinType::Full));
            [left, right].concat()
        }
        LogicalPlan::Union(node) => node
            .inputs
            .iter()
            .map(|input| of_plan(input, stored))
            .reduce(merged)
            .unwrap_or_default(),
        LogicalPlan::Values(node) => {
            let rows = node.values.iter().map(|row| of_all(row, &Columns::new()));
            rows.reduce(merged).unwrap_or_default()
        }
        LogicalPlan::Unnest(node) => {
            let mut columns = side(&node.input, false);
            let is_outer = node.options.null_handling != datafusion::common::NullHandling::Drop;
            for (position, _) in &node.list_type_columns {
                columns[*position] = columns[*position].part(0).or_null(is_outer);
            }
            columns
        }
        LogicalPlan::TableScan(node) => {
            let provider = source_as_provider(&node.source).ok();
            match provider.as_ref().and_then(|provider| provider.downcast_ref::<LocalRows>()) {
                Some(local) => local.declared.iter().map(Nulls::declared_by).collect(),
                None if node.table_name.table() == "range" => vec![Nulls::of(false)],
                None => {
                    stored.0.get(&address(node)).map(|nulls| nulls.to_vec()).unwrap_or_default()
                }
            }
        }
        _ => match plan.inputs().as_slice() {
            [input] if input.schema().fields() == plan.schema().fields() => of_plan(input, stored),
            _ => Vec::new(),
        },
    }
}

fn of_expr(expr: &Expr, input: &Columns) -> Nulls {
    let of = |expr: &Expr| of_expr(expr, input);
    match expr {
        Expr::Column(column) => input.get(&column.name).cloned().unwrap_or(ANYWHERE),
        Expr::Literal(value, _) => Nulls::of(value.is_null()),
        Expr::Alias(alias) => of(&alias.expr),
        Expr::Cast(cast) => of(&cast.expr),
        Expr::Not(inner) | Expr::Negative(inner) => of(inner),
        Expr::IsNull(_) | Expr::IsNotNull(_) => Nulls::of(false),
        Expr::BinaryExpr(binary) => Nulls::of(match binary.op {
            Operator::IsDistinctFrom | Operator::IsNotDistinctFrom => false,
            Operator::Divide | Operator::Modulo => true,
            _ => of(&binary.left).can_be_null || of(&binary.right).can_be_null,
        }),
        Expr::InList(test) => {
            Nulls::of(test.list.iter().chain([&*test.expr]).any(|each| of(each).can_be_null))
        }
        Expr::Like(like) => Nulls::of(of(&like.expr).can_be_null || of(&like.pattern).can_be_null),
        Expr::Case(case) => {
            let otherwise = case.else_expr.as_deref().map(of);
            let results = case.when_then_expr.iter().map(|(_, result)| of(result));
            let either = results.chain(otherwise.clone()).reduce(Nulls::either);
            either.unwrap_or(ANYWHERE).or_null(otherwise.is_none())
        }
        Expr::ScalarFunction(call) => of_call(call.name(), &call.args, input),
        Expr::AggregateFunction(call) => of_call(call.func.name(), &call.params.args, input),
        Expr::WindowFunction(call) => of_call(call.fun.name(), &call.params.args, input),
        _ => ANYWHERE,
    }
}

fn of_call(name: &str, exprs: &[Expr], input: &Columns) -> Nulls {
    let name = name.trim_start_matches("spark_").trim_end_matches("_over");
    let args: Vec<Nulls> = exprs.iter().map(|arg| of_expr(arg, input)).collect();
    let arg = |position: usize| args.get(position).cloned().unwrap_or(ANYWHERE);
    let is_any_null = args.iter().any(|arg| arg.can_be_null);
    let either = |args: &[Nulls]| args.iter().cloned().reduce(Nulls::either);
    let is_among = |names: &str| names.split_whitespace().any(|known| known == name);
    match name {
        "coalesce" | "greatest" | "least" => Nulls {
            can_be_null: args.iter().all(|arg| arg.can_be_null),
            ..either(&args).unwrap_or(ANYWHERE)
        },
        "case" | "case_of_numbers" => {
            let results = args.iter().skip(1).step_by(2).chain(args.last());
            Nulls::of(results.into_iter().any(|result| result.can_be_null))
        }
        "array" => {
            Nulls { can_be_null: false, parts: vec![either(&args).unwrap_or(Nulls::of(false))] }
        }
        "struct" => Nulls { can_be_null: false, parts: args.into_iter().skip(1).collect() },
        "map" => Nulls { can_be_null: is_any_null, parts: vec![arg(0).part(0), arg(1).part(0)] },
        "field" => match exprs.get(1).and_then(Expr::as_literal) {
            Some(ScalarValue::Int32(Some(position))) => {
                arg(0).part(*position as usize).or_null(arg(0).can_be_null)
            }
            _ => ANYWHERE,
        },
        "split" | "sequence" => Nulls { can_be_null: is_any_null, parts: vec![Nulls::of(false)] },
        "concat_ws" => Nulls::of(arg(0).can_be_null),
        "first" | "last" | "pick" => arg(0).or_null(true),
        "normalize" | "as_written" | "sort_array" | "array_distinct" => arg(0),
        // Numbers and booleans always have a text, where other casts may fail.
        "cast_to" => match exprs.get(1).and_then(Expr::as_literal) {
            Some(ScalarValue::Utf8(_)) => Nulls::of(arg(0).can_be_null),
            _ => ANYWHERE,
        },
        _ if name.starts_with("collect") => {
            Nulls { can_be_null: false, parts: vec![Nulls { can_be_null: false, ..arg(0) }] }
        }
        _ if is_among(TOTAL) => Nulls::of(false),
        _ => Nulls::of(is_any_null || !is_among(STRICT)),
    }
}
