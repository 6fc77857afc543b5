//! The state of the aggregates that build, unite and intersect sketches.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BinaryArray};
use datafusion::arrow::datatypes::{Float64Type, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::error::{DataFusionError, Result};

use super::theta::{Family, Mode, Rules, Sketch};
use super::{layout, read, rules};
use crate::aggregate::{Groups, Setup};

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    /// Takes a hash and a summary.
    Build,
    Unite,
    Intersect,
}

pub struct Sketches {
    operation: Operation,
    rules: Rules,
    /// None until the group has a row, since the intersection of no sets is not the empty set.
    sketches: Vec<Option<Sketch>>,
    entries: usize,
}

impl Sketches {
    /// The settings are the size and the mode. They are absent when only the state's type is asked for.
    pub fn start(operation: Operation, family: Family, setup: &Setup) -> Result<Box<dyn Groups>> {
        let rules = match &setup.settings[..] {
            [ScalarValue::Int32(Some(size)), ScalarValue::Utf8(Some(mode))] => {
                rules(family, *size, mode)
            }
            _ => rules(family, super::USUAL_SIZE, "sum"),
        };
        let rules = rules.map_err(DataFusionError::Execution)?;
        Ok(Box::new(Sketches { operation, rules, sketches: Vec::new(), entries: 0 }))
    }

    fn change(&mut self, group: usize, change: impl FnOnce(&mut Sketch)) {
        let (rules, sketch) = (self.rules, self.sketches[group].get_or_insert_default());
        self.entries -= sketch.entries.len();
        change(sketch);
        match self.operation {
            // The library's tuple sketch stays exact until its table of twice the size is nearly full.
            Operation::Build if rules.family != Family::Theta => {
                sketch.trim(rules.nominal * 15 / 8, rules)
            }
            Operation::Build | Operation::Unite => sketch.trim(rules.nominal, rules),
            Operation::Intersect => {}
        }
        self.entries += sketch.entries.len();
    }

    fn written(&self, count: usize, absent: Option<&Sketch>) -> ArrayRef {
        let sketches = self.sketches[..count].iter().map(|sketch| sketch.as_ref().or(absent));
        let bytes =
            sketches.map(|sketch| Some(layout::write(sketch?, self.rules.family, self.rules.mode)));
        Arc::new(bytes.collect::<BinaryArray>())
    }
}

impl Groups for Sketches {
    fn grow(&mut self, count: usize) {
        self.sketches.resize(count, None);
    }

    fn update(&mut self, values: &[ArrayRef], groups: &[usize]) -> Result<()> {
        if self.operation != Operation::Build {
            return self.merge(values, groups);
        }
        let (hashes, summaries) =
            (values[0].as_primitive::<Int64Type>(), values[1].as_primitive::<Float64Type>());
        let rules = self.rules;
        for row in (0..groups.len()).filter(|row| hashes.is_valid(*row) && summaries.is_valid(*row))
        {
            let summary = if rules.mode == Mode::AlwaysOne { 1.0 } else { summaries.value(row) };
            self.change(groups[row], |sketch| sketch.add(hashes.value(row) as u64, summary, rules));
        }
        Ok(())
    }

    fn merge(&mut self, states: &[ArrayRef], groups: &[usize]) -> Result<()> {
        let rules = self.rules;
        for (bytes, group) in states[0].as_binary::<i32>().iter().zip(groups) {
            let Some(bytes) = bytes else { continue };
            let other = read(bytes, rules.family, rules).map_err(DataFusionError::Execution)?;
            if self.operation == Operation::Intersect && self.sketches[*group].is_some() {
                self.change(*group, |sketch| sketch.intersect(&other, rules));
            } else {
                self.change(*group, |sketch| sketch.unite(&other, rules));
            }
        }
        Ok(())
    }

    fn states(&mut self, count: usize) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.written(count, None)])
    }

    fn results(&mut self, count: usize) -> Result<ArrayRef> {
        Ok(self.written(count, Some(&Sketch::default())))
    }

    fn forget(&mut self, count: usize) -> Result<()> {
        self.entries -= self
            .sketches
            .drain(..count)
            .flatten()
            .map(|sketch| sketch.entries.len())
            .sum::<usize>();
        Ok(())
    }

    fn size(&self) -> usize {
        const BYTES_PER_ENTRY: usize = 32;
        const SMALLEST_TREE: usize = 200;
        self.entries * BYTES_PER_ENTRY
            + self.sketches.capacity() * (size_of::<Option<Sketch>>() + SMALLEST_TREE)
    }
}
