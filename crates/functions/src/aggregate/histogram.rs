//! `histogram_numeric`, which is Ben-Haim and Tom-Tov's histogram: each value is a bin, and the two
//! nearest bins merge when there are too many.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, StructArray};
use datafusion::arrow::datatypes::{DataType, Field, Float64Type};
use datafusion::common::{ScalarValue, exec_err};
use datafusion::error::Result;
use lacrime_types::time::Zone;
use lacrime_types::{Typed, array_of, convert};

use super::bags::{Bag, Bags, Digest, lists};
use super::codes::as_double;
use super::{aggregate, implement};
use crate::Kind;
use crate::builder::{Builder, Built, Want, element_type};
use crate::java::random::Congruential;
use crate::kernel::Args;
use crate::keys::plain;
use crate::registry::{Registry, apply};
use crate::scalar::intervals;

const SPARKS_SEED: i64 = 31_183;

pub fn register(registry: &mut Registry) {
    implement(
        registry,
        "histogram_bins",
        1,
        |_| array_of(DataType::Float64),
        |setup| {
            let max_bins = match setup.settings[..] {
                [ScalarValue::Int32(Some(bins))] => bins as usize,
                _ => 2,
            };
            let empty =
                Histogram { bins: Vec::new(), max_bins, random: Congruential::new(SPARKS_SEED) };
            Ok(Bags::start(empty.clone(), move |bags| centres_and_heights(bags, &empty)))
        },
    );
    registry.define(Kind::Aggregate, "histogram_numeric", 2..=2, plan_histogram);
    registry.kernel("histogram", histogram);
}

#[derive(Clone)]
struct Histogram {
    /// The centre and the height of each, in the order of the centres.
    bins: Vec<(f64, f64)>,
    max_bins: usize,
    random: Congruential,
}

impl Histogram {
    fn add(&mut self, centre: f64, height: f64) {
        match self.bins.binary_search_by(|bin| plain(bin.0).total_cmp(&plain(centre))) {
            Ok(at) => self.bins[at].1 += height,
            Err(at) => self.bins.insert(at, (centre, height)),
        }
        if self.bins.len() > self.max_bins {
            merge_nearest(&mut self.bins, &mut self.random);
        }
    }
}

impl Digest for Histogram {
    /// Up to this many values, the result does not depend on how they were split among tasks.
    fn threshold(&self) -> usize {
        50_000
    }

    fn accepts(&self, _: &[u64]) -> bool {
        true
    }

    fn absorb(&mut self, values: &mut Vec<u64>) {
        values.drain(..).for_each(|value| self.add(as_double(value), 1.0));
    }

    fn write(&mut self, values: &mut Vec<u64>, words: &mut Vec<u64>) {
        self.absorb(values);
        words.extend(self.bins.iter().flat_map(|bin| [bin.0.to_bits(), bin.1.to_bits()]));
    }

    fn merge(&mut self, words: &[u64]) {
        for [centre, height] in words.as_chunks().0 {
            self.add(f64::from_bits(*centre), f64::from_bits(*height));
        }
    }

    fn bytes(&self) -> usize {
        size_of::<Histogram>() + self.bins.capacity() * size_of::<(f64, f64)>()
    }
}

/// For each group, a list that has the centre and the height of each bin in turn.
fn centres_and_heights(bags: &[Bag<Histogram>], empty: &Histogram) -> Result<ArrayRef> {
    let (mut numbers, mut ends) = (Vec::new(), Vec::new());
    for bag in bags {
        let mut histogram = bag.digest.as_deref().unwrap_or(empty).clone();
        histogram.absorb(&mut bag.values.clone());
        numbers.extend(histogram.bins.iter().flat_map(|bin| [bin.0, bin.1]));
        ends.push(numbers.len());
    }
    lists(Arc::new(Float64Array::from(numbers)), ends.into_iter())
}

fn plan_histogram(call: &Builder) -> Built {
    let bins = call.constant_int(1)?;
    if bins < 2 {
        return Err(call.refuse("there must be at least 2 bins"));
    }
    let value =
        if call.type_of(0).is_temporal() { call.given(0) } else { call.arg(0, Want::Number)? };
    let bin = vec![
        Field::new("x", value.data_type.clone(), true),
        Field::new("y", DataType::Float64, true),
    ];
    let number = match &value.data_type {
        DataType::Date32 => call.scalar("unix_date", vec![value])?,
        DataType::Timestamp(..) => apply("same_bits", vec![value], DataType::Int64)?,
        given if intervals::has_length(given) => intervals::length(value)?,
        _ => value,
    };
    let args = vec![call.cast(number, &DataType::Float64)?, Typed::constant(bins)];
    apply(
        "histogram",
        vec![aggregate(call, "histogram_bins", args)?],
        array_of(DataType::Struct(bin.into())),
    )
}

/// Gives the centres their type.
fn histogram(args: &Args) -> Result<ArrayRef> {
    let DataType::Struct(fields) = element_type(&args.returns) else {
        return exec_err!("expected structs");
    };
    let values = args.elements(0).as_primitive::<Float64Type>().values();
    args.lists_of(
        |row, out| {
            let (bins, _) = values[row.list(0)?].as_chunks();
            out.extend(bins.iter().map(|[centre, height]| (*centre, *height)));
            (!bins.is_empty()).then_some(())
        },
        |bins: Vec<(f64, f64)>| {
            let (centres, heights): (Vec<f64>, Vec<f64>) = bins.into_iter().unzip();
            let (centres, wanted): (ArrayRef, _) =
                (Arc::new(Float64Array::from(centres)), fields[0].data_type());
            let as_type = |to: &DataType| convert(&centres, to, Zone::UTC);
            let centres = match wanted {
                DataType::Date32 => {
                    datafusion::arrow::compute::cast(&as_type(&DataType::Int32)?, wanted)?
                }
                DataType::Timestamp(..) => {
                    datafusion::arrow::compute::cast(&as_type(&DataType::Int64)?, wanted)?
                }
                _ if intervals::has_length(wanted) => lacrime_types::interval::from_lengths(
                    as_type(&DataType::Int64)?.as_primitive(),
                    wanted,
                ),
                _ => as_type(wanted)?,
            };
            Ok(Arc::new(StructArray::try_new(
                fields.clone(),
                vec![centres, Arc::new(Float64Array::from(heights))],
                None,
            )?))
        },
    )
}

/// Among gaps that are equally small, one is drawn.
fn merge_nearest(bins: &mut Vec<(f64, f64)>, random: &mut Congruential) {
    let (mut nearest, mut smallest, mut ties) = (0, bins[1].0 - bins[0].0, 1.0);
    for at in 1..bins.len() - 1 {
        let gap = bins[at + 1].0 - bins[at].0;
        if gap < smallest {
            (nearest, smallest, ties) = (at, gap, 1.0);
        } else if gap == smallest {
            ties += 1.0;
            if random.double() <= 1.0 / ties {
                nearest = at;
            }
        }
    }
    let (right, left) = (bins.remove(nearest + 1), bins[nearest]);
    let height = left.1 + right.1;
    bins[nearest] = (left.0 * (left.1 / height) + right.0 / height * right.1, height);
}
