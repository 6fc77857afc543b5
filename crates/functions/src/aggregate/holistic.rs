//! Aggregates that look at all of a group's values: lists, sets and the mode.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, StringArray, UInt32Array, new_null_array,
};
use datafusion::arrow::compute::{SortOptions, take};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use lacrime_types::{Typed, array_of};

use super::bags::Bags;
use super::codes::has_codes;
use super::collect::{Collect, Gathered};
use super::tally::{self, Tally};
use super::{aggregate, first_type, implement};
use crate::Kind;
use crate::builder::{Builder, Built, Want};
use crate::kernel::{check_bytes, list_array};
use crate::keys::{keys, row_keys};
use crate::registry::Registry;
use crate::scalar::map::with_sorted_maps;

type Finish = fn(&Gathered, &[ScalarValue]) -> Result<ArrayRef>;

pub fn register(registry: &mut Registry) {
    let mut collecting = |name, settings, returns, finish: Finish| {
        implement(registry, name, settings, returns, move |setup| {
            let settings = setup.settings.clone();
            Ok(Collect::start(&setup.types, false, move |gathered| finish(gathered, &settings)))
        });
    };
    let list: fn(&[DataType]) -> DataType = |given| array_of(given[0].clone());
    collecting("collect_list", 0, list, |rows, _| {
        list_array(rows.offsets.clone(), Arc::clone(&rows.columns[0]), None)
    });
    collecting("listagg", 2, first_type, joined);
    implement(registry, "collect_set", 0, list, |setup| {
        let data_type = setup.types[0].clone();
        Ok(match has_codes(&data_type) {
            true => Bags::start(Tally::default(), move |bags| tally::sets(bags, &data_type)),
            false => Collect::start(&setup.types, true, sorted_lists),
        })
    });
    implement(registry, "mode", 1, first_type, |setup| {
        let (data_type, highest) =
            (setup.types[0].clone(), setup.settings.first().is_some_and(is_set));
        Ok(match has_codes(&data_type) {
            true => {
                Bags::start(Tally::default(), move |bags| tally::modes(bags, &data_type, highest))
            }
            false => Collect::start(&setup.types, false, move |rows| mode(rows, highest)),
        })
    });

    registry.define(Kind::Aggregate, "collect_list array_agg", 1..=1, |call| {
        aggregate(call, "collect_list", vec![call.given(0)])
    });
    registry.define(Kind::Aggregate, "collect_set", 1..=1, |call| {
        call.ordered(call.type_of(0))?;
        aggregate(call, "collect_set", vec![call.given(0)])
    });
    registry.define(Kind::Aggregate, "mode", 0..=2, |call| {
        let (value, highest) = match (&call.args[..], &call.within_group[..]) {
            ([], [key]) => (key.value.clone(), !key.ascending),
            ([value, ..], []) => (value.clone(), call.flag(1).map(|_| false)?),
            _ => return Err(call.refuse("give either an argument or WITHIN GROUP (ORDER BY x)")),
        };
        aggregate(call, "mode", vec![with_sorted_maps(value)?, Typed::constant(highest)])
    });
    registry.define(Kind::Aggregate, "listagg string_agg", 1..=2, listagg);
}

fn is_set(setting: &ScalarValue) -> bool {
    *setting == ScalarValue::Boolean(Some(true))
}

/// The numbers of the rows, sorted within each group.
fn sorted(rows: &Gathered, columns: &[ArrayRef], orders: &[SortOptions]) -> Result<Vec<u32>> {
    let mut order: Vec<u32> = (0..rows.columns[0].len() as u32).collect();
    if !columns.is_empty() {
        let keys = row_keys(columns, orders)?;
        rows.ranges().for_each(|group| order[group].sort_by_key(|row| keys.row(*row as usize)));
    }
    Ok(order)
}

fn sorted_values(rows: &Gathered, descending: bool) -> Result<Vec<u32>> {
    sorted(rows, &rows.columns[..1], &[SortOptions { descending, nulls_first: true }])
}

fn values_at(rows: &Gathered, picks: Vec<Option<u32>>) -> Result<ArrayRef> {
    let values = &rows.columns[0];
    if values.is_empty() {
        return Ok(new_null_array(values.data_type(), picks.len()));
    }
    Ok(take(values, &UInt32Array::from(picks), None)?)
}

/// Sorted, so that a set does not depend on how its rows were split.
fn sorted_lists(rows: &Gathered) -> Result<ArrayRef> {
    let values = take(&rows.columns[0], &UInt32Array::from(sorted_values(rows, false)?), None)?;
    list_array(rows.offsets.clone(), values, None)
}

fn mode(rows: &Gathered, highest: bool) -> Result<ArrayRef> {
    // `max_by_key` keeps the last of equals, so the value that wins a tie is sorted last.
    let order = sorted_values(rows, !highest)?;
    let keys = keys(&rows.columns[0])?;
    let commonest = rows.ranges().map(|group| {
        let runs = order[group].chunk_by(|a, b| keys.row(*a as usize) == keys.row(*b as usize));
        runs.max_by_key(|run| run.len()).map(|run| run[0])
    });
    values_at(rows, commonest.collect())
}

/// The sort keys follow the text as further columns, and a literal has one letter for each key.
fn listagg(call: &Builder) -> Built {
    // Bytes are joined as their hexadecimal digits, since they need not be text.
    let is_binary = *call.type_of(0) == DataType::Binary;
    let text = |position| {
        if is_binary {
            call.scalar("hex", vec![call.arg(position, Want::Bytes)?])
        } else {
            call.arg(position, Want::Text)
        }
    };
    let separator = if call.count() > 1 { text(1)?.literal() } else { Some("".into()) };
    let separator = separator.ok_or_else(|| call.refuse("the separator must be a constant"))?;
    let mut args = vec![text(0)?];
    let mut orders = String::new();
    for key in &call.within_group {
        call.ordered(&key.value.data_type)?;
        if call.distinct && key.value != call.args[0] {
            return Err(call.refuse("with DISTINCT, WITHIN GROUP may order only by the argument"));
        }
        args.push(key.value.clone());
        let letter = if key.ascending { 'a' } else { 'd' };
        orders.push(if key.nulls_first { letter } else { letter.to_ascii_uppercase() });
    }
    args.extend([Typed::constant(separator), Typed::constant(orders)]);
    let joined = aggregate(call, "listagg", args)?;
    if is_binary { call.scalar("unhex", vec![joined]) } else { Ok(joined) }
}

fn joined(rows: &Gathered, settings: &[ScalarValue]) -> Result<ArrayRef> {
    let text = |position: usize| settings[position].try_as_str().flatten().unwrap_or_default();
    let options = |letter: char| SortOptions {
        descending: letter.eq_ignore_ascii_case(&'d'),
        nulls_first: letter.is_lowercase(),
    };
    let order =
        sorted(rows, &rows.columns[1..], &text(1).chars().map(options).collect::<Vec<_>>())?;
    let values = rows.columns[0].as_string::<i32>();
    let separators: usize = rows.ranges().map(|group| group.len().saturating_sub(1)).sum();
    check_bytes(values.offsets().lengths().sum::<usize>() + separators * text(0).len())?;
    let lines = rows.ranges().map(|group| {
        let parts: Vec<&str> = order[group].iter().map(|row| values.value(*row as usize)).collect();
        (!parts.is_empty()).then(|| parts.join(text(0)))
    });
    Ok(Arc::new(lines.collect::<StringArray>()))
}
