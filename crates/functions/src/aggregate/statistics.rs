//! Aggregates whose state is a few doubles. The recurrences are those that Spark uses (Welford's,
//! and Pébay's for merging), so that rounding and the edge cases agree.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Float64Array};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::error::Result;

use super::frame::Groups;
use super::{aggregate, first_type, implement};
use crate::Kind;
use crate::builder::Want;
use crate::registry::Registry;

pub fn register(registry: &mut Registry) {
    fold(registry, "min_double", |state: &Extreme<false>| state.value);
    fold(registry, "max_double", |state: &Extreme<true>| state.value);

    statistic(registry, "product", 1, |state: &Product| state.0);

    type Statistic<M> = fn(&M) -> Option<f64>;
    let spreads: [(&str, Statistic<Variance>); 4] = [
        ("var_samp variance", |v| ratio(v.m2, v.n - 1.0)),
        ("var_pop", |v| ratio(v.m2, v.n)),
        ("stddev_samp stddev std", |v| ratio(v.m2, v.n - 1.0).map(f64::sqrt)),
        ("stddev_pop", |v| ratio(v.m2, v.n).map(f64::sqrt)),
    ];
    for (names, finish) in spreads {
        statistic(registry, names, 1, finish);
    }
    statistic(registry, "skewness", 1, |m: &Moments| {
        ratio(m.n.sqrt() * m.m3, (m.m2 * m.m2 * m.m2).sqrt())
    });
    statistic(registry, "kurtosis", 1, |m: &Moments| {
        ratio(m.n * m.m4, m.m2 * m.m2).map(|ratio| ratio - 3.0)
    });
    // The regression functions take the dependent variable first, so it is `a` here.
    let of_two: [(&str, Statistic<Comoments>); 11] = [
        ("covar_samp", |c| ratio(c.ab, c.n - 1.0)),
        ("covar_pop", |c| ratio(c.ab, c.n)),
        ("corr", |c| ratio(c.ab, (c.aa * c.bb).sqrt()).filter(|_| c.n > 1.0)),
        ("regr_avgy", |c| Some(c.mean_a)),
        ("regr_avgx", |c| Some(c.mean_b)),
        ("regr_syy", |c| Some(c.aa)),
        ("regr_sxx", |c| Some(c.bb)),
        ("regr_sxy", |c| Some(c.ab)),
        ("regr_slope", |c| ratio(c.ab, c.bb)),
        ("regr_intercept", |c| ratio(c.ab, c.bb).map(|slope| c.mean_a - slope * c.mean_b)),
        ("regr_r2", |c| (c.bb != 0.0).then(|| ratio(c.ab * c.ab, c.aa * c.bb).unwrap_or(1.0))),
    ];
    for (names, finish) in of_two {
        statistic(registry, names, 2, finish);
    }
}

fn ratio(above: f64, below: f64) -> Option<f64> {
    (below != 0.0).then(|| above / below)
}

fn fold<S: State>(registry: &mut Registry, name: &'static str, finish: fn(&S) -> Option<f64>) {
    implement(registry, name, 0, first_type, move |_| {
        Ok(Box::new(Folded { states: Vec::new(), finish }))
    });
}

fn statistic<S: State>(
    registry: &mut Registry,
    names: &'static str,
    arity: usize,
    finish: fn(&S) -> Option<f64>,
) {
    let name = names.split(' ').next().unwrap_or(names);
    fold(registry, name, finish);
    registry.define(Kind::Aggregate, names, arity..=arity, move |call| {
        aggregate(call, name, call.args_as(&[Want::Double])?)
    });
}

trait State: Default + Clone + Send + Sync + 'static {
    fn add(&mut self, a: f64, b: f64);
    /// `other` is not empty.
    fn merge(&mut self, other: &Self);
    /// The number of rows comes first.
    fn numbers(&self) -> impl AsRef<[f64]>;
    fn from_numbers(number: impl Fn(usize) -> f64) -> Self;
}

#[derive(Default, Clone)]
struct Product(Option<f64>);

impl State for Product {
    fn add(&mut self, factor: f64, _: f64) {
        self.0 = Some(self.0.unwrap_or(1.0) * factor);
    }

