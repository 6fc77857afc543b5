//! `ST_Union_Aggr`, for polygons and points.

use std::sync::Arc;

use anyhow::bail;
use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility,
};
use geo::orient::Direction;
use geo::{
    BoundingRect, Coord, CoordsIter, Geometry, GeometryCollection, Intersects, MapCoordsInPlace,
    MultiPoint, MultiPolygon, Orient, Point, Polygon,
};
use lacrime_operator::error::into_datafusion;
use rstar::RTree;

use super::functions::{Parameter, coerce};
use super::wkb;

pub fn function() -> Arc<AggregateUDF> {
    let signature = Signature::user_defined(Volatility::Immutable);
    Arc::new(AggregateUDF::new_from_impl(UnionAggr { signature }))
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct UnionAggr {
    signature: Signature,
}

impl AggregateUDFImpl for UnionAggr {
    fn name(&self) -> &str {
        "ST_Union_Aggr"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        coerce(self.name(), &[Parameter::Geometry], 1, given)
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Binary)
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::<Union>::default())
    }
}

/// Collects the geometries, and computes their union only at the end. A union rounds coordinates,
/// so computing one in each task would make the answer depend on how the files were split.
#[derive(Debug, Default)]
struct Union {
    has_rows: bool,
    polygons: Vec<Polygon>,
    points: Vec<Point>,
    coords: usize,
}

impl Union {
    fn add(&mut self, geometry: Geometry) -> anyhow::Result<()> {
        match geometry {
            empty if wkb::is_empty(&empty) => {}
            Geometry::Point(point) => self.points.push(point),
            Geometry::MultiPoint(points) => self.points.extend(points),
            Geometry::Polygon(polygon) => self.polygons.push(polygon),
            Geometry::MultiPolygon(polygons) => self.polygons.extend(polygons),
            Geometry::GeometryCollection(all) => {
                all.into_iter().try_for_each(|member| self.add(member))?;
            }
            _ => bail!("ST_Union_Aggr takes polygons and points, but met a line"),
        }
        Ok(())
    }

    fn dissolve(&self) -> Geometry {
        let area = dissolve(&self.polygons);
        let mut points = self.points.clone();
        points.sort_by(|a, b| a.x().total_cmp(&b.x()).then(a.y().total_cmp(&b.y())));
        points.dedup();
        points.retain(|point| !area.intersects(point));
        match (area.0.as_slice(), points.as_slice()) {
            ([polygon], []) => polygon.clone().into(),
            ([], [point]) => (*point).into(),
            ([_, ..], []) => area.into(),
            ([], [_, ..]) => MultiPoint(points).into(),
            _ => collection(points, area.0),
        }
    }

    fn value(&self, geometry: Geometry) -> ScalarValue {
        ScalarValue::Binary(self.has_rows.then(|| wkb::write(&geometry)))
    }
}

fn collection(points: Vec<Point>, polygons: Vec<Polygon>) -> Geometry {
    let points = points.into_iter().map(Geometry::Point);
    let members = points.chain(polygons.into_iter().map(Geometry::Polygon));
    Geometry::GeometryCollection(GeometryCollection(members.collect()))
}

fn dissolve(polygons: &[Polygon]) -> MultiPolygon {
    let pieces = MultiPolygon(polygons.iter().map(|one| one.orient(Direction::Default)).collect());
    let Some(bounds) = pieces.bounding_rect() else {
        return pieces;
    };
    let mut union = geo::unary_union(&pieces.0);
    // The `geo` crate computes a union on a grid of 32-bit integers. Corners that were in the input
    // are moved back to their exact coordinates.
    let grid_step = bounds.width().max(bounds.height()) / f64::from(1 << 28);
    let corners = RTree::bulk_load(pieces.coords_iter().map(|at| [at.x, at.y]).collect());
    union.map_coords_in_place(|at| {
        let near = corners.locate_within_distance([at.x, at.y], grid_step * grid_step);
        let by_distance = near.map(|&[x, y]| ((x - at.x).hypot(y - at.y), x, y));
        let nearest = by_distance.reduce(|a, b| if b < a { b } else { a });
        nearest.map_or(at, |(_, x, y)| Coord { x, y })
    });
    // Sedona's shells run clockwise.
    union.orient(Direction::Reversed)
}

impl Accumulator for Union {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for bytes in values[0].as_binary::<i32>().iter().flatten() {
            let geometry = wkb::read(bytes).map_err(into_datafusion)?;
            self.has_rows = true;
            self.coords += geometry.coords_count();
            self.add(geometry).map_err(into_datafusion)?;
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.update_batch(states)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![self.value(collection(self.points.clone(), self.polygons.clone()))])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(self.value(self.dissolve()))
    }

    fn size(&self) -> usize {
        size_of::<Self>()
            + self.polygons.capacity() * size_of::<Polygon>()
            + self.coords * size_of::<Coord>()
    }
}
