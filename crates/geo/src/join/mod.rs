//! Joins through a spatial index: one side is broadcast and indexed, and the other streams past.

mod codec;
mod exec;
mod index;
mod nearest;
mod node;
mod planner;
mod rules;
mod stream;

use std::fmt;

pub use codec::Codec;
pub use nearest::bind_nearest_joins;
pub use planner::Planner;
pub use rules::{IndexJoins, PushFilters};
use serde::{Deserialize, Serialize};

use super::distance::Metric;
use super::shape::Relation;

/// The join's condition: which second geometries match a first one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Hash, Serialize, Deserialize)]
enum Search {
    Related(Relation),
    Nearest(Nearest),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Hash, Serialize, Deserialize)]
struct Nearest {
    k: usize,
    metric: Metric,
    /// Also gives every object that is as near as the last of the `k`.
    with_ties: bool,
}

impl Search {
    /// Writes this search as a SQL call, for plans.
    fn write(
        self,
        f: &mut fmt::Formatter,
        first: &dyn fmt::Display,
        second: &dyn fmt::Display,
    ) -> fmt::Result {
        match self {
            Search::Related(relation) => write!(f, "{}({first}, {second})", relation.name()),
            Search::Nearest(Nearest { k, metric, with_ties }) => {
                let ties = if with_ties { ", true" } else { "" };
                write!(f, "ST_KNN({first}, {second}, {k}, '{}'{ties})", metric.name())
            }
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Hash)]
enum Side {
    Left,
    Right,
}

impl Side {
    fn other(self) -> Side {
        self.of(Side::Right, Side::Left)
    }

    fn of<T>(self, left: T, right: T) -> T {
        match self {
            Side::Left => left,
            Side::Right => right,
        }
    }
}
