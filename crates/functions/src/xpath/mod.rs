//! The `xpath` functions, which look into XML text.

mod evaluate;
mod syntax;

use std::sync::Arc;

use datafusion::arrow::array::StringArray;
use datafusion::arrow::datatypes::DataType;
use lacrime_types::array_of;

use self::evaluate::{Context, Value};
use self::syntax::Expr;
use crate::builder::Want::Text;
use crate::kernel::{Memo, Row};
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    let functions = [
        ("xpath", "xpath", array_of(DataType::Utf8)),
        ("xpath_string", "xpath_string", DataType::Utf8),
        ("xpath_boolean", "xpath_boolean", DataType::Boolean),
        ("xpath_double xpath_number", "xpath_number", DataType::Float64),
        ("xpath_float", "xpath_number", DataType::Float32),
        ("xpath_long", "xpath_number", DataType::Int64),
        ("xpath_int", "xpath_number", DataType::Int32),
        ("xpath_short", "xpath_number", DataType::Int16),
    ];
    for (names, kernel, returns) in functions {
        registry.compose(names, 2..=2, move |call| {
            if let Some(path) =
                call.constant(1, Text)?.try_as_str().flatten().filter(|path| !path.is_empty())
            {
                syntax::parse(path).map_err(|reason| call.refuse(&reason))?;
            }
            let found = if returns.is_numeric() { DataType::Float64 } else { returns.clone() };
            call.cast(apply(kernel, call.args_as(&[Text])?, found)?, &returns)
        });
    }
    registry.kernel("xpath", |args| {
        let mut path = Memo::new(syntax::parse);
        let texts = |value: Value| {
            Ok(value
                .items()?
                .iter()
                .map(|item| item.own_text().map(str::to_owned))
                .collect::<Vec<_>>())
        };
        args.lists_of(
            |row, out| look(row, &mut path, texts).map(|texts| out.extend(texts)),
            |texts| Ok(Arc::new(StringArray::from(texts))),
        )
    });
    registry.kernel("xpath_string", |args| {
        let mut path = Memo::new(syntax::parse);
        args.strings(|row| look(row, &mut path, |value| Ok(value.text())))
    });
    registry.kernel("xpath_boolean", |args| {
        let mut path = Memo::new(syntax::parse);
        args.flags(|row| look(row, &mut path, |value| Ok(value.truth())))
    });
    registry.kernel("xpath_number", |args| {
        let mut path = Memo::new(syntax::parse);
        args.doubles(|row| look(row, &mut path, |value| Ok(value.number())))
    });
}

fn look<'a, T>(
    row: Row<'a>,
    path: &mut Memo<'a, Expr>,
    take: impl Fn(Value) -> Result<T, String>,
) -> Option<T> {
    let xml = row.text(0).filter(|xml| !xml.is_empty() && row.text(1) != Some(""))?;
    let path = path.get(row, 1)?;
    row.check(document(xml).and_then(|document| take(Context::at(document.root()).value(path)?)))
}

fn document(xml: &str) -> Result<roxmltree::Document<'_>, String> {
    const MAX_DEPTH: usize = 200;
    // The parser calls itself for each level, so the levels are counted first, erring on the high side.
    let mut depths = xml.split('<').skip(1).scan(0_usize, |depth, tag| {
        let is_closed = tag.split_once('>').is_some_and(|(inside, _)| {
            inside.ends_with('/') && inside.matches(['"', '\'']).count() % 2 == 0
        });
        *depth = match tag.bytes().next() {
            Some(b'/') => depth.saturating_sub(1),
            Some(b'!' | b'?') => *depth,
            _ => *depth + usize::from(!is_closed),
        };
        Some(*depth)
    });
    if depths.any(|depth| depth > MAX_DEPTH) {
        return Err(format!("XML can be nested at most {MAX_DEPTH} deep"));
    }
    let document = roxmltree::Document::parse(xml)
        .map_err(|error| format!("`{xml:.100}` is not XML: {error}"))?;
    // Spark does not resolve prefixes, and what it then matches is an accident of its parser.
    if document.descendants().any(|node| {
        node.tag_name().namespace().is_some_and(|uri| node.lookup_prefix(uri).is_some())
    }) {
        return Err(
            "XML whose elements have prefixes is not supported; remove them with regexp_replace"
                .to_owned(),
        );
    }
    Ok(document)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_path_panics() {
        let document = document("<a x='1'>é<b>2</b><!-- c --><b/></a>").unwrap();
        let pieces = [
            "a",
            "b",
            "/",
            "//",
            "@x",
            "*",
            "[",
            "]",
            "(",
            ")",
            "1",
            "'é'",
            "'",
            "..",
            ".",
            "=",
            "|",
            "-",
            ",",
            " div ",
            "text()",
            "substring(",
            "count(",
            "name(",
            "ancestor::",
        ];
        let (mut random, mut valid) = (fastrand::Rng::with_seed(17), 0);
        for _ in 0..20_000 {
            let path: String =
                (0..random.usize(1..7)).map(|_| random.choice(pieces).unwrap()).collect();
            let value =
                syntax::parse(&path).and_then(|path| Context::at(document.root()).value(&path));
            valid += usize::from(value.map(|value| value.number()).is_ok());
        }
        assert!(valid > 500, "{valid}");
    }

    #[test]
    fn deep_xml_is_refused() {
        assert!(document(&"<a>".repeat(100_000)).unwrap_err().contains("at most 200 deep"));
    }
}
