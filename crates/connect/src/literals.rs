//! The protocol's literals as Arrow's scalars.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use lacrime_base::invalid;
use lacrime_protocol::expression::Literal;
use lacrime_protocol::expression::literal::{Decimal, LiteralType};
use lacrime_protocol::variant_name;
use lacrime_types::text::parse_decimal;

use crate::context::Context;
use crate::errors::{required, unsupported};

impl Context {
    pub fn literal(&self, literal: &Literal) -> Result<ScalarValue> {
        Ok(match required(literal.literal_type.as_ref(), "literal")? {
            LiteralType::Null(data_type) => ScalarValue::try_new_null(&self.data_type(data_type)?)?,
            LiteralType::Binary(bytes) => ScalarValue::Binary(Some(bytes.clone())),
            LiteralType::Boolean(truth) => (*truth).into(),
            LiteralType::Byte(number) => (*number as i8).into(),
            LiteralType::Short(number) => (*number as i16).into(),
            LiteralType::Integer(number) => (*number).into(),
            LiteralType::Long(number) => (*number).into(),
            LiteralType::Float(number) => (*number).into(),
            LiteralType::Double(number) => (*number).into(),
            LiteralType::Decimal(number) => decimal(number)?,
            LiteralType::String(text) => text.as_str().into(),
            LiteralType::Date(days) => ScalarValue::Date32(Some(*days)),
            LiteralType::Timestamp(micros) => {
                ScalarValue::TimestampMicrosecond(Some(*micros), Some(self.zone().into()))
            }
            LiteralType::TimestampNtz(micros) => {
                ScalarValue::TimestampMicrosecond(Some(*micros), None)
            }
            LiteralType::YearMonthInterval(months) => ScalarValue::IntervalYearMonth(Some(*months)),
            LiteralType::DayTimeInterval(micros) => ScalarValue::DurationMicrosecond(Some(*micros)),
            LiteralType::Array(array) => {
                let elements = array.elements.iter().map(|element| self.literal(element));
                let elements = elements.collect::<Result<Vec<_>>>()?;
                let data_type =
                    elements.iter().map(ScalarValue::data_type).find(|each| !each.is_null());
                let data_type = data_type.unwrap_or(DataType::Null);
                let elements = elements.iter().map(|element| element.cast_to(&data_type));
                let elements = elements.collect::<Result<Vec<_>, _>>()?;
                ScalarValue::List(ScalarValue::new_list_nullable(&elements, &data_type))
            }
            _ => {
                let kind = variant_name("Expression.Literal", literal);
                return Err(unsupported(format!("a literal of type `{kind}`")));
            }
        })
    }
}

/// As in classic Spark, the value has just the digits that it was written with.
fn decimal(number: &Decimal) -> Result<ScalarValue> {
    let text = number.value.to_uppercase();
    let (mantissa, exponent) = text.split_once('E').unwrap_or((&text, "0"));
    let places = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i64);
    let scale = exponent
        .parse::<i32>()
        .ok()
        .map(|exponent| (places - i64::from(exponent)).clamp(0, 38) as i8);
    let value = scale.and_then(|scale| Some((parse_decimal(&text, 38, scale)?, scale)));
    let (unscaled, scale) =
        value.ok_or_else(|| invalid!("{text} does not fit in a decimal of 38 digits"))?;
    let digits = unscaled.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1;
    Ok(ScalarValue::Decimal128(Some(unscaled), digits.max(scale as u8), scale))
}
