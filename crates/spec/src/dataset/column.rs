//! A declared column: its type, and how its values are written.

use std::fmt;

use lacrime_base::error::suggest;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::yaml::scalar;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    MonthFirst,
    DayFirst,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Type {
    String,
    /// Text made of digits, which spreadsheets damage.
    Code,
    Boolean,
    Tinyint,
    Smallint,
    Int,
    Bigint,
    Float,
    Double,
    Decimal(u8, u8),
    Date,
    Timestamp,
    TimestampNtz,
    /// Well-known binary.
    Geometry,
}

written_as_text!(
    Type,
    "string, code, boolean, tinyint, smallint, int, bigint, float, double, decimal(p,s), date, \
     timestamp, timestamp_ntz or geometry"
);

impl Type {
    /// A type's own name comes before its other names.
    const NAMES: [(&str, Type); 20] = [
        ("string", Type::String),
        ("code", Type::Code),
        ("boolean", Type::Boolean),
        ("tinyint", Type::Tinyint),
        ("smallint", Type::Smallint),
        ("int", Type::Int),
        ("bigint", Type::Bigint),
        ("float", Type::Float),
        ("double", Type::Double),
        ("decimal", Type::Decimal(10, 0)),
        ("date", Type::Date),
        ("timestamp", Type::Timestamp),
        ("timestamp_ntz", Type::TimestampNtz),
        ("geometry", Type::Geometry),
        ("integer", Type::Int),
        ("long", Type::Bigint),
        ("short", Type::Smallint),
        ("byte", Type::Tinyint),
        ("real", Type::Float),
        ("varchar", Type::String),
    ];

    fn parse(text: &str) -> Result<Type, String> {
        let name = text.to_ascii_lowercase().replace(' ', "");
        if let Some(digits) = name.strip_prefix("decimal(") {
            let sizes = digits.strip_suffix(')').map(|s| s.split_once(',').unwrap_or((s, "0")));
            return match sizes.map(|(precision, scale)| (precision.parse(), scale.parse())) {
                Some((Ok(precision @ 1..=38), Ok(scale))) if scale <= precision => {
                    Ok(Type::Decimal(precision, scale))
                }
                _ => Err(format!(
                    "`{text}` is no decimal type; write it as \"decimal(10,2)\", with at most 38 \
                     digits, and in quotes inside braces"
                )),
            };
        }
        let found = Type::NAMES.iter().find(|(known, _)| *known == name);
        found.map(|(_, kind)| *kind).ok_or_else(|| {
            let names = Type::NAMES[..14].iter().map(|(known, _)| *known);
            format!("unknown type `{text}`{}", suggest(text, names))
        })
    }

    pub fn is_whole(self) -> bool {
        matches!(self, Type::Tinyint | Type::Smallint | Type::Int | Type::Bigint)
    }

    pub fn is_number(self) -> bool {
        self.is_whole() || matches!(self, Type::Float | Type::Double | Type::Decimal(..))
    }

    pub fn is_time(self) -> bool {
        matches!(self, Type::Date | Type::Timestamp | Type::TimestampNtz)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Type::Decimal(precision, scale) = self {
            return write!(f, "decimal({precision},{scale})");
        }
        let found = Type::NAMES.iter().find(|(_, kind)| kind == self);
        f.write_str(found.map_or("", |(name, _)| name))
    }
}

/// A date pattern in Spark's letters, such as `dd.MM.yy`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DatePattern(String);

written_as_text!(DatePattern, "A pattern in Spark's letters, such as `dd.MM.yy HH:mm`");

impl DatePattern {
    /// How often a letter may be repeated is checked when the dataset is opened.
    fn parse(text: &str) -> Result<DatePattern, String> {
        let letters =
            || text.split('\'').step_by(2).flat_map(str::chars).filter(char::is_ascii_alphabetic);
        if let Some(letter) = letters().find(|&letter| !"yMdEHhmsSaXxZ".contains(letter)) {
            return Err(format!(
                "`{letter}` cannot stand there in the pattern `{text}`; use y, M, d, E, H, \
                 h, m, s, .S, a and X, and put other letters in single quotes"
            ));
        }
        let has = |wanted: char| letters().any(|letter| letter == wanted);
        if !has('y') || !has('M') {
            return Err(format!("the pattern `{text}` needs a year (`yyyy`) and a month (`MM`)"));
        }
        Ok(DatePattern(text.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for DatePattern {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A column's type, and how its values are written.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ColumnRules {
    #[serde(rename = "type")]
    pub kind: Type,
    /// The digits of a `code`; lost leading zeros are put back.
    pub width: Option<u8>,
    /// Numbers may have a currency sign, and brackets or a trailing minus if negative.
    #[serde(default)]
    pub amount: bool,
    /// A value that cannot be read becomes null and is counted, instead of stopping the run.
    #[serde(default)]
    pub null_if_bad: bool,
    /// Settles dates such as 03/01/2020.
    pub order: Option<DateOrder>,
    /// For dates in a spelling that is not recognised by itself.
    pub format: Option<DatePattern>,
    /// In place of the dataset's `tidy`.
    pub tidy: Option<super::Tidy>,
}

impl ColumnRules {
    pub fn of(kind: Type) -> ColumnRules {
        ColumnRules {
            kind,
            width: None,
            amount: false,
            null_if_bad: false,
            order: None,
            format: None,
            tidy: None,
        }
    }

    fn checked(self) -> Result<Column, String> {
        let kind = self.kind;
        let misplaced = |key: &str, types: &str| format!("`{key}` is for {types}, not for {kind}");
        Err(if kind == Type::Code && self.width.is_none_or(|width| width == 0) {
            "a code needs its width, as in `{ type: code, width: 4 }`".to_owned()
        } else if kind != Type::Code && self.width.is_some() {
            misplaced("width", "the type `code`")
        } else if self.amount && !kind.is_number() {
            misplaced("amount", "numbers")
        } else if self.tidy.is_some() && !matches!(kind, Type::String | Type::Code) {
            misplaced("tidy", "text and codes")
        } else if self.order.is_some() && !kind.is_time() {
            misplaced("order", "dates and timestamps")
        } else if self.format.is_some() && !kind.is_time() {
            misplaced("format", "dates and timestamps")
        } else if self.format.is_some() && self.order.is_some() {
            "`format` settles the order of day and month; remove `order`".to_owned()
        } else {
            return Ok(Column(self));
        })
    }
}

/// `name: type`, or `name: { type: ..., ... }`.
#[derive(Debug, Clone, Serialize)]
#[serde(transparent)]
pub struct Column(pub ColumnRules);

impl<'de> Deserialize<'de> for Column {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Column, D::Error> {
        struct EitherForm;

        impl<'de> Visitor<'de> for EitherForm {
            type Value = Column;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a type such as `string`, or a mapping such as `{ type: date }`")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Column, E> {
                Type::parse(name)
                    .and_then(|kind| ColumnRules::of(kind).checked())
                    .map_err(E::custom)
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Column, A::Error> {
                let rules = ColumnRules::deserialize(MapAccessDeserializer::new(map))?;
                rules.checked().map_err(de::Error::custom)
            }
        }

        deserializer.deserialize_any(EitherForm)
    }
}

impl JsonSchema for Column {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Column".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let forms = [generator.subschema_for::<Type>(), generator.subschema_for::<ColumnRules>()];
        json_schema!({ "anyOf": forms })
    }
}
