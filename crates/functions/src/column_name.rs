//! The name that Spark gives to the column of a call that has no alias.

const IN_CAPITALS: &str = "acos acosh asin asinh atan atan2 atanh cbrt cos cosh cot csc degrees \
    dense_rank e exp expm1 hypot log10 log1p log2 percent_rank pi power radians rank regexp \
    regexp_like rlike sec signum sin sinh spark_partition_id sqrt tan tanh";
const CASTS: &str =
    "boolean tinyint smallint int bigint float double decimal date timestamp binary string";
const TIME_PATTERN: &str = "yyyy-MM-dd HH:mm:ss";
const VARIABLE: &str = "namedlambdavariable()";

/// `args` are the names of the arguments. Spark spells a lambda as
/// `lambdafunction(BODY, namedlambdavariable(), ...)`, with that for each parameter in the body too.
pub fn column_name(name: &str, args: &[String], distinct: bool) -> String {
    let mut args: Vec<&str> = args.iter().map(String::as_str).collect();
    args.truncate(shown_arguments(name));
    let (first, defaults) = defaults(name);
    if let Some(given) = args.len().checked_sub(first) {
        args.extend(defaults.iter().skip(given));
    }
    let inside = format!("{}{}", if distinct { "DISTINCT " } else { "" }, args.join(", "));
    let is_among = |names: &str| names.split(' ').any(|known| known == name);
    match (name, &args[..]) {
        ("if", _) => format!("(IF({inside}))"),
        ("isnull", _) => format!("({inside} IS NULL)"),
        ("isnotnull", _) => format!("({inside} IS NOT NULL)"),
        ("positive", _) => format!("(+ {inside})"),
        ("log", [_]) => format!("LOG(E(), {inside})"),
        ("log", _) | ("ceil" | "floor", [_]) => format!("{}({inside})", name.to_uppercase()),
        ("like", [text, pattern] | [text, pattern, "\\"]) => format!("{text} LIKE {pattern}"),
        ("like", [text, pattern, escape]) => format!("{text} LIKE {pattern} ESCAPE '{escape}'"),
        ("ilike", [text, pattern, _]) => format!("ilike({text}, {pattern})"),
        ("trim", [letters, text]) => format!("TRIM(BOTH {letters} FROM {text})"),
        ("ltrim", [letters, text]) => format!("TRIM(LEADING {letters} FROM {text})"),
        ("rtrim", [letters, text]) => format!("TRIM(TRAILING {letters} FROM {text})"),
        ("extract" | "datepart", [field, source]) => format!("{name}({field} FROM {source})"),
        ("assert_true", [test]) => format!("assert_true({test}, '{test}' is not true!)"),
        ("raise_error", [message]) => {
            format!("raise_error(USER_RAISED_EXCEPTION, map(errorMessage, {message}))")
        }
        ("convert_timezone", [_, _]) => format!("convert_timezone(current_timezone(), {inside})"),
        ("mode", [value, "true"]) => format!("mode() WITHIN GROUP (ORDER BY {value} DESC)"),
        ("mode", [value, _]) => format!("mode({value})"),
        ("aggregate" | "reduce", [_, _, _]) => {
            format!("{name}({inside}, lambdafunction({VARIABLE}, {VARIABLE}))")
        }
        ("array_sort", [_]) => {
            let null = format!("({VARIABLE} IS NULL)");
            let order = format!(
                "(IF(({VARIABLE} < {VARIABLE}), -1, (IF(({VARIABLE} > {VARIABLE}), 1, 0))))"
            );
            let nulls_last = format!("(IF({null}, 1, (IF({null}, -1, {order}))))");
            let body = format!("(IF(({null} AND {null}), 0, {nulls_last}))");
            format!("array_sort({inside}, lambdafunction({body}, {VARIABLE}, {VARIABLE}))")
        }
        ("try_make_timestamp", [parts @ .., _]) if args.len() == 7 => {
            format!("{name}({})", parts.join(", "))
        }
        _ if is_among(CASTS) => inside,
        _ if is_among(IN_CAPITALS) => format!("{}({inside})", name.to_uppercase()),
        _ => format!("{}({inside})", usual_spelling(name)),
    }
}

fn usual_spelling(name: &str) -> &str {
    match name {
        "array_agg" => "collect_list",
        "curdate" => "current_date",
        "current_database" => "current_schema",
        "dateadd" => "date_add",
        "random" => "rand",
        "timediff" => "timestampdiff",
        "to_varchar" => "to_char",
        other => other,
    }
}

/// Schemas, options and the like are left out.
fn shown_arguments(name: &str) -> usize {
    match name {
        "uuid" => 0,
        "any_value"
        | "first"
        | "first_value"
        | "last"
        | "last_value"
        | "approx_count_distinct"
        | "from_csv"
        | "from_json"
        | "to_csv"
        | "to_json"
        | "schema_of_csv"
        | "schema_of_json"
        | "shuffle" => 1,
        _ => usize::MAX,
    }
}

/// The position of the first argument that may be left out, and the values from there on.
fn defaults(name: &str) -> (usize, &'static [&'static str]) {
    match name {
        "aes_decrypt" | "try_aes_decrypt" => (2, &["GCM", "DEFAULT", ""]),
        "aes_encrypt" => (2, &["GCM", "DEFAULT", "", ""]),
        "approx_percentile" | "percentile_approx" => (2, &["10000"]),
        "bround" | "round" => (1, &["0"]),
        "from_unixtime" | "to_unix_timestamp" => (1, &[TIME_PATTERN]),
        "instr" => (3, &["1"]),
        "lag" | "lead" => (1, &["1", "NULL"]),
        "listagg" | "string_agg" => (1, &["NULL"]),
        "locate" | "percentile" | "position" | "regexp_extract" | "regexp_extract_all" => {
            (2, &["1"])
        }
        "lpad" | "rpad" => (2, &[" "]),
        "make_dt_interval" => (0, &["0", "0", "0", "0.000000"]),
        "make_interval" | "try_make_interval" => (0, &["0", "0", "0", "0", "0", "0", "0.000000"]),
        "make_ym_interval" => (0, &["0", "0"]),
        "mask" => (1, &["X", "x", "n", "NULL"]),
        "months_between" => (2, &["true"]),
        "overlay" => (3, &["-1"]),
        "regexp_instr" => (2, &["0"]),
        "regexp_replace" => (3, &["1"]),
        "replace" => (2, &[""]),
        "sentences" => (1, &["", ""]),
        "sort_array" => (1, &["true"]),
        "split" => (2, &["-1"]),
        "str_to_map" => (1, &[",", ":"]),
        "substr" | "substring" => (2, &["2147483647"]),
        "theta_sketch_agg" | "theta_union_agg" => (1, &["12"]),
        "theta_union" => (2, &["12"]),
        "tuple_union_agg_double" | "tuple_union_agg_integer" => (1, &["12", "sum"]),
        _ if name.starts_with("tuple_sketch_agg") || name.starts_with("tuple_union") => {
            (2, &["12", "sum"])
        }
        _ if name.starts_with("tuple_intersection_agg")
            || name.starts_with("tuple_sketch_summary") =>
        {
            (1, &["sum"])
        }
        _ if name.starts_with("tuple_intersection") => (2, &["sum"]),
        "hmac" => (2, &["SHA-256"]),
        "time_bucket" => (2, &["TIMESTAMP '1970-01-01 00:00:00'"]),
        "unix_timestamp" => (0, &["current_timestamp()", TIME_PATTERN]),
        "vector_norm" | "vector_normalize" => (1, &["2.0"]),
        _ => (0, &[]),
    }
}
