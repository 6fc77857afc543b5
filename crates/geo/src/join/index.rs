//! The broadcast side of a spatial join: its rows, their shapes and an R-tree over them.

use std::cmp::Ordering;
use std::ops::ControlFlow;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, DynComparator, NullArray, make_comparator, new_empty_array,
};
use datafusion::arrow::compute::{SortOptions, concat};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::Time;
use futures::TryStreamExt;
use geo::Rect;
use lacrime_base::units;
use lacrime_operator::error::into_datafusion;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, Envelope, RTree, RTreeNode};

use super::exec::SpatialJoinExec;
use super::{Nearest, Search};
use crate::shape::{Relation, Shape};

type Entry<const DIMENSIONS: usize> = GeomWithData<Rectangle<[f64; DIMENSIONS]>, u32>;

pub(super) struct Index {
    /// A column that was needed only to compute the shapes is replaced by nulls, to save memory.
    pub columns: Vec<ArrayRef>,
    shapes: Vec<Shape>,
    tree: Tree,
    _memory: MemoryReservation,
}

enum Tree {
    Related(Relation, RTree<Entry<2>>),
    Nearest {
        nearest: Nearest,
        tree: RTree<Entry<3>>,
        /// Breaks ties between equally near objects by their column values, since the order in
        /// which rows arrive can vary.
        by_value: Vec<DynComparator>,
    },
}

impl Index {
    pub async fn build(
        join: &SpatialJoinExec,
        context: Arc<TaskContext>,
        busy: &Time,
    ) -> datafusion::error::Result<Index> {
        let layout = &join.layout;
        let is_kept = |column: &usize| {
            matches!(layout.search, Search::Nearest(_))
                || layout.output.contains(column)
                || layout.filter_columns.contains(column)
        };
        let schema = join.indexed.schema();
        let mut pieces = vec![Vec::new(); schema.fields().len()];
        let mut shapes = Vec::new();
        let memory = MemoryConsumer::new(join.name()).register(context.memory_pool());
        let mut batches = join.indexed.execute(0, context)?;
        while let Some(batch) = batches.try_next().await? {
            let _timer = busy.timer();
            let geometries = join.expressions.indexed.evaluate(&batch)?;
            let geometries = geometries.into_array(batch.num_rows())?;
            let mut size = 0;
            for bytes in geometries.as_binary::<i32>() {
                let shape = decode(bytes, layout.search).map_err(into_datafusion)?;
                size += shape.size() + size_of::<RTreeNode<Entry<3>>>();
                shapes.push(shape);
            }
            for column in (0..pieces.len()).filter(is_kept) {
                size += batch.column(column).to_data().get_slice_memory_size()?;
                pieces[column].push(Arc::clone(batch.column(column)));
            }
            if memory.try_grow(size).is_err() || u32::try_from(shapes.len()).is_err() {
                return Err(into_datafusion(anyhow!(
                    "the side that {} indexes does not fit in memory (past {} in {}); \
                     filter or group it first, or raise --executor-memory",
                    join.name(),
                    units::bytes((memory.size() + size) as u64),
                    units::plural(shapes.len() as u64, "row"),
                )));
            }
        }

        let _timer = busy.timer();
        let mut columns = Vec::new();
        for (column, pieces) in pieces.into_iter().enumerate() {
            columns.push(if !is_kept(&column) {
                Arc::new(NullArray::new(shapes.len()))
            } else if pieces.is_empty() {
                new_empty_array(schema.field(column).data_type())
            } else {
                concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>())?
            });
        }
        let tree = Tree::new(layout.search, &shapes, &columns).map_err(into_datafusion)?;
        Ok(Index { columns, shapes, tree, _memory: memory })
    }

    pub fn rows(&self) -> usize {
        self.shapes.len()
    }

    /// Appends the rows that a streamed geometry matches.
    pub fn search(&self, geometry: &[u8], found: &mut Vec<u32>) -> Result<()> {
        let mut shape = Shape::read(geometry)?;
        match &self.tree {
            Tree::Related(relation, tree) => {
                let Some(bounds) = shape.bounds() else {
                    return Ok(());
                };
                let mut tested = 0;
                let end = tree.locate_in_envelope_intersecting_int(envelope(bounds), |entry| {
                    tested += 1;
                    if tested == 8 {
                        shape.prepare();
                    }
                    match relation.holds(&shape, &self.shapes[entry.data as usize]) {
                        Ok(holds) => found.extend(holds.then_some(entry.data)),
                        Err(error) => return ControlFlow::Break(error),
                    }
                    ControlFlow::Continue(())
                });
                end.break_value().map_or(Ok(()), Err)
            }
            Tree::Nearest { nearest, tree, by_value } => {
                let shape = nearest.metric.reduce(shape);
                let mut near = self.near(&shape, *nearest, tree)?;
                near.sort_unstable_by(|&(a_distance, a), &(b_distance, b)| {
                    a_distance.total_cmp(&b_distance).then_with(|| {
                        let mut orders = by_value.iter().map(|order| order(a as usize, b as usize));
                        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
                    })
                });
                let count = if nearest.with_ties { near.len() } else { nearest.k };
                found.extend(near.iter().take(count).map(|&(_, row)| row));
                Ok(())
            }
        }
    }

    /// The distances and rows of the `k` nearest objects and of those that tie with the last.
    fn near(
        &self,
        shape: &Shape,
        Nearest { k, metric, .. }: Nearest,
        tree: &RTree<Entry<3>>,
    ) -> Result<Vec<(f64, u32)>> {
        let mut near: Vec<(f64, u32)> = Vec::new();
        let Some(bounds) = metric.index_box(shape)? else {
            return Ok(near);
        };
        let centre = bounds.center();
        let reach = [bounds.lower(), bounds.upper()]
            .map(|corner| (corner[0] - centre[0]).hypot(corner[1] - centre[1]));
        let reach = reach[0].max(reach[1]) * (1.0 + 1e-9);
        let mut limit = f64::INFINITY;
        for (entry, gap_squared) in tree.nearest_neighbor_iter_with_distance_2(centre) {
            if metric.lower_bound(gap_squared.sqrt() - reach) > limit {
                break;
            }
            if let Some(distance) = metric.between(shape, &self.shapes[entry.data as usize])
                && distance <= limit
            {
                let place = near.partition_point(|&(other, _)| other <= distance);
                near.insert(place, (distance, entry.data));
                limit = near.get(k - 1).map_or(limit, |&(last, _)| last);
            }
        }
        near.retain(|&(distance, _)| distance <= limit);
        Ok(near)
    }
}

