//! Searches for the cheapest order, by joining the best plans for ever larger sets of tables.

use std::collections::BTreeMap;

use datafusion::common::JoinType;

use super::graph::{Condition, Graph, Operand, Order, Tables, Test};
use crate::planning::estimate::{joined_rows, matching_share};

/// Of the sets of each size, only the most promising are extended, so that the time stays small.
const SETS_OF_EACH_SIZE: usize = 40;
/// Costs count the time to look up one row in a hash table.
const COST_TO_BUILD: f64 = 3.0;
const COST_TO_EMIT: f64 = 2.0;
const COST_TO_SHUFFLE: f64 = 2.0;
const MOST_BROADCAST_ROWS: f64 = 5e5;
/// Estimates are rough, so the written order stays unless another is clearly cheaper.
const MOST_COST_SHARE: f64 = 0.9;
const LEAST_SAVING: f64 = 500.0;

/// One join of two sets of tables.
pub struct Step<'a> {
    pub kind: JoinType,
    /// The left side's operand comes first.
    pub keys: Vec<[&'a Operand; 2]>,
    /// The rest of the join's condition.
    pub during: Vec<&'a Condition>,
    /// Filters of its rows.
    pub after: Vec<&'a Condition>,
    /// The share of all pairs of rows that have equal keys.
    share: f64,
}

impl Graph {
    /// The join that only a table by itself can be the right side of.
    fn own_join(&self, side: Tables) -> Option<&(JoinType, Vec<Condition>)> {
        self.tables[side.ilog2() as usize].own_join.as_ref().filter(|_| side.is_power_of_two())
    }

    /// The conditions that a table is filtered by before any join.
    pub fn filters_of(&self, table: Tables) -> impl Iterator<Item = &Condition> {
        let is_free = self.own_join(table).is_none();
        self.conditions.iter().filter(move |condition| is_free && condition.tables == table)
    }

    /// `None` if the two cannot be joined this way round.
    pub fn step(&self, left: Tables, right: Tables) -> Option<Step<'_>> {
        let is_within = |part: Tables, whole: Tables| part & !whole == 0;
        let own_join = self.own_join(right);
        let is_covered = |condition: &Condition| is_within(condition.tables, left | right);
        if self.own_join(left).is_some() || !own_join.iter().flat_map(|own| &own.1).all(is_covered)
        {
            return None;
        }
        let due = self.conditions.iter().filter(|condition| {
            let is_applied = is_within(condition.tables, left)
                || own_join.is_none() && is_within(condition.tables, right);
            is_covered(condition) && !is_applied
        });
        let (kind, own, after) = match own_join {
            Some((kind, own)) => (*kind, Vec::from_iter(own), due.collect()),
            None => (JoinType::Inner, due.collect(), Vec::new()),
        };
        let mut step = Step { kind, keys: Vec::new(), during: Vec::new(), after, share: 1.0 };
        let (mut estimated, mut keyed_classes) = (Vec::new(), Vec::<usize>::new());
        for condition in own {
            let Test::Equal(pair, class) = &condition.test else {
                step.during.push(condition);
                continue;
            };
            let fits =
                |[a, b]: &[&Operand; 2]| is_within(a.tables, left) && is_within(b.tables, right);
            match [[&pair[0], &pair[1]], [&pair[1], &pair[0]]].into_iter().find(fits) {
                Some(_)
                    if class.is_some_and(|at| keyed_classes.contains(&at) && self.is_plain(at)) => {
                }
                Some(key) => {
                    step.keys.push(key);
                    keyed_classes.extend(*class);
                    estimated.extend(class.is_none().then_some((key[0].key, key[1].key)));
                }
                None => step.during.push(condition),
            }
        }
        // Two tables can be joined by columns that both equal a third.
        for (position, class) in self.classes.iter().enumerate().filter(|_| own_join.is_none()) {
            let member = |side: Tables| class.iter().find(|member| member.tables & side != 0);
            if let Some((a, b)) = member(left).zip(member(right)) {
                estimated.push((a.key, b.key));
                step.keys.extend((!keyed_classes.contains(&position)).then_some([a, b]));
            }
        }
        step.share = matching_share(&estimated);
        Some(step)
    }

    /// Whether a class has one column in each of its tables, and inner joins alone link those. Its
    /// columns on each side of a join are then equal already, so one key serves for all.
    fn is_plain(&self, class: usize) -> bool {
        let members = &self.classes[class];
        members.iter().all(|one| {
            self.own_join(one.tables).is_none()
                && members
                    .iter()
                    .all(|other| other.tables != one.tables || *other.expr == *one.expr)
        })
    }

    /// For each table, those that share a condition or a class with it.
    fn neighbours(&self) -> Vec<Tables> {
        let own = self.tables.iter().flat_map(|table| &table.own_join).flat_map(|own| &own.1);
        let classes = self.classes.iter();
        let classes = classes.map(|class| class.iter().fold(0, |all, one| all | one.tables));
        let mut neighbours = vec![0; self.tables.len()];
        for linked in self.conditions.iter().chain(own).map(|each| each.tables).chain(classes) {
            let members = neighbours.iter_mut().enumerate().filter(|(at, _)| linked >> at & 1 == 1);
            members.for_each(|(_, own)| *own |= linked);
        }
        neighbours
    }
}

