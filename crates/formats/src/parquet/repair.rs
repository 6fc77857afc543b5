//! What must be put right after a column has been decoded, because of the file's writer.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::arrow::array::{Array, ArrayRef, AsArray, make_array};
use datafusion::arrow::datatypes::{
    DataType, Date32Type, DurationMicrosecondType, Int32Type, Int64Type, IntervalDayTime,
    IntervalDayTimeType, IntervalUnit, IntervalYearMonthType, TimeUnit, TimestampMicrosecondType,
};
use datafusion::parquet::basic::{SortOrder, Type as Physical};
use datafusion::parquet::file::metadata::ParquetMetaData;
use lacrime_types::time::{MICROS_PER_DAY, Zone};
use serde::{Deserialize, Serialize};

use crate::calendar::{gregorian_days, gregorian_micros};

/// Spark stores an interval as a plain number, and its type only in metadata of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Interval {
    Months,
    Days,
    Microseconds,
}

impl Interval {
    pub fn stored_type(self) -> DataType {
        if self == Interval::Months { DataType::Int32 } else { DataType::Int64 }
    }

    pub fn data_type(self) -> DataType {
        match self {
            Interval::Months => DataType::Interval(IntervalUnit::YearMonth),
            Interval::Days => DataType::Interval(IntervalUnit::DayTime),
            Interval::Microseconds => DataType::Duration(TimeUnit::Microsecond),
        }
    }
}

/// A column with any repair is never used to skip row groups.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Repair {
    /// Its minimum and maximum are not those of its values.
    has_false_bounds: bool,
    /// Dates before 1582 are in the Julian calendar, as Spark 2 wrote them.
    has_julian_dates: bool,
    /// So are timestamps, in this time zone.
    julian_zone: Option<String>,
    pub interval: Option<Interval>,
    /// It holds intervals inside a struct, array or map, which are not read.
    pub has_nested_intervals: bool,
}