/// A null matches nothing, like an empty geometry.
fn decode(geometry: Option<&[u8]>, search: Search) -> Result<Shape> {
    let mut shape = geometry.map_or(Ok(Shape::Empty), Shape::read)?;
    match search {
        Search::Related(_) => shape.prepare(),
        Search::Nearest(nearest) => shape = nearest.metric.reduce(shape),
    }
    Ok(shape)
}

fn envelope(bounds: Rect) -> AABB<[f64; 2]> {
    AABB::from_corners(bounds.min().into(), bounds.max().into())
}

impl Tree {
    fn new(search: Search, shapes: &[Shape], columns: &[ArrayRef]) -> Result<Tree> {
        let numbered = shapes.iter().zip(0..);
        Ok(match search {
            Search::Related(relation) => {
                let entry = |(shape, row): (&Shape, u32)| {
                    Some(Entry::new(envelope(shape.bounds()?).into(), row))
                };
                Tree::Related(relation, RTree::bulk_load(numbered.filter_map(entry).collect()))
            }
            Search::Nearest(nearest) => {
                let mut entries = Vec::with_capacity(shapes.len());
                for (shape, row) in numbered {
                    let bounds = nearest.metric.index_box(shape)?;
                    entries.extend(bounds.map(|bounds| Entry::new(bounds.into(), row)));
                }
                let order = |all: &ArrayRef| make_comparator(all, all, SortOptions::default()).ok();
                let by_value = columns.iter().filter_map(order).collect();
                Tree::Nearest { nearest, tree: RTree::bulk_load(entries), by_value }
            }
        })
    }
}