fn kept_by<'a>(conditions: impl IntoIterator<Item = &'a Condition>) -> f64 {
    let kept = conditions.into_iter().map(|condition| match &condition.test {
        Test::Equal(pair, _) => matching_share(&[(pair[0].key, pair[1].key)]),
        Test::Other(_, kept) => *kept,
    });
    kept.product()
}

#[derive(Clone, Copy)]
struct Candidate {
    tables: Tables,
    /// The other tables that one of these shares a condition with.
    neighbours: Tables,
    rows: f64,
    cost: f64,
    /// The rows of its tables, each of which some join has to read.
    read: f64,
    /// Positions in [`Search::kept`].
    sides: Option<[usize; 2]>,
}

struct Search<'a> {
    graph: &'a Graph,
    /// The tables come first.
    kept: Vec<Candidate>,
}

pub fn better_order(graph: &Graph) -> Option<Order> {
    if graph.tables.len() < 3 || !graph.tables.iter().all(|table| table.estimate.has_statistics) {
        return None;
    }
    let table = |(position, neighbours): (usize, Tables)| {
        let tables = 1 << position;
        let rows = graph.tables[position].estimate.rows * kept_by(graph.filters_of(tables));
        let neighbours = neighbours & !tables;
        Candidate { tables, neighbours, rows, cost: 0.0, read: rows, sides: None }
    };
    let kept = graph.neighbours().into_iter().enumerate().map(table).collect();
    let mut search = Search { graph, kept };
    let (best, written) = (search.best()?, search.follow(&graph.written)?);
    let (cost, usual) = (search.kept[best].cost, search.kept[written].cost);
    (cost < usual * MOST_COST_SHARE && cost < usual - LEAST_SAVING).then(|| search.order(best))
}

impl Search<'_> {
    fn best(&mut self) -> Option<usize> {
        let count = self.graph.tables.len();
        let mut by_size = vec![0..0, 0..count];
        for size in 2..=count {
            let mut found = self.join_all(&by_size, size, false);
            if found.is_empty() {
                found = self.join_all(&by_size, size, true);
            }
            let promise = |each: &Candidate| each.cost + each.rows - each.read;
            found.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
            let start = self.kept.len();
            self.kept.extend(found.into_iter().take(SETS_OF_EACH_SIZE));
            by_size.push(start..self.kept.len());
        }
        by_size.pop()?.next()
    }

    /// The best plan for each set of `size` tables that two smaller sets make up.
    fn join_all(
        &self,
        by_size: &[std::ops::Range<usize>],
        size: usize,
        joins_any: bool,
    ) -> Vec<Candidate> {
        let mut found = BTreeMap::<Tables, Candidate>::new();
        for smaller in 1..=size / 2 {
            for left in by_size[size - smaller].clone() {
                for right in by_size[smaller].clone() {
                    let (a, b) = (&self.kept[left], &self.kept[right]);
                    let is_linked = a.neighbours & b.tables != 0 || b.neighbours == 0;
                    if a.tables & b.tables == 0
                        && (is_linked || joins_any)
                        && let Some(new) = self.join(left, right)
                    {
                        let best = found.entry(new.tables).or_insert(new);
                        if new.cost < best.cost {
                            *best = new;
                        }
                    }
                }
            }
        }
        found.into_values().collect()
    }

    fn join(&self, left: usize, right: usize) -> Option<Candidate> {
        let (a, b) = (&self.kept[left], &self.kept[right]);
        let step = self.graph.step(a.tables, b.tables)?;
        let share = step.share * kept_by(step.during.iter().copied());
        let joined = joined_rows(step.kind, a.rows, b.rows, share).max(1.0);
        let (fewer, more) = (a.rows.min(b.rows), a.rows.max(b.rows));
        let mut cost = a.cost + b.cost + fewer * COST_TO_BUILD + more + joined * COST_TO_EMIT;
        if step.keys.is_empty() || !step.during.is_empty() {
            cost += a.rows * b.rows * step.share;
        }
        if fewer > MOST_BROADCAST_ROWS {
            cost += (fewer + more) * COST_TO_SHUFFLE;
        }
        let tables = a.tables | b.tables;
        Some(Candidate {
            tables,
            neighbours: (a.neighbours | b.neighbours) & !tables,
            rows: (joined * kept_by(step.after)).clamp(1.0, 1e30),
            cost,
            read: a.read + b.read,
            sides: Some([left, right]),
        })
    }

    fn follow(&mut self, order: &Order) -> Option<usize> {
        match order {
            Order::Table(table) => Some(*table),
            Order::Join(sides) => {
                let (left, right) = (self.follow(&sides[0])?, self.follow(&sides[1])?);
                self.kept.push(self.join(left, right)?);
                Some(self.kept.len() - 1)
            }
        }
    }

    fn order(&self, position: usize) -> Order {
        match self.kept[position].sides {
            Some(sides) => Order::Join(Box::new(sides.map(|side| self.order(side)))),
            None => Order::Table(position),
        }
    }
}
