//! The names that Spark gives to result columns that have no alias.

use datafusion::sql::sqlparser::ast::*;

use super::arguments;

pub fn label(expr: &Expr) -> String {
    match expr {
        Expr::Nested(inner) => label(inner),
        Expr::Cast { expr: inner, .. } if is_name_under_casts(inner) => label(inner),
        Expr::Function(function) if is_cast_function(function) && is_name_under_casts(expr) => {
            arguments(function).first().map(|inner| label(inner)).unwrap_or_default()
        }
        _ if is_name(expr) => last_name(expr).unwrap_or_default(),
        _ => describe(expr),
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

fn list<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> String {
    exprs.into_iter().map(describe).collect::<Vec<_>>().join(", ")
}

fn describe(expr: &Expr) -> String {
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
        Expr::BinaryOp { left, op, right } => binary(left, op, right),
        Expr::UnaryOp { op: UnaryOperator::BitwiseNot, expr } => format!("~{}", describe(expr)),
        Expr::UnaryOp { op, expr } => format!("({op} {})", describe(expr)),
        Expr::IsNull(inner) => format!("({} IS NULL)", describe(inner)),
        Expr::IsNotNull(inner) => format!("({} IS NOT NULL)", describe(inner)),
        Expr::InList { expr, list: items, negated } => {
            not(negated, format!("({} IN ({}))", describe(expr), list(items)))
        }
        Expr::Between { expr, negated, low, high } => {
            not(negated, format!("between({})", list([&**expr, low, high])))
        }
        Expr::Like { negated, expr, pattern, .. } => {
            not(negated, format!("{} LIKE {}", describe(expr), describe(pattern)))
        }
        Expr::RLike { negated, expr, pattern, .. } => {
            not(negated, format!("RLIKE({})", list([&**expr, pattern])))
        }
        Expr::Cast { kind, expr, data_type, .. } => {
            let name = if *kind == CastKind::TryCast { "TRY_CAST" } else { "CAST" };
            format!("{name}({} AS {})", describe(expr), data_type.to_string().to_uppercase())
        }
        Expr::Case { operand, conditions, else_result, .. } => {
            let branches = conditions.iter().map(|CaseWhen { condition, result }| {
                let test = operand.as_ref().map_or_else(
                    || describe(condition),
                    |x| binary(x, &BinaryOperator::Eq, condition),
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
        Expr::Function(function) => call(function),
        Expr::Subquery(_) => "scalarsubquery()".to_owned(),
        Expr::Wildcard(_) => "1".to_owned(),
        other => last_name(other).unwrap_or_else(|| other.to_string()),
    }
}

fn binary(left: &Expr, op: &BinaryOperator, right: &Expr) -> String {
    let (left, right) = (describe(left), describe(right));
    match op {
        BinaryOperator::StringConcat => format!("concat({left}, {right})"),
        BinaryOperator::NotEq => format!("(NOT ({left} = {right}))"),
        BinaryOperator::MyIntegerDivide => format!("({left} div {right})"),
        _ => format!("({left} {op} {right})"),
    }
}

fn call(function: &Function) -> String {
    let args = arguments(function);
    let name = function.name.to_string().to_lowercase();
    let distinct = matches!(&function.args, FunctionArguments::List(list) if list.duplicate_treatment.is_some());
    let args: Vec<String> = args.into_iter().map(describe).collect();
    let mut text = lacrime_functions::column_name(&name, &args, distinct);
    if let Some(filter) = &function.filter {
        text += &format!(" FILTER (WHERE {})", describe(filter));
    }
    match &function.over {
        Some(WindowType::WindowSpec(window)) => format!("{text} OVER ({window})"),
        Some(WindowType::NamedWindow(name)) => format!("{text} OVER {name}"),
        None => text,
    }
}