impl Repair {
    /// One for each field of the file, whose types are `data_types`.
    pub fn for_fields<'a>(
        metadata: &ParquetMetaData,
        fields: impl Iterator<Item = (&'a str, &'a DataType)>,
        session_zone: &str,
    ) -> Vec<Repair> {
        let about = metadata.file_metadata();
        let note = |key: &str| {
            let found = about.key_value_metadata()?.iter().find(|pair| pair.key == key)?;
            Some(found.value.as_deref().unwrap_or_default())
        };
        let is_legacy = |key: &str, since: &str| {
            note("org.apache.spark.version")
                .is_some_and(|version| version < since || note(key).is_some())
        };
        let julian = is_legacy("org.apache.spark.legacyDateTime", "3.0.0");
        let julian_int96 = is_legacy("org.apache.spark.legacyINT96", "3.1.0");
        let zone = note("org.apache.spark.timeZone").unwrap_or(session_zone);
        let intervals = spark_intervals(note("org.apache.spark.sql.parquet.row.metadata"));

        let fields: Vec<_> = fields.collect();
        let mut repairs = vec![Repair::default(); fields.len()];
        for (leaf, column) in about.schema_descr().columns().iter().enumerate() {
            let root = about.schema_descr().get_column_root_idx(leaf);
            let (Some(repair), Some((_, data_type))) = (repairs.get_mut(root), fields.get(root))
            else {
                continue;
            };
            let physical = column.physical_type();
            // Writers before parquet-mr 1.10 compared all values as signed numbers or signed bytes.
            let is_misordered = || {
                let mut statistics = metadata
                    .row_groups()
                    .iter()
                    .filter_map(|group| group.columns().get(leaf)?.statistics());
                (matches!(physical, Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY)
                    || physical != Physical::BOOLEAN && column.sort_order() != SortOrder::SIGNED)
                    && statistics.any(|bounds| {
                        bounds.is_min_max_deprecated() && bounds.min_bytes_opt().is_some()
                    })
            };
            // The bounds of floating-point numbers leave NaN out, and INT96 has no agreed order.
            repair.has_false_bounds |=
                matches!(physical, Physical::FLOAT | Physical::DOUBLE | Physical::INT96)
                    || data_type.is_floating()
                    || is_misordered();
            repair.has_julian_dates = julian && holds(data_type, &|kind| *kind == DataType::Date32);
            let has_instants =
                holds(data_type, &|kind| matches!(kind, DataType::Timestamp(_, Some(_))));
            if physical == Physical::INT96 && julian_int96
                || physical == Physical::INT64 && julian && has_instants
            {
                repair.julian_zone = Some(zone.to_owned());
            }
        }
        for (repair, (name, data_type)) in repairs.iter_mut().zip(fields) {
            if let Some((_, interval)) = intervals.iter().find(|(known, _)| known == name) {
                repair.interval = interval.filter(|interval| interval.stored_type() == *data_type);
                repair.has_nested_intervals = interval.is_none();
            }
        }
        repairs
    }

    pub fn is_needed(&self) -> bool {
        *self != Repair::default()
    }

    pub fn changes_values(&self) -> bool {
        self.has_julian_dates || self.julian_zone.is_some() || self.interval.is_some()
    }

    pub fn apply(&self, array: &ArrayRef) -> Result<ArrayRef> {
        Ok(match (self.interval, array.data_type()) {
            _ if !self.changes_values() => Arc::clone(array),
            (Some(Interval::Months), DataType::Int32) => Arc::new(
                array.as_primitive::<Int32Type>().reinterpret_cast::<IntervalYearMonthType>(),
            ),
            (Some(Interval::Days), DataType::Int64) => {
                let days = |micros: i64| IntervalDayTime::new((micros / MICROS_PER_DAY) as i32, 0);
                Arc::new(array.as_primitive::<Int64Type>().unary::<_, IntervalDayTimeType>(days))
            }
            (Some(Interval::Microseconds), DataType::Int64) => Arc::new(
                array.as_primitive::<Int64Type>().reinterpret_cast::<DurationMicrosecondType>(),
            ),
            (_, DataType::Date32) if self.has_julian_dates => {
                Arc::new(array.as_primitive::<Date32Type>().unary::<_, Date32Type>(gregorian_days))
            }
            (_, DataType::Timestamp(TimeUnit::Microsecond, Some(label)))
                if let Some(zone) = &self.julian_zone =>
            {
                let zone = Zone::parse(zone).map_err(|error| anyhow!("{error}"))?;
                let instants = array.as_primitive::<TimestampMicrosecondType>();
                let shifted = instants
                    .unary::<_, TimestampMicrosecondType>(|micros| gregorian_micros(micros, zone));
                Arc::new(shifted.with_timezone(Arc::clone(label)))
            }
            (_, nested) if nested.is_nested() => {
                let data = array.to_data();
                let child =
                    |child: &_| anyhow::Ok(self.apply(&make_array(Clone::clone(child)))?.to_data());
                let children = data.child_data().iter().map(child).collect::<Result<_>>()?;
                make_array(data.into_builder().child_data(children).build()?)
            }
            _ => Arc::clone(array),
        })
    }
}

fn holds(data_type: &DataType, is_wanted: &dyn Fn(&DataType) -> bool) -> bool {
    match data_type {
        DataType::List(inner) | DataType::Map(inner, _) => holds(inner.data_type(), is_wanted),
        DataType::Struct(fields) => fields.iter().any(|field| holds(field.data_type(), is_wanted)),
        plain => is_wanted(plain),
    }
}

/// The columns of Spark's schema that hold intervals, with `None` where they are nested.
fn spark_intervals(schema: Option<&str>) -> Vec<(String, Option<Interval>)> {
    use serde_json::Value;
    fn has_interval(kind: &Value) -> bool {
        let inner =
            ["type", "elementType", "keyType", "valueType"].iter().filter_map(|key| kind.get(key));
        kind.as_str().is_some_and(|name| name.starts_with("interval "))
            || inner.chain(kind["fields"].as_array().into_iter().flatten()).any(has_interval)
    }
    let schema = schema.filter(|text| text.contains("\"interval "));
    let schema: Value = schema.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    let fields =
        schema["fields"].as_array().into_iter().flatten().filter(|field| has_interval(field));
    let interval = |name: &str| match name {
        "interval day" => Interval::Days,
        _ if name.contains("year") || name.contains("month") => Interval::Months,
        _ => Interval::Microseconds,
    };
    let named = |field: &Value| {
        Some((field["name"].as_str()?.to_owned(), field["type"].as_str().map(interval)))
    };
    fields.filter_map(named).collect()
}
