//! Sorting.

use anyhow::Result;

use super::lower::Lowering;
use super::{Frame, SortTerm, Steps, Term};
use crate::resolve::names::Names;
use crate::resolve::select::{Item, Selection};

impl Steps<'_> {
    pub fn sort(&mut self, frame: &Frame, keys: &[SortTerm]) -> Result<Frame> {
        let terms: Vec<&Term> = keys.iter().map(|key| &key.term).collect();
        if let Some((wider, terms)) = self.with_more_aggregates(frame, &terms)? {
            let keys = keys.iter().zip(terms).map(|(key, term)| SortTerm { term, ..key.clone() });
            let sorted = self.sort(&wider, &keys.collect::<Vec<_>>())?;
            return self.narrowed_to(frame, &sorted);
        }
        let place = self.place();
        let mut lowering = Lowering::of(&mut self.sql, frame);
        lowering.widened = Some(frame.0.rows.plan.clone());
        let keys = keys.iter().map(|key| Ok(lowering.sort_key(key)?.0));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let Lowering { columns, widened, .. } = lowering;
        // The hidden columns go last, since a number among the keys counts the visible ones.
        let mut selection = Selection::of(&frame.0.rows, place);
        let hidden = frame.0.rows.columns.iter().filter(|column| column.hidden);
        selection.items.extend(hidden.map(|column| Item::of(column, place)));
        self.sql.order(&keys, Names::of(&columns), &mut selection)?;
        let plan = self.sql.apply(widened.unwrap_or_default(), selection)?.plan;
        self.same_columns(frame, plan)
    }
}
