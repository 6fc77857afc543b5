//! Aggregates that keep one row's value: `first`, `last`, `min_by` and `max_by`.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, UInt32Array, UInt64Array, new_null_array,
};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::UInt64Type;
use datafusion::error::Result;

use super::codes::{self, has_codes, of_double};
use super::frame::{Groups, Setup};
use super::{aggregate_all_rows, first_type, implement};
use crate::builder::{Builder, Built};
use crate::kernel::gather;
use crate::keys::keys;
use crate::registry::Registry;
use crate::{Kind, window};

pub fn register(registry: &mut Registry) {
    let rules = [
        ("first", Rule::First, false),
        ("first_not_null", Rule::First, true),
        ("last", Rule::Last, false),
        ("last_not_null", Rule::Last, true),
        ("min_by", Rule::Least, false),
        ("max_by", Rule::Greatest, false),
    ];
    for (name, rule, skip_nulls) in rules {
        implement(registry, name, 0, first_type, move |setup| {
            Ok(Box::new(Picked::new(rule, skip_nulls, setup)))
        });
    }
    registry.define(Kind::Aggregate, "first first_value any_value", 1..=2, |call| {
        end(call, 1, ["first", "first_not_null"])
    });
    registry.define(Kind::Aggregate, "last last_value", 1..=2, |call| {
        end(call, -1, ["last", "last_not_null"])
    });
    registry.define(Kind::Aggregate, "min_by max_by", 2..=3, |call| {
        call.ordered(call.type_of(1))?;
        if call.count() == 3 {
            return super::lists::several_by(call);
        }
        aggregate_all_rows(call, call.name, call.args.clone())
    });
}

