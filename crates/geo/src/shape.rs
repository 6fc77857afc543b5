//! Decoded geometries, and how two of them relate.

use anyhow::{Result, bail};
use datafusion::arrow::array::{Array, BinaryArray};
use geo::coordinate_position::CoordPos;
use geo::{BoundingRect, Centroid, Coord, CoordsIter, Geometry, Intersects, Polygon, Rect, Relate};
use serde::{Deserialize, Serialize};

use super::ring::{self, Bands};
use super::wkb;

#[derive(Debug)]
pub enum Shape {
    Empty,
    Point(Coord),
    Figure(Box<Figure>),
}

/// Any geometry that is neither empty nor a point.
#[derive(Debug)]
pub struct Figure {
    pub geometry: Geometry,
    bounds: Rect,
    /// For each ring of each polygon, once the shape is prepared and if any ring is long.
    bands: Option<Vec<Vec<Option<Bands>>>>,
}

impl Shape {
    #[inline]
    pub fn read(bytes: &[u8]) -> Result<Shape> {
        if let Some(at) = wkb::read_point(bytes) {
            return Ok(Shape::Point(at));
        }
        Ok(match wkb::read(bytes)? {
            Geometry::Point(point) if wkb::is_empty_point(point.0) => Shape::Empty,
            Geometry::Point(point) => Shape::Point(point.0),
            geometry => match geometry.bounding_rect() {
                Some(bounds) => Shape::Figure(Box::new(Figure { geometry, bounds, bands: None })),
                None => Shape::Empty,
            },
        })
    }

    /// Makes tests against points faster, for a shape that will meet many.
    pub fn prepare(&mut self) {
        if let Shape::Figure(figure) = self
            && figure.bands.is_none()
        {
            let polygons = figure.polygons().unwrap_or_default();
            let is_long = |polygon| wkb::rings(polygon).any(Bands::is_worthwhile);
            let bands = |polygon| wkb::rings(polygon).map(Bands::new).collect();
            let any_long = polygons.iter().any(is_long);
            figure.bands =
                Some(if any_long { polygons.iter().map(bands).collect() } else { vec![] });
        }
    }

    pub fn bounds(&self) -> Option<Rect> {
        match self {
            Shape::Empty => None,
            Shape::Point(at) => Some(Rect::new(*at, *at)),
            Shape::Figure(figure) => Some(figure.bounds),
        }
    }

    pub fn centroid(&self) -> Option<Coord> {
        match self {
            Shape::Empty => None,
            Shape::Point(at) => Some(*at),
            Shape::Figure(figure) => figure.geometry.centroid().map(|point| point.0),
        }
    }

    /// Roughly the memory that the shape holds.
    pub fn size(&self) -> usize {
        let Shape::Figure(figure) = self else {
            return size_of::<Shape>();
        };
        let per_coord = size_of::<Coord>() + 8;
        size_of::<Shape>() + size_of::<Figure>() + figure.geometry.coords_count() * per_coord
    }

    fn intersects(&self, other: &Shape) -> bool {
        match (self, other) {
            (Shape::Empty, _) | (_, Shape::Empty) => false,
            (Shape::Point(a), Shape::Point(b)) => a == b,
            (Shape::Point(at), Shape::Figure(figure))
            | (Shape::Figure(figure), Shape::Point(at)) => {
                figure.bounds.intersects(at)
                    && match figure.locate(*at) {
                        Some(position) => position != CoordPos::Outside,
                        None => figure.geometry.intersects(at),
                    }
            }
            (Shape::Figure(a), Shape::Figure(b)) => {
                a.bounds.intersects(&b.bounds) && a.geometry.intersects(&b.geometry)
            }
        }
    }

