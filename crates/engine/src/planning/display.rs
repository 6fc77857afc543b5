//! Turns DataFusion's text for a plan back into something like the SQL that it came from.
//!
//! Literals in that text are not always quoted, so what does not parse is left as it is.

use std::sync::LazyLock;

use regex::Regex;

/// Deeper calls are left as they are, which bounds both the stack and the time.
const MAX_DEPTH: usize = 40;

pub fn operator(detail: &str) -> String {
    // Column positions and the mode, which the operator's name tells, only get in the way.
    static NOISE: LazyLock<Regex> = LazyLock::new(|| {
        let noise = [
            r"@[0-9]+",
            r"mode=(CollectLeft|Partitioned), ",
            r", input_partitions=[0-9]+",
            r", preserve_partitioning=\[[a-z]+\]",
            r#": Field \{ "[ -|]*\}"#,
        ];
        Regex::new(&noise.join("|")).expect("the pattern is valid")
    });
    calls(&without_idle_aliases(&NOISE.replace_all(detail, "")))
}

/// `a#1 as a#1` and `a as a#1` both become `a#1`.
fn without_idle_aliases(detail: &str) -> String {
    let mut pieces = detail.split(" as ");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let start = text.rfind(['[', ',']).map_or(0, |mark| mark + 1);
        let value = text[start..].trim_start();
        let alias = piece.split([',', ']']).next().unwrap_or_default();
        if alias == value || alias.rsplit_once('#').is_some_and(|(name, _)| name == value) {
            text.truncate(text.len() - value.len());
        } else {
            text.push_str(" as ");
        }
        text.push_str(piece);
    }
    text
}

/// Writes typed literals, and the calls that stand for Spark's operators, as a user would.
pub fn calls(text: &str) -> String {
    calls_within(text, MAX_DEPTH)
}

fn calls_within(mut rest: &str, depth: usize) -> String {
    let mut text = String::new();
    while let Some((before, after)) = rest.split_once('(').filter(|_| depth > 0) {
        let lead = before.trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let name = &before[lead.len()..];
        let Some((arguments, after)) = arguments(after) else { break };
        text.push_str(lead);
        text.push_str(&call(name, &arguments, depth - 1));
        rest = after;
    }
    text + rest
}

fn call(name: &str, arguments: &[&str], depth: usize) -> String {
    let shown = |argument: &&str| calls_within(argument.trim(), depth);
    match (name, arguments) {
        ("Utf8", [quoted]) if quoted.starts_with('"') => format!("'{}'", quoted.trim_matches('"')),
        ("Int8" | "Int16" | "Int32" | "Int64" | "Float32" | "Float64" | "Boolean", [value])
        | ("spark_normalize", [value]) => shown(value),
        // The type comes as a null of that type, which not every text shows.
        ("spark_cast_to", [value, null, _time_zone]) => match null.trim().split_once('(') {
            Some((kind, _)) => format!("CAST({} AS {kind})", shown(value)),
            None => format!("cast({})", shown(value)),
        },
        ("spark_arithmetic", [left, sign, right, _null]) => {
            format!("({} {} {})", shown(left), shown(sign).trim_matches('\''), shown(right))
        }
        _ => {
            let all: Vec<String> = arguments.iter().map(|text| calls_within(text, depth)).collect();
            format!("{}({})", name.strip_prefix("spark_").unwrap_or(name), all.join(","))
        }
    }
}

/// What stands before the closing parenthesis, cut at its own commas, and what follows.
fn arguments(text: &str) -> Option<(Vec<&str>, &str)> {
    let (mut found, mut start, mut depth, mut is_quoted) = (Vec::new(), 0, 0, false);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            b'(' => depth += 1,
            b')' if depth > 0 => depth -= 1,
            b',' | b')' if depth == 0 => {
                found.push(&text[start..at]);
                start = at + 1;
                if byte == b')' {
                    return Some((found, &text[start..]));
                }
            }
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::operator;

    #[test]
    fn plans_read_like_sql() {
        for (raw, shown) in [
            (
                r#"on=[(a@0, spark_cast_to(b#3,Int32(NULL),Utf8("UTC"))@1)]"#,
                "on=[(a, CAST(b#3 AS Int32))]",
            ),
            (
                r#"spark_round(spark_arithmetic(a, Utf8("/"), b, Float64(NULL)), Int32(3))"#,
                "round((a / b), 3)",
            ),
            ("expr=[a@0 as a#1, Crm Cd@1 as Crm Cd, b@2 as c#2]", "expr=[a#1, Crm Cd, b as c#2]"),
            (r#"wdw=[n#3: Field { "n#3": UInt64 }, frame: ROWS]"#, "wdw=[n#3, frame: ROWS]"),
            (r#"spark_plug = Utf8("a, (b")"#, "spark_plug = 'a, (b'"),
            ("name = :-( AND spark_year(d) = 1", "name = :-( AND spark_year(d) = 1"),
        ] {
            assert_eq!(operator(raw), shown);
        }
    }
}
