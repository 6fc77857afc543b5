//! The frame that makes one [`Groups`] serve grouped, global and windowed aggregation.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, BooleanArray};
use datafusion::arrow::compute::filter;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{ScalarValue, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, EmitTo, GroupsAccumulator, Signature, Volatility,
};
use datafusion::physical_expr::expressions::Literal;

use super::collect::Collect;

/// The state of an aggregate for groups that are numbered from 0.
pub trait Groups: Send + Sync {
    /// Makes room for `count` groups. The count only grows.
    fn grow(&mut self, count: usize);
    fn update(&mut self, values: &[ArrayRef], groups: &[usize]) -> Result<()>;
    fn merge(&mut self, states: &[ArrayRef], groups: &[usize]) -> Result<()>;
    /// Of the first `count` groups, which stay as they are.
    fn states(&mut self, count: usize) -> Result<Vec<ArrayRef>>;
    fn results(&mut self, count: usize) -> Result<ArrayRef>;
    /// Drops the first `count` groups, and renumbers the rest.
    fn forget(&mut self, count: usize) -> Result<()>;
    fn size(&self) -> usize;
}

/// What is known of a call before its rows come.
#[derive(Clone)]
pub struct Setup {
    pub types: Vec<DataType>,
    /// The literals that follow the arguments. They are absent when only the types of
    /// the state are asked for.
    pub settings: Vec<ScalarValue>,
    distinct: bool,
}

pub type Start = Arc<dyn Fn(&Setup) -> Result<Box<dyn Groups>> + Send + Sync>;

pub struct Aggregate {
    name: String,
    settings: usize,
    returns: fn(&[DataType]) -> DataType,
    start: Start,
    signature: Signature,
}

impl Aggregate {
    /// The last `settings` arguments are literals.
    pub fn udaf(
        name: &str,
        settings: usize,
        returns: fn(&[DataType]) -> DataType,
        start: Start,
    ) -> Arc<AggregateUDF> {
        let signature = Signature::user_defined(Volatility::Immutable);
        Arc::new(AggregateUDF::new_from_impl(Aggregate {
            name: format!("spark_{name}"),
            settings,
            returns,
            start,
            signature,
        }))
    }

    fn setup(&self, fields: &[FieldRef], distinct: bool) -> Setup {
        let types =
            fields[..fields.len() - self.settings].iter().map(|field| field.data_type().clone());
        Setup { types: types.collect(), settings: Vec::new(), distinct }
    }

    fn running(&self, args: &AccumulatorArgs) -> Result<Running> {
        let mut setup = self.setup(args.expr_fields, args.is_distinct);
        for setting in &args.exprs[setup.types.len()..] {
            let literal = setting.downcast_ref::<Literal>();
            let literal =
                literal.ok_or_else(|| internal_datafusion_err!("{} lost a literal", self.name))?;
            setup.settings.push(literal.value().clone());
        }
        Running::new(Arc::clone(&self.start), setup)
    }
}

impl fmt::Debug for Aggregate {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl PartialEq for Aggregate {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Aggregate {}

impl Hash for Aggregate {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl AggregateUDFImpl for Aggregate {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        Ok(given.to_vec())
    }