    fn merge(&mut self, other: &Self) {
        self.add(other.0.unwrap_or(1.0), 0.0);
    }

    fn numbers(&self) -> impl AsRef<[f64]> {
        self.0.map_or([0.0; 2], |product| [1.0, product])
    }

    fn from_numbers(number: impl Fn(usize) -> f64) -> Self {
        Product(Some(number(1)))
    }
}

/// DataFusion's grouped minimum and maximum mishandle NaN, which Spark puts above every number.
#[derive(Default, Clone)]
struct Extreme<const GREATEST: bool> {
    value: Option<f64>,
}

impl<const GREATEST: bool> State for Extreme<GREATEST> {
    fn add(&mut self, new: f64, _: f64) {
        let beats =
            |old: f64| if GREATEST { new > old || new.is_nan() } else { new < old || old.is_nan() };
        if self.value.is_none_or(beats) {
            self.value = Some(new);
        }
    }

    fn merge(&mut self, other: &Self) {
        other.value.into_iter().for_each(|value| self.add(value, value));
    }

    fn numbers(&self) -> impl AsRef<[f64]> {
        self.value.map_or([0.0; 2], |value| [1.0, value])
    }

    fn from_numbers(number: impl Fn(usize) -> f64) -> Self {
        Extreme { value: Some(number(1)) }
    }
}

#[derive(Default, Clone)]
struct Variance {
    n: f64,
    mean: f64,
    m2: f64,
}

impl State for Variance {
    fn add(&mut self, value: f64, _: f64) {
        self.n += 1.0;
        let delta = value - self.mean;
        let step = delta / self.n;
        self.mean += step;
        self.m2 += delta * (delta - step);
    }

    fn merge(&mut self, other: &Self) {
        let (n1, n2, delta) = (self.n, other.n, other.mean - self.mean);
        let step = delta / (n1 + n2);
        self.n = n1 + n2;
        self.mean += step * n2;
        self.m2 = self.m2 + other.m2 + delta * step * n1 * n2;
    }

    fn numbers(&self) -> impl AsRef<[f64]> {
        [self.n, self.mean, self.m2]
    }

    fn from_numbers(number: impl Fn(usize) -> f64) -> Self {
        Variance { n: number(0), mean: number(1), m2: number(2) }
    }
}

#[derive(Default, Clone)]
struct Moments {
    n: f64,
    mean: f64,
    m2: f64,
    m3: f64,
    m4: f64,
}

impl State for Moments {
    fn add(&mut self, value: f64, _: f64) {
        self.n += 1.0;
        let delta = value - self.mean;
        let step = delta / self.n;
        let (delta2, step2) = (delta * delta, step * step);
        self.mean += step;
        self.m2 += delta * (delta - step);
        self.m3 = self.m3 - 3.0 * step * self.m2 + delta * (delta2 - step2);
        self.m4 = self.m4 - 4.0 * step * self.m3 - 6.0 * step2 * self.m2
            + delta * (delta * delta2 - step * step2);
    }

    fn merge(&mut self, other: &Self) {
        let Moments { n: n1, mean, m2, m3, m4 } = *self;
        let n2 = other.n;
        let delta = other.mean - mean;
        let step = delta / (n1 + n2);
        self.n = n1 + n2;
        self.mean = mean + step * n2;
        self.m2 = m2 + other.m2 + delta * step * n1 * n2;
        self.m3 = m3
            + other.m3
            + step * step * delta * n1 * n2 * (n1 - n2)
            + 3.0 * step * (n1 * other.m2 - n2 * m2);
        self.m4 = m4
            + other.m4
            + step * step * step * delta * n1 * n2 * (n1 * n1 - n1 * n2 + n2 * n2)
            + 6.0 * step * step * (n1 * n1 * other.m2 + n2 * n2 * m2)
            + 4.0 * step * (n1 * other.m3 - n2 * m3);
    }

    fn numbers(&self) -> impl AsRef<[f64]> {
        [self.n, self.mean, self.m2, self.m3, self.m4]
    }

    fn from_numbers(number: impl Fn(usize) -> f64) -> Self {
        Moments { n: number(0), mean: number(1), m2: number(2), m3: number(3), m4: number(4) }
    }
}

