//! The names that Spark gives to result columns that have no alias.

use std::sync::Arc;

use datafusion::logical_expr::ScalarUDF;
use datafusion::sql::sqlparser::ast::*;

use super::arguments;

/// The user's own functions, which are named as they were registered and not as they are called.
type Own<'a> = &'a [Arc<ScalarUDF>];

pub fn label(expr: &Expr, own: Own) -> String {
    match expr {
        Expr::Nested(inner) => label(inner, own),
        Expr::Cast { expr: inner, .. } if is_name_under_casts(inner) => label(inner, own),
        Expr::Function(function) if is_cast_function(function) && is_name_under_casts(expr) => {
            arguments(function).first().map(|inner| label(inner, own)).unwrap_or_default()
        }
        _ if is_name(expr) => last_name(expr).unwrap_or_default(),
        _ => describe(expr, own),
    }
}

fn is_name(expr: &Expr) -> bool {
    last_name(expr).is_some()
}

fn last_name(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Identifier(name) => Some(name.value.clone()),
        Expr::CompoundIdentifier(parts) => parts.last().map(|name| name.value.clone()),
        _ => None,
    }
}

fn is_name_under_casts(expr: &Expr) -> bool {
    match expr {
        Expr::Nested(inner) | Expr::Cast { expr: inner, .. } => is_name_under_casts(inner),
        Expr::Function(function) => {
            is_cast_function(function)
                && arguments(function).iter().all(|arg| is_name_under_casts(arg))
        }
        other => is_name(other),
    }
}

fn is_cast_function(function: &Function) -> bool {
    const TYPES: [&str; 12] = [
        "boolean",
        "tinyint",
        "smallint",
        "int",
        "bigint",
        "float",
        "double",
        "decimal",
        "date",
        "timestamp",
        "binary",
        "string",
    ];
    TYPES.contains(&function.name.to_string().to_lowercase().as_str())
}

fn list<'a>(exprs: impl IntoIterator<Item = &'a Expr>, own: Own) -> String {
    exprs.into_iter().map(|expr| describe(expr, own)).collect::<Vec<_>>().join(", ")
}

fn describe(expr: &Expr, own: Own) -> String {
    let (describe, list) =
        (|expr| describe(expr, own), |exprs: &[&Expr]| list(exprs.iter().copied(), own));
    let not = |negated: &bool, text: String| if *negated { format!("(NOT {text})") } else { text };
    match expr {
        Expr::Nested(inner) => describe(inner),
        Expr::Named { expr, name } => format!("{} AS {}", describe(expr), name.value),
        Expr::Value(value) => match &value.value {
            Value::SingleQuotedString(text) => text.clone(),
            Value::Number(digits, _) => {
                digits.trim_end_matches(['L', 'S', 'Y', 'B', 'D', 'F']).to_owned()
            }
            other => other.to_string(),
        },
        Expr::BinaryOp { left, op, right } => binary(&describe(left), op, &describe(right)),
        Expr::UnaryOp { op: UnaryOperator::BitwiseNot, expr } => format!("~{}", describe(expr)),
        Expr::UnaryOp { op, expr } => format!("({op} {})", describe(expr)),
        Expr::IsNull(inner) => format!("({} IS NULL)", describe(inner)),
        Expr::IsNotNull(inner) => format!("({} IS NOT NULL)", describe(inner)),
        Expr::InList { expr, list: items, negated } => not(
            negated,
            format!("({} IN ({}))", describe(expr), list(&items.iter().collect::<Vec<_>>())),
        ),
        Expr::Between { expr, negated, low, high } => {
            not(negated, format!("between({})", list(&[expr, low, high])))
        }
        Expr::Like { negated, expr, pattern, .. } => {
            not(negated, format!("{} LIKE {}", describe(expr), describe(pattern)))
        }
        Expr::RLike { negated, expr, pattern, .. } => {
            not(negated, format!("RLIKE({})", list(&[expr, pattern])))
        }
        Expr::Cast { kind, expr, data_type, .. } => {
            let name = if *kind == CastKind::TryCast { "TRY_CAST" } else { "CAST" };
            format!("{name}({} AS {})", describe(expr), data_type.to_string().to_uppercase())
        }
        Expr::Case { operand, conditions, else_result, .. } => {
            let branches = conditions.iter().map(|CaseWhen { condition, result }| {
                let test = operand.as_ref().map_or_else(
                    || describe(condition),
                    |x| binary(&describe(x), &BinaryOperator::Eq, &describe(condition)),
                );
                format!(" WHEN {test} THEN {}", describe(result))
            });
            let otherwise = else_result.iter().map(|result| format!(" ELSE {}", describe(result)));
            format!("CASE{} END", branches.chain(otherwise).collect::<String>())
        }
        Expr::CompoundFieldAccess { root, access_chain } => {
            access_chain.iter().fold(describe(root), |text, access| match access {
                AccessExpr::Dot(field) => format!("{text}.{}", describe(field)),
                AccessExpr::Subscript(Subscript::Index { index }) => {
                    format!("{text}[{}]", describe(index))
                }
                other => format!("{text}{other}"),
            })
        }
        Expr::Function(function) => call(function, own),
        Expr::Subquery(_) => "scalarsubquery()".to_owned(),
        Expr::Wildcard(_) => "1".to_owned(),
        other => last_name(other).unwrap_or_else(|| other.to_string()),
    }
}

