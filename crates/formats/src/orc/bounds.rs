//! Skips the stripes whose statistics rule out a filter.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Int64Array, StringArray, UInt64Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column as Name, ScalarValue};
use datafusion::physical_expr::{PhysicalExpr, conjunction_opt};
use datafusion::physical_optimizer::pruning::{PruningPredicate, PruningPredicateBuilder};
use lacrime_spec::dataset::Type;
use lacrime_types::time::MICROS_PER_DAY;

use super::messages::{Statistics, StripeStatistics};
use super::schema::{Column, Kind};
use super::tail::Tail;
use crate::calendar::{OCTOBER_15_1582, YEAR_1900};
use crate::plan::{ColumnPlan, Origin};

/// The filters of a scan, as tests on the bounds of a stripe.
pub struct Conditions {
    schema: SchemaRef,
    predicate: Option<PruningPredicate>,
}

impl Conditions {
    /// `filters` read a batch of the table's `schema`.
    pub fn new(filters: &[Arc<dyn PhysicalExpr>], schema: &SchemaRef) -> Conditions {
        let builder = PruningPredicateBuilder::new().with_file_schema(Arc::clone(schema));
        let predicate = conjunction_opt(filters.to_vec()).map(|all| builder.try_build(all));
        Conditions { schema: Arc::clone(schema), predicate: predicate.and_then(Result::ok) }
    }
}

/// What the driver keeps of an ORC file.
#[derive(Debug)]
pub struct Stripes {
    tail: Tail,
    /// One for each stripe, or none at all.
    statistics: Vec<StripeStatistics>,
}

pub struct KeptStripe {
    pub range: Range<u64>,
    pub rows: u64,
    /// Whether the stripe before it is skipped.
    pub follows_gap: bool,
}

impl Stripes {
    pub(super) fn new(tail: Tail, statistics: Vec<StripeStatistics>) -> Stripes {
        Stripes { tail, statistics }
    }

    /// The stripes that may have rows which pass. `plans` are the file's, for all of the table.
    pub fn kept(&self, conditions: &Conditions, plans: &[ColumnPlan]) -> Vec<KeptStripe> {
        let bounds = Bounds { stripes: self, schema: &conditions.schema, plans };
        let predicate = conditions.predicate.as_ref().filter(|_| !self.statistics.is_empty());
        let may_pass = predicate.and_then(|it| it.prune(&bounds).ok()).unwrap_or_default();
        let is_kept = |index: usize| may_pass.get(index) != Some(&false);
        let stripes = self.tail.footer.stripes.iter().enumerate();
        stripes
            .filter(|(index, _)| is_kept(*index))
            .map(|(index, stripe)| KeptStripe {
                range: stripe.offset..stripe.end(),
                rows: stripe.rows,
                follows_gap: index > 0 && !is_kept(index - 1),
            })
            .collect()
    }

    /// The bytes that one row of a column takes in memory, on average.
    pub fn row_size(&self, plan: &ColumnPlan) -> u64 {
        let Origin::Field(position) = plan.origin else { return 0 };
        self.tail.row_size(&self.tail.root.children[position])
    }
}

struct Bounds<'a> {
    stripes: &'a Stripes,
    schema: &'a SchemaRef,
    plans: &'a [ColumnPlan],
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Low,
    High,
}

impl End {
    fn of<T>(self, minimum: T, maximum: T) -> T {
        if self == End::Low { minimum } else { maximum }
    }
}

