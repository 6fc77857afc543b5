//! How many pairs of rows a join's keys match.

use datafusion::common::JoinType;

use super::{Estimate, Values};

/// One side of an equality, with the size of the table that it comes from.
#[derive(Debug, Clone, Copy)]
pub struct Key {
    values: Values,
    rows: f64,
    unfiltered: f64,
    has_statistics: bool,
}

impl Key {
    pub fn new(values: Values, table: &Estimate) -> Key {
        let Estimate { rows, unfiltered, has_statistics, .. } = *table;
        Key { values, rows, unfiltered, has_statistics }
    }

    pub fn unfiltered(&self) -> Key {
        Key { rows: self.unfiltered, ..*self }
    }

    pub fn distinct(&self) -> f64 {
        self.values.distinct.min(self.unfiltered)
    }

    /// The number of its values, and the share of its rows, that lie within the other key's range.
    /// A filter is taken to pick rows there, as a query asks for the days that it has sales for.
    fn within(&self, other: &Key) -> (f64, f64) {
        let ranges = self.values.range.zip(other.values.range);
        let share = ranges.map_or(1.0, |(own, other)| own.share_within(other.least, other.most));
        let values = (self.distinct() * share).max(1.0);
        let share = share.max(1.0 / self.distinct());
        (values, (share * self.unfiltered / self.rows).min(1.0))
    }
}

/// The share of all pairs of rows that agree on these keys. The side with fewer values is taken to
/// be the one that the other refers to.
pub fn matching_share(keys: &[(Key, Key)]) -> f64 {
    let (mut combinations, mut most_values, mut within, mut tables) = (1.0, 1.0, 1.0, [1.0; 2]);
    for (left, right) in keys {
        let ((in_left, left_rows), (in_right, right_rows)) =
            (left.within(right), right.within(left));
        let (fewer, more) = if in_left <= in_right { (left, right) } else { (right, left) };
        // Computed rows, unlike a table of the same size, may hold just some of the values.
        let is_sample = fewer.has_statistics && !fewer.values.is_counted && more.values.is_counted;
        let values = if is_sample { in_left.max(in_right) } else { in_left.min(in_right) };
        combinations *= values;
        most_values = values.max(most_values);
        within *= left_rows * right_rows;
        tables = [left.unfiltered.max(tables[0]), right.unfiltered.max(tables[1])];
    }
    within / combinations.min(most_values.max(tables[0].min(tables[1])))
}

/// The rows of a join in which this share of all pairs match.
pub fn joined_rows(kind: JoinType, left: f64, right: f64, share: f64) -> f64 {
    let pairs = left * right * share;
    match kind {
        JoinType::Inner => pairs,
        JoinType::Left => pairs.max(left),
        JoinType::Full => pairs.max(left + right),
        JoinType::LeftSemi => pairs.min(left),
        JoinType::LeftAnti => left - pairs.min(left) / 2.0,
        JoinType::LeftMark => left,
        JoinType::Right | JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark => {
            joined_rows(kind.swap(), right, left, share)
        }
    }
}