    fn return_type(&self, given: &[DataType]) -> Result<DataType> {
        Ok((self.returns)(given))
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    /// The result for an empty window frame, or for a correlated subquery that matches no row.
    fn default_value(&self, data_type: &DataType) -> Result<ScalarValue> {
        match data_type {
            DataType::List(element) if self.name.starts_with("spark_collect") => {
                Ok(ScalarValue::List(ScalarValue::new_list_nullable(&[], element.data_type())))
            }
            _ => ScalarValue::try_new_null(data_type),
        }
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let mut empty =
            Running::new(Arc::clone(&self.start), self.setup(args.input_fields, args.is_distinct))?;
        let field = |(position, state): (usize, ArrayRef)| {
            Arc::new(Field::new(
                format!("{}[{position}]", args.name),
                state.data_type().clone(),
                true,
            ))
        };
        Ok(empty.groups.states(0)?.into_iter().enumerate().map(field).collect())
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        let mut running = self.running(&args)?;
        running.grow(1);
        Ok(Box::new(running))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        args: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(self.running(&args)?))
    }
}

struct Running {
    groups: Box<dyn Groups>,
    count: usize,
    start: Start,
    setup: Setup,
}

impl Running {
    fn new(start: Start, setup: Setup) -> Result<Running> {
        let groups = if setup.distinct {
            distinct(Arc::clone(&start), setup.clone())
        } else {
            start(&setup)?
        };
        Ok(Running { groups, count: 0, start, setup })
    }

    fn grow(&mut self, count: usize) {
        self.count = self.count.max(count);
        self.groups.grow(self.count);
    }

    fn emit<T>(
        &mut self,
        emit_to: EmitTo,
        read: impl FnOnce(&mut dyn Groups, usize) -> Result<T>,
    ) -> Result<T> {
        let count = match emit_to {
            EmitTo::All => self.count,
            EmitTo::First(count) => count,
        };
        let emitted = read(self.groups.as_mut(), count)?;
        if count == self.count {
            // Starting again gives the memory back, which is the point of a spill.
            *self = Running::new(Arc::clone(&self.start), self.setup.clone())?;
        } else {
            self.groups.forget(count)?;
            self.count -= count;
        }
        Ok(emitted)
    }
}

/// Gathers each group's distinct rows, and runs the aggregate over them at the end.
fn distinct(start: Start, setup: Setup) -> Box<dyn Groups> {
    Collect::start(&setup.types.clone(), true, move |gathered| {
        let groups: Vec<usize> = gathered
            .ranges()
            .enumerate()
            .flat_map(|(group, rows)| rows.map(move |_| group))
            .collect();
        let count = gathered.offsets.len() - 1;
        let mut inner = start(&setup)?;
        inner.grow(count);
        inner.update(&gathered.columns, &groups)?;
        inner.results(count)
    })
}

impl fmt::Debug for Running {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} groups", self.count)
    }
}

impl GroupsAccumulator for Running {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        keep: Option<&BooleanArray>,
        count: usize,
    ) -> Result<()> {
        self.grow(count);
        let values = &values[..self.setup.types.len()];
        let keep = keep.filter(|keep| keep.true_count() < keep.len());
        let Some(keep) = keep else { return self.groups.update(values, groups) };
        let values =
            values.iter().map(|column| filter(column, keep)).collect::<Result<Vec<_>, _>>()?;
        let groups = groups.iter().zip(keep).filter(|(_, keep)| *keep == Some(true));
        self.groups.update(&values, &groups.map(|(group, _)| *group).collect::<Vec<_>>())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], count: usize) -> Result<()> {
        self.grow(count);
        self.groups.merge(states, groups)
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        self.emit(emit_to, |groups, count| groups.results(count))
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        self.emit(emit_to, |groups, count| groups.states(count))
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        keep: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        let rows = values[0].len();
        let mut each = Running::new(Arc::clone(&self.start), self.setup.clone())?;
        GroupsAccumulator::update_batch(
            &mut each,
            values,
            &(0..rows).collect::<Vec<_>>(),
            keep,
            rows,
        )?;
        each.groups.states(rows)
    }

    fn size(&self) -> usize {
        self.groups.size()
    }
}

impl Accumulator for Running {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.groups.update(&values[..self.setup.types.len()], &vec![0; values[0].len()])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.groups.merge(states, &vec![0; states[0].len()])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        ScalarValue::try_from_array(&self.groups.results(1)?, 0)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.groups.states(1)?.iter().map(|state| ScalarValue::try_from_array(state, 0)).collect()
    }

    fn size(&self) -> usize {
        self.groups.size()
    }
}
