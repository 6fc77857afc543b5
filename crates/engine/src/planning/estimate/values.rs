//! What is known of the values of one column.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{ColumnStatistics, ScalarValue};
use datafusion::physical_expr::expressions::{CastExpr, Column};

use super::Expr;

/// Conditions on other columns change none of this.
#[derive(Debug, Clone, Copy)]
pub struct Values {
    /// The most distinct values that there can be.
    pub distinct: f64,
    /// Whether `distinct` comes from the column's statistics, and not just from the number of rows.
    pub is_counted: bool,
    pub range: Option<Range>,
    /// The share of the rows that are null.
    pub nulls: Option<f64>,
}

#[derive(Debug, Clone, Copy)]
pub struct Range {
    pub least: f64,
    pub most: f64,
    /// The distance between neighbouring values: 1 for integers and dates, and otherwise 0.
    pub step: f64,
}

impl Range {
    /// The share of the range that lies within these bounds.
    pub fn share_within(&self, least: f64, most: f64) -> f64 {
        let within = self.most.min(most) - self.least.max(least) + self.step;
        match self.most - self.least + self.step {
            0.0 => f64::from(within >= 0.0),
            all => (within / all).clamp(0.0, 1.0),
        }
    }
}

impl Values {
    pub fn unknown(rows: f64) -> Values {
        Values { distinct: rows.max(1.0), is_counted: false, range: None, nulls: None }
    }

    pub fn of_statistics(column: &ColumnStatistics, rows: f64) -> Values {
        let bounds = column.min_value.get_value().zip(column.max_value.get_value());
        let range = bounds.and_then(|(least, most)| {
            let kind = least.data_type();
            let step = f64::from(kind.is_integer() || kind == DataType::Date32);
            Some(Range { least: number(least)?, most: number(most)?, step })
        });
        let range = range.filter(|range| range.least <= range.most);
        let whole = range.filter(|range| range.step > 0.0);
        let by_range = whole.map(|range| range.most - range.least + 1.0);
        let declared = column.distinct_count.get_value().map(|count| *count as f64);
        // A count may be that of one row group, so the bounds of all are preferred.
        let counted = by_range.or(declared);
        Values {
            distinct: counted.unwrap_or(rows).min(rows).max(1.0),
            is_counted: counted.is_some(),
            range,
            nulls: column.null_count.get_value().map(|nulls| *nulls as f64 / rows.max(1.0)),
        }
    }

    /// A computed value has no more distinct values than the combinations of its operands.
    pub fn of_expr(expr: &Expr, columns: &[Values], rows: f64) -> Values {
        if let Some(column) = column_of(expr) {
            return columns.get(column).copied().unwrap_or(Values::unknown(rows));
        }
        let operands = expr.children().into_iter();
        let combinations = operands.map(|part| Values::of_expr(part, columns, rows).distinct);
        Values::unknown(combinations.product::<f64>().min(rows))
    }

    /// Takes in the same column of another input of a union.
    pub fn add(&mut self, other: &Values) {
        self.range = self.range.zip(other.range).map(|(own, other)| Range {
            least: own.least.min(other.least),
            most: own.most.max(other.most),
            ..own
        });
        self.distinct += other.distinct;
        if let Some(range) = self.range.filter(|range| range.step > 0.0) {
            self.distinct = self.distinct.min(range.most - range.least + 1.0);
        }
        self.is_counted &= other.is_counted;
    }
}

/// The column that an expression gives, also as another type of number.
pub fn column_of(expr: &Expr) -> Option<usize> {
    match expr.downcast_ref::<CastExpr>() {
        Some(cast) if !cast.cast_type().is_temporal() => column_of(cast.expr()),
        _ => expr.downcast_ref::<Column>().map(Column::index),
    }
}

pub fn number(value: &ScalarValue) -> Option<f64> {
    let number = match *value {
        ScalarValue::Int8(value) => f64::from(value?),
        ScalarValue::Int16(value) => f64::from(value?),
        ScalarValue::Int32(value) | ScalarValue::Date32(value) => f64::from(value?),
        ScalarValue::Int64(value) | ScalarValue::TimestampMicrosecond(value, _) => value? as f64,
        ScalarValue::Float32(value) => f64::from(value?),
        ScalarValue::Float64(value) => value?,
        ScalarValue::Decimal128(value, _, scale) => value? as f64 / 10_f64.powi(scale.into()),
        _ => return None,
    };
    // The width of a range must be finite too.
    (number.abs() < 1e100).then_some(number)
}