/// The sums of products of the deviations of two variables.
#[derive(Default, Clone)]
struct Comoments {
    n: f64,
    mean_a: f64,
    mean_b: f64,
    aa: f64,
    bb: f64,
    ab: f64,
}

impl State for Comoments {
    fn add(&mut self, a: f64, b: f64) {
        self.n += 1.0;
        let (delta_a, delta_b) = (a - self.mean_a, b - self.mean_b);
        self.mean_a += delta_a / self.n;
        self.mean_b += delta_b / self.n;
        self.aa += delta_a * (a - self.mean_a);
        self.bb += delta_b * (b - self.mean_b);
        self.ab += delta_a * (b - self.mean_b);
    }

    fn merge(&mut self, other: &Self) {
        let (n1, n2) = (self.n, other.n);
        self.n = n1 + n2;
        let (delta_a, delta_b) = (other.mean_a - self.mean_a, other.mean_b - self.mean_b);
        let (step_a, step_b) = (delta_a / self.n, delta_b / self.n);
        self.mean_a += step_a * n2;
        self.mean_b += step_b * n2;
        self.aa = self.aa + other.aa + delta_a * step_a * n1 * n2;
        self.bb = self.bb + other.bb + delta_b * step_b * n1 * n2;
        self.ab = self.ab + other.ab + delta_a * step_b * n1 * n2;
    }

    fn numbers(&self) -> impl AsRef<[f64]> {
        [self.n, self.mean_a, self.mean_b, self.aa, self.bb, self.ab]
    }

    fn from_numbers(number: impl Fn(usize) -> f64) -> Self {
        Comoments {
            n: number(0),
            mean_a: number(1),
            mean_b: number(2),
            aa: number(3),
            bb: number(4),
            ab: number(5),
        }
    }
}

struct Folded<S> {
    states: Vec<S>,
    /// Never called for an empty group.
    finish: fn(&S) -> Option<f64>,
}

fn doubles(array: &ArrayRef) -> &[f64] {
    debug_assert_eq!(*array.data_type(), DataType::Float64);
    array.as_primitive::<Float64Type>().values()
}

impl<S: State> Groups for Folded<S> {
    fn grow(&mut self, count: usize) {
        self.states.resize(count, S::default());
    }

    fn update(&mut self, values: &[ArrayRef], groups: &[usize]) -> Result<()> {
        let (first, second) = (&values[0], &values[values.len() - 1]);
        let (a, b) = (doubles(first), doubles(second));
        let add = |row: usize| self.states[groups[row]].add(a[row], b[row]);
        match NullBuffer::union(first.nulls(), second.nulls()) {
            Some(nulls) => nulls.valid_indices().for_each(add),
            None => (0..groups.len()).for_each(add),
        }
        Ok(())
    }

    fn merge(&mut self, states: &[ArrayRef], groups: &[usize]) -> Result<()> {
        let columns: Vec<&[f64]> = states.iter().map(doubles).collect();
        for (row, group) in groups.iter().enumerate().filter(|(row, _)| columns[0][*row] > 0.0) {
            let (state, other) =
                (&mut self.states[*group], S::from_numbers(|position| columns[position][row]));
            // Merging into nothing would move the mean by a rounding error, and so give equal values a variance.
            if state.numbers().as_ref()[0] == 0.0 {
                *state = other;
            } else {
                state.merge(&other);
            }
        }
        Ok(())
    }

    fn states(&mut self, count: usize) -> Result<Vec<ArrayRef>> {
        let column = |position: usize| {
            let numbers =
                self.states[..count].iter().map(|state| state.numbers().as_ref()[position]);
            Arc::new(Float64Array::from_iter_values(numbers)) as ArrayRef
        };
        Ok((0..S::default().numbers().as_ref().len()).map(column).collect())
    }

    fn results(&mut self, count: usize) -> Result<ArrayRef> {
        let result =
            |state: &S| if state.numbers().as_ref()[0] > 0.0 { (self.finish)(state) } else { None };
        Ok(Arc::new(self.states[..count].iter().map(result).collect::<Float64Array>()))
    }

    fn forget(&mut self, count: usize) -> Result<()> {
        self.states.drain(..count);
        Ok(())
    }

    fn size(&self) -> usize {
        self.states.capacity() * size_of::<S>()
    }
}