fn binary(left: &str, op: &BinaryOperator, right: &str) -> String {
    match op {
        BinaryOperator::StringConcat => format!("concat({left}, {right})"),
        BinaryOperator::NotEq => format!("(NOT ({left} = {right}))"),
        BinaryOperator::MyIntegerDivide => format!("({left} div {right})"),
        _ => format!("({left} {op} {right})"),
    }
}

fn call(function: &Function, own: Own) -> String {
    let name = function.name.to_string().to_lowercase();
    let distinct = matches!(&function.args, FunctionArguments::List(list) if list.duplicate_treatment.is_some());
    let args: Vec<String> = arguments(function).into_iter().map(|arg| describe(arg, own)).collect();
    let mut text = match own.iter().find(|udf| udf.name().to_lowercase() == name) {
        Some(udf) => format!("{}({})", udf.name(), args.join(", ")),
        None => lacrime_functions::column_name(&name, &args, distinct),
    };
    if let Some(filter) = &function.filter {
        text += &format!(" FILTER (WHERE {})", describe(filter, own));
    }
    match &function.over {
        Some(WindowType::WindowSpec(window)) => {
            let partition: Vec<_> =
                window.partition_by.iter().map(|key| describe(key, own)).collect();
            let order: Vec<_> = window.order_by.iter().map(|key| sort_key(key, own)).collect();
            let frame = window.window_frame.as_ref().map(|frame| {
                let end = frame.end_bound.as_ref().unwrap_or(&WindowFrameBound::CurrentRow);
                format!("{} BETWEEN {} AND {end}", frame.units, frame.start_bound)
            });
            let offset = args.get(1).and_then(|offset| offset.parse().ok());
            format!("{text} OVER ({})", window_label(&name, offset, &partition, &order, frame))
        }
        Some(WindowType::NamedWindow(name)) => format!("{text} OVER {name}"),
        None => text,
    }
}

fn sort_key(key: &OrderByExpr, own: Own) -> String {
    let ascending = key.options.asc.unwrap_or(true);
    sort_key_label(
        &describe(&key.expr, own),
        ascending,
        key.options.nulls_first.unwrap_or(ascending),
    )
}

pub fn sort_key_label(text: &str, ascending: bool, nulls_first: bool) -> String {
    let direction = if ascending { "ASC" } else { "DESC" };
    format!("{text} {direction} NULLS {}", if nulls_first { "FIRST" } else { "LAST" })
}

/// What stands in the parentheses of OVER. Spark spells out the frame even where none was given.
/// `offset` is the function's second argument.
pub fn window_label(
    function: &str,
    offset: Option<i64>,
    partition: &[String],
    order: &[String],
    frame: Option<String>,
) -> String {
    let one_row = |offset: i64| format!("ROWS BETWEEN {offset} FOLLOWING AND {offset} FOLLOWING");
    let frame = frame.unwrap_or_else(|| match function {
        "lag" => one_row(offset.unwrap_or(1).saturating_neg()),
        "lead" => one_row(offset.unwrap_or(1)),
        "row_number" | "rank" | "dense_rank" | "percent_rank" | "ntile" => {
            "ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW".to_owned()
        }
        _ if order.is_empty() => {
            "ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING".to_owned()
        }
        _ => "RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW".to_owned(),
    });
    let clause = |words: &str, keys: &[String]| match keys {
        [] => String::new(),
        _ => format!("{words} {} ", keys.join(", ")),
    };
    format!("{}{}{frame}", clause("PARTITION BY", partition), clause("ORDER BY", order))
}