fn end(call: &Builder, n: i32, implementations: [&str; 2]) -> Built {
    let skip_nulls = call.ignore_nulls || call.flag(1)?;
    match (&call.over, &call.filter) {
        (Some(over), None) => window::nth_value(call.given(0), n, skip_nulls, over),
        (Some(_), Some(_)) if !skip_nulls => {
            Err(call.refuse("FILTER with OVER is supported only with IGNORE NULLS"))
        }
        _ => {
            aggregate_all_rows(call, implementations[usize::from(skip_nulls)], vec![call.given(0)])
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Rule {
    First,
    Last,
    Least,
    Greatest,
}

/// Where a group's value lies among the chunks.
#[derive(Clone, Copy, Default)]
struct Slot {
    /// The code of the value's key, if keys have codes.
    code: u64,
    /// 0 until a row is picked.
    chunk: u32,
    row: u32,
}

struct Picked {
    rule: Rule,
    skip_nulls: bool,
    slots: Vec<Slot>,
    /// Chunks of values that were picked, some of which have since lost. The first is one null.
    values: Vec<ArrayRef>,
    /// If keys have no codes: the key of each of those values, in Arrow's row format.
    keys: Option<Vec<BinaryArray>>,
    stored_rows: usize,
    bytes: usize,
}

impl Picked {
    fn new(rule: Rule, skip_nulls: bool, setup: &Setup) -> Picked {
        let has_byte_keys = setup.types.get(1).is_some_and(|key| !has_codes(key));
        Picked {
            rule,
            skip_nulls,
            slots: Vec::new(),
            values: vec![new_null_array(&setup.types[0], 1)],
            keys: has_byte_keys.then(|| vec![BinaryArray::new_null(1)]),
            stored_rows: 0,
            bytes: 0,
        }
    }

    /// Only the rows that are valid in `taking_part` do. `keys` is given if keys have no codes.
    fn offer(
        &mut self,
        values: &ArrayRef,
        groups: &[usize],
        taking_part: Option<&NullBuffer>,
        codes: &[u64],
        keys: Option<&BinaryArray>,
    ) -> Result<()> {
        // Until the winners are copied, a slot with the next chunk's number names a row of the batch.
        let (chunk, rule, mut changed) = (self.values.len() as u32, self.rule, Vec::new());
        let mut offer = |row: usize| {
            let (slot, code) = (&mut self.slots[groups[row]], codes.get(row).copied().unwrap_or(0));
            let order = |slot: &Slot| match (keys, &self.keys) {
                (Some(new), Some(known)) => {
                    let old = known.get(slot.chunk as usize).unwrap_or(new);
                    new.value(row).cmp(old.value(slot.row as usize))
                }
                _ => code.cmp(&slot.code),
            };
            // Of rows with equal keys the later one wins, as in Spark.
            let wins = slot.chunk == 0
                || match rule {
                    Rule::First => false,
                    Rule::Last => true,
                    Rule::Least => order(slot).is_le(),
                    Rule::Greatest => order(slot).is_ge(),
                };
            if wins {
                if slot.chunk != chunk {
                    changed.push(groups[row]);
                }
                *slot = Slot { code, chunk, row: row as u32 };
            }
        };
        match taking_part {
            Some(valid) => valid.valid_indices().for_each(offer),
            None => (0..groups.len()).for_each(&mut offer),
        }
        if changed.is_empty() {
            return Ok(());
        }
        let winners = changed.iter().zip(0..);
        let winners =
            winners.map(|(group, row)| std::mem::replace(&mut self.slots[*group].row, row));
        let winners = UInt32Array::from_iter_values(winners);
        let keys = keys.map(|keys| take(keys, &winners, None)).transpose()?;
        self.store(take(values, &winners, None)?, keys);
        // A chunk costs as much as some rows do.
        let is_wasteful = self.stored_rows + 16 * self.values.len() > 2 * self.slots.len() + 1024;
        if is_wasteful { self.drop_losers() } else { Ok(()) }
    }

    fn store(&mut self, values: ArrayRef, keys: Option<ArrayRef>) {
        self.stored_rows += values.len();
        self.bytes +=
            keys.iter().chain([&values]).map(|c| c.get_array_memory_size()).sum::<usize>();
        self.values.push(values);
        if let (Some(known), Some(keys)) = (&mut self.keys, keys) {
            known.push(keys.as_binary().clone());
        }
    }

    fn drop_losers(&mut self) -> Result<()> {
        let (values, keys) = (self.results(self.slots.len())?, self.byte_keys(self.slots.len())?);
        self.values.truncate(1);
        self.keys.iter_mut().for_each(|keys| keys.truncate(1));
        (self.stored_rows, self.bytes) = (0, 0);
        self.store(values, keys);
        for (slot, row) in self.slots.iter_mut().zip(0..).filter(|(slot, _)| slot.chunk > 0) {
            (slot.chunk, slot.row) = (1, row);
        }
        Ok(())
    }

    fn picks(&self, count: usize) -> Vec<(usize, usize)> {
        self.slots[..count].iter().map(|slot| (slot.chunk as usize, slot.row as usize)).collect()
    }

    fn byte_keys(&self, count: usize) -> Result<Option<ArrayRef>> {
        let Some(keys) = &self.keys else { return Ok(None) };
        let chunks: Vec<ArrayRef> = keys.iter().map(|keys| Arc::new(keys.clone()) as _).collect();
        gather(&chunks.iter().collect::<Vec<_>>(), &self.picks(count)).map(Some)
    }
}

impl Groups for Picked {
    fn grow(&mut self, count: usize) {
        self.slots.resize(count, Slot::default());
    }

    fn update(&mut self, values: &[ArrayRef], groups: &[usize]) -> Result<()> {
        let Some(order) = values.get(1) else {
            let valid = values[0].logical_nulls().filter(|_| self.skip_nulls);
            return self.offer(&values[0], groups, valid.as_ref(), &[], None);
        };
        let valid = order.logical_nulls();
        if self.keys.is_some() {
            let keys = keys(order)?.try_into_binary()?;
            return self.offer(&values[0], groups, valid.as_ref(), &[], Some(&keys));
        }
        let mut codes = Vec::new();
        codes::encode(order, &mut codes);
        if order.data_type().is_floating() {
            codes.iter_mut().for_each(|code| *code += u64::from(*code == of_double(-0.0)));
        }
        self.offer(&values[0], groups, valid.as_ref(), &codes, None)
    }

    fn merge(&mut self, states: &[ArrayRef], groups: &[usize]) -> Result<()> {
        let keys = &states[1];
        let codes = keys.as_primitive_opt::<UInt64Type>().map_or(&[][..], |codes| codes.values());
        self.offer(&states[0], groups, keys.nulls(), codes, keys.as_binary_opt())
    }

    fn states(&mut self, count: usize) -> Result<Vec<ArrayRef>> {
        let codes = self.slots[..count].iter().map(|slot| (slot.chunk > 0).then_some(slot.code));
        let keys =
            self.byte_keys(count)?.unwrap_or_else(|| Arc::new(UInt64Array::from_iter(codes)));
        Ok(vec![self.results(count)?, keys])
    }

    fn results(&mut self, count: usize) -> Result<ArrayRef> {
        gather(&self.values.iter().collect::<Vec<_>>(), &self.picks(count))
    }

    fn forget(&mut self, count: usize) -> Result<()> {
        self.slots.drain(..count);
        Ok(())
    }

    fn size(&self) -> usize {
        self.bytes + self.slots.capacity() * size_of::<Slot>()
    }
}