    fn contains(&self, inner: &Shape) -> Result<bool> {
        let (Some(outer_bounds), Some(inner_bounds)) = (self.bounds(), inner.bounds()) else {
            return Ok(false);
        };
        if !outer_bounds.intersects(&inner_bounds.min())
            || !outer_bounds.intersects(&inner_bounds.max())
        {
            return Ok(false);
        }
        // The bounds were checked above, so if this shape is a point, the other is the same point.
        let Shape::Figure(outer) = self else {
            return Ok(true);
        };
        match inner {
            Shape::Empty => Ok(false),
            Shape::Point(at) => match outer.locate(*at) {
                Some(position) => Ok(position == CoordPos::Inside),
                None => contains(&outer.geometry, &Geometry::Point((*at).into())),
            },
            Shape::Figure(inner) => contains(&outer.geometry, &inner.geometry),
        }
    }
}

fn contains(outer: &Geometry, inner: &Geometry) -> Result<bool> {
    // The `geo` crate cannot find the interior of a collection whose members overlap.
    if [outer, inner].iter().any(|one| matches!(one, Geometry::GeometryCollection(_))) {
        bail!(
            "ST_Within and ST_Contains do not take a GEOMETRYCOLLECTION; \
             use ST_Intersects, or test its members one by one"
        );
    }
    Ok(outer.relate(inner).is_contains())
}

impl Figure {
    fn polygons(&self) -> Option<&[Polygon]> {
        match &self.geometry {
            Geometry::Polygon(polygon) => Some(std::slice::from_ref(polygon)),
            Geometry::MultiPolygon(polygons) => Some(&polygons.0),
            _ => None,
        }
    }

    /// `None` unless the figure is a polygon or a multipolygon.
    fn locate(&self, at: Coord) -> Option<CoordPos> {
        let positions = self.polygons()?.iter().enumerate().map(|(number, polygon)| {
            let bands = self.bands.as_ref().and_then(|bands| bands.get(number));
            for (number, ring) in wkb::rings(polygon).enumerate() {
                let is_shell = number == 0;
                match ring::locate(at, ring, bands.and_then(|bands| bands[number].as_ref())) {
                    CoordPos::OnBoundary => return CoordPos::OnBoundary,
                    CoordPos::Outside if is_shell => return CoordPos::Outside,
                    CoordPos::Inside if !is_shell => return CoordPos::Outside,
                    _ => {}
                }
            }
            CoordPos::Inside
        });
        let mut found = positions.filter(|&position| position != CoordPos::Outside);
        Some(found.next().unwrap_or(CoordPos::Outside))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Hash, Serialize, Deserialize)]
pub enum Relation {
    Within,
    Contains,
    Intersects,
}

impl Relation {
    pub fn holds(self, a: &Shape, b: &Shape) -> Result<bool> {
        match self {
            Relation::Within => b.contains(a),
            Relation::Contains => a.contains(b),
            Relation::Intersects => Ok(a.intersects(b)),
        }
    }

    /// The same test with its arguments exchanged.
    pub fn converse(self) -> Relation {
        match self {
            Relation::Within => Relation::Contains,
            Relation::Contains => Relation::Within,
            Relation::Intersects => Relation::Intersects,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Relation::Within => "ST_Within",
            Relation::Contains => "ST_Contains",
            Relation::Intersects => "ST_Intersects",
        }
    }
}

/// Decodes a column row by row. A run of one value, such as a constant or the outer row of a
/// nested loop, is decoded once.
pub struct Shapes<'a> {
    column: &'a BinaryArray,
    bytes: Option<&'a [u8]>,
    shape: Shape,
}

impl<'a> Shapes<'a> {
    /// A column of one row stands for a constant.
    pub fn new(column: &'a BinaryArray) -> Shapes<'a> {
        Shapes { column, bytes: None, shape: Shape::Empty }
    }

    pub fn get(&mut self, row: usize) -> Result<Option<&Shape>> {
        let row = if self.column.len() == 1 { 0 } else { row };
        if self.column.is_null(row) {
            return Ok(None);
        }
        let bytes = self.column.value(row);
        let is_last = |last: &[u8]| std::ptr::eq(last, bytes) || last == bytes;
        if bytes.len() > wkb::POINT_BYTES && self.bytes.is_some_and(is_last) {
            self.shape.prepare();
        } else {
            (self.shape, self.bytes) = (Shape::read(bytes)?, Some(bytes));
        }
        Ok(Some(&self.shape))
    }
}
