//! Aggregates that keep one row's value: `first`, `last`, `min_by` and `max_by`.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, UInt32Array, new_null_array,
};
use datafusion::arrow::compute::take;
use datafusion::arrow::row::{RowConverter, Rows, SortField};
use datafusion::error::Result;

use super::frame::Groups;
use super::{aggregate_all_rows, first_type, implement};
use crate::builder::{Builder, Built};
use crate::keys::{keys, validity};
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
            let converter = RowConverter::new(vec![SortField::new(setup.types[0].clone())])?;
            let null = converter.convert_columns(&[new_null_array(&setup.types[0], 1)])?;
            Ok(Box::new(Picked { rule, skip_nulls, converter, null, slots: Vec::new(), bytes: 0 }))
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

impl Rule {
    /// Of rows with equal keys the later one wins, as in Spark.
    fn replaces(self, new: &[u8], old: &[u8]) -> bool {
        match self {
            Rule::First => false,
            Rule::Last => true,
            Rule::Least => new <= old,
            Rule::Greatest => new >= old,
        }
    }
}

#[derive(Clone, Default)]
struct Slot {
    /// The key and then the value, both in Arrow's row format. Empty until a row is picked.
    bytes: Vec<u8>,
    key_length: u32,
    /// The best row of the batch in hand, if it beats what is held.
    leader: Option<u32>,
}

impl Slot {
    fn parts(&self) -> Option<(&[u8], &[u8])> {
        (!self.bytes.is_empty()).then(|| self.bytes.split_at(self.key_length as usize))
    }
}

struct Picked {
    rule: Rule,
    skip_nulls: bool,
    converter: RowConverter,
    null: Rows,
    slots: Vec<Slot>,
    bytes: usize,
}

impl Picked {
    /// Rows with no key take no part. Only the values of the winners are copied.
    fn offer<'a>(
        &mut self,
        values: &ArrayRef,
        groups: &[usize],
        key: impl Fn(usize) -> Option<&'a [u8]>,
    ) -> Result<()> {
        let mut changed = Vec::new();
        for (row, group) in groups.iter().enumerate() {
            let Some(new) = key(row) else { continue };
            let slot = &mut self.slots[*group];
            let old = match slot.leader {
                Some(leader) => key(leader as usize),
                None => slot.parts().map(|(key, _)| key),
            };
            if old.is_none_or(|old| self.rule.replaces(new, old))
                && slot.leader.replace(row as u32).is_none()
            {
                changed.push(*group);
            }
        }
        let winners = UInt32Array::from_iter_values(
            changed.iter().filter_map(|group| self.slots[*group].leader.take()),
        );
        let encoded = self.converter.convert_columns(&[take(values, &winners, None)?])?;
        for ((group, row), value) in changed.iter().zip(winners.values()).zip(&encoded) {
            let (slot, key) = (&mut self.slots[*group], key(*row as usize).unwrap_or_default());
            self.bytes -= slot.bytes.capacity();
            slot.bytes.clear();
            slot.bytes.reserve(key.len() + value.data().len());
            slot.bytes.extend_from_slice(key);
            slot.bytes.extend_from_slice(value.data());
            slot.key_length = key.len() as u32;
            self.bytes += slot.bytes.capacity();
        }
        Ok(())
    }
}

impl Groups for Picked {
    fn grow(&mut self, count: usize) {
        self.slots.resize(count, Slot::default());
    }

    fn update(&mut self, values: &[ArrayRef], groups: &[usize]) -> Result<()> {
        if let Some(order) = values.get(1) {
            let (keys, valid) = (keys(order)?, validity(order));
            return self.offer(&values[0], groups, |row| valid(row).then(|| keys.row(row).data()));
        }
        let (skip_nulls, valid) = (self.skip_nulls, validity(&values[0]));
        self.offer(&values[0], groups, |row| (!skip_nulls || valid(row)).then_some(&[][..]))
    }

    fn merge(&mut self, states: &[ArrayRef], groups: &[usize]) -> Result<()> {
        let keys = states[1].as_binary::<i32>();
        self.offer(&states[0], groups, |row| keys.is_valid(row).then(|| keys.value(row)))
    }

    fn states(&mut self, count: usize) -> Result<Vec<ArrayRef>> {
        let keys: BinaryArray =
            self.slots[..count].iter().map(|slot| slot.parts().map(|(key, _)| key)).collect();
        Ok(vec![self.results(count)?, Arc::new(keys)])
    }

    fn results(&mut self, count: usize) -> Result<ArrayRef> {
        let parser = self.converter.parser();
        let rows = self.slots[..count]
            .iter()
            .map(|slot| slot.parts().map_or(self.null.row(0), |(_, value)| parser.parse(value)));
        Ok(self.converter.convert_rows(rows)?.remove(0))
    }

    fn forget(&mut self, count: usize) -> Result<()> {
        self.bytes -= self.slots.drain(..count).map(|slot| slot.bytes.capacity()).sum::<usize>();
        Ok(())
    }

    fn size(&self) -> usize {
        self.bytes + self.slots.capacity() * size_of::<Slot>()
    }
}