impl Bounds<'_> {
    /// The stored column and the table's type for it, if reading leaves its values as they are.
    fn column(&self, name: &Name) -> Option<(&Column, &DataType)> {
        let (index, field) = self.schema.column_with_name(&name.name)?;
        let (plan, wanted) = (&self.plans[index], field.data_type());
        let Origin::Field(position) = plan.origin else { return None };
        let column = &self.stripes.tail.root.children[position];
        let stored = &column.data_type;
        let is_widened = stored.is_integer()
            && wanted.is_integer()
            && stored.primitive_width() < wanted.primitive_width();
        let is_unchanged = (stored == wanted || is_widened) && plan.rules.kind != Type::Code;
        is_unchanged.then_some((column, wanted))
    }

    fn each(&self, column: &Column) -> impl Iterator<Item = Option<&Statistics>> {
        let id = column.ids.start;
        self.stripes.statistics.iter().map(move |stripe| stripe.columns.get(id))
    }

    /// There are none for floating-point numbers, because those leave NaN out.
    fn bounds(&self, name: &Name, end: End) -> Option<ArrayRef> {
        /// Earlier writers compared text as UTF-16.
        const HAS_TEXT_IN_ORDER: u32 = 1;
        /// Earlier writers of Java miscounted the bounds of small decimals.
        const HAS_TRUE_DECIMALS: u32 = 7;
        let (column, wanted) = self.column(name)?;
        let version = self.stripes.tail.writer_version;
        let numbers = |bound: &dyn Fn(&Statistics) -> Option<i64>| -> ArrayRef {
            Arc::new(self.each(column).map(|stripe| bound(stripe?)).collect::<Int64Array>())
        };
        let texts = |bound: &dyn Fn(&Statistics) -> Option<String>| -> ArrayRef {
            Arc::new(self.each(column).map(|stripe| bound(stripe?)).collect::<StringArray>())
        };
        let bounds = match (&column.kind, wanted) {
            (Kind::Byte | Kind::Integer, _) if wanted.is_integer() || is_timestamp(wanted) => {
                numbers(&|it| it.integers.as_ref().and_then(|it| end.of(it.minimum, it.maximum)))
            }
            (Kind::Date, _) => numbers(&|it| {
                let days = it.dates.as_ref().and_then(|it| end.of(it.minimum, it.maximum));
                days.filter(|&days| days >= OCTOBER_15_1582.into())
            }),
            (Kind::Timestamp | Kind::Instant, _) => numbers(&|it| {
                let millis = it.timestamps.as_ref().and_then(|it| end.of(it.minimum, it.maximum));
                // No difference of time zones moves a value by more than this.
                let margin = end.of(-2, 2) * MICROS_PER_DAY;
                millis?.checked_mul(1000)?.checked_add(margin).filter(|&at| at >= YEAR_1900)
            }),
            (Kind::Bytes, DataType::Utf8) if version >= HAS_TEXT_IN_ORDER => texts(&|it| {
                let bytes = it.strings.as_ref().map(|it| end.of(&it.minimum, &it.maximum))?;
                let text = String::from_utf8(bytes.clone()?).ok();
                text.filter(|text| !text.contains(char::REPLACEMENT_CHARACTER))
            }),
            (Kind::Decimal(..), _) if version >= HAS_TRUE_DECIMALS => texts(&|it| {
                it.decimals.as_ref().map(|it| end.of(&it.minimum, &it.maximum))?.clone()
            }),
            _ => return None,
        };
        match wanted {
            // A cast straight to a zone would take the number for a time on that zone's clock.
            DataType::Timestamp(..) => {
                let data = bounds.to_data().into_builder().data_type(wanted.clone());
                data.build().ok().map(datafusion::arrow::array::make_array)
            }
            _ => cast(&bounds, wanted).ok(),
        }
    }
}

fn is_timestamp(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(..))
}

impl PruningStatistics for Bounds<'_> {
    fn min_values(&self, name: &Name) -> Option<ArrayRef> {
        self.bounds(name, End::Low)
    }

    fn max_values(&self, name: &Name) -> Option<ArrayRef> {
        self.bounds(name, End::High)
    }

    fn num_containers(&self) -> usize {
        self.stripes.statistics.len()
    }

    /// A decimal that overflows is read as null, though the file does not count it as one.
    fn null_counts(&self, name: &Name) -> Option<ArrayRef> {
        let (column, _) = self.column(name).filter(|(_, kind)| !kind.is_decimal())?;
        let stripes = self.each(column).zip(&self.stripes.tail.footer.stripes);
        let counts = stripes.map(|(statistics, stripe)| match statistics? {
            Statistics { has_null: Some(false), values: Some(values), .. } => {
                (*values == stripe.rows).then_some(0)
            }
            Statistics { has_null: Some(true), values: Some(0), .. } => Some(stripe.rows),
            _ => None,
        });
        Some(Arc::new(counts.collect::<UInt64Array>()))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        let rows = self.stripes.tail.footer.stripes.iter().map(|stripe| stripe.rows);
        Some(Arc::new(UInt64Array::from_iter_values(rows)))
    }

    fn contained(&self, _: &Name, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
