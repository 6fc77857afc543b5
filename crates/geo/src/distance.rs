//! The planar, spherical and spheroidal distances, each with a lower bound that lets an R-tree find
//! the nearest neighbours exactly.

use std::sync::LazyLock;

use anyhow::{Result, ensure};
use geo::{Coord, Distance, Euclidean, Point};
use geographiclib_rs::{Geodesic, InverseGeodesic};
use rstar::AABB;
use serde::{Deserialize, Serialize};

use super::shape::Shape;

/// In metres, as Sedona has it.
pub const EARTH_RADIUS: f64 = 6_371_008.0;

static WGS84: LazyLock<Geodesic> = LazyLock::new(Geodesic::wgs84);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Hash, Serialize, Deserialize)]
pub enum Metric {
    /// Between the closest points, in the coordinates' own unit.
    Planar,
    /// Between centroids along a great circle, in metres.
    Sphere,
    /// Between centroids along a WGS84 geodesic, in metres.
    Spheroid,
}

impl Metric {
    pub const ALL: [Metric; 3] = [Metric::Planar, Metric::Sphere, Metric::Spheroid];

    pub fn name(self) -> &'static str {
        match self {
            Metric::Planar => "planar",
            Metric::Sphere => "sphere",
            Metric::Spheroid => "spheroid",
        }
    }

    /// `None` if a shape is empty.
    pub fn between(self, a: &Shape, b: &Shape) -> Option<f64> {
        match self {
            Metric::Planar => planar(a, b),
            Metric::Sphere => Some(EARTH_RADIUS * arc(a.centroid()?, b.centroid()?)),
            Metric::Spheroid => {
                let (a, b) = (a.centroid()?, b.centroid()?);
                Some(WGS84.inverse(a.y, a.x, b.y, b.x))
            }
        }
    }

    /// What this metric measures from: the whole shape in the plane, and otherwise its centroid.
    pub fn reduce(self, shape: Shape) -> Shape {
        match self {
            Metric::Planar => shape,
            _ => shape.centroid().map_or(Shape::Empty, Shape::Point),
        }
    }

    /// The shape's box in the space that the R-tree indexes: the plane, or the unit sphere in three
    /// dimensions, where the poles and the date line are nothing special.
    pub fn index_box(self, shape: &Shape) -> Result<Option<AABB<[f64; 3]>>> {
        let squash = match self {
            Metric::Planar => {
                let corner = |at: Coord| [at.x, at.y, 0.0];
                let bounds = shape.bounds();
                return Ok(bounds.map(|b| AABB::from_corners(corner(b.min()), corner(b.max()))));
            }
            Metric::Sphere => 1.0,
            Metric::Spheroid => 1.0 - WGS84.flattening(),
        };
        let Some(at) = shape.centroid() else {
            return Ok(None);
        };
        ensure!(
            at.y.abs() <= 90.0,
            "ST_KNN met the latitude {}, which is not between -90 and 90; \
             a point is ST_Point(longitude, latitude)",
            at.y
        );
        let (sin, cos) = at.y.to_radians().sin_cos();
        let length = (cos * cos + squash * squash * sin * sin).sqrt();
        let (up, out) = (squash * sin / length, cos / length);
        let (sin, cos) = (at.x % 360.0).to_radians().sin_cos();
        Ok(Some(AABB::from_point([out * cos, out * sin, up])))
    }

    /// A lower bound on the distance between two shapes whose boxes from [`Metric::index_box`] are
    /// `gap` apart.
    pub fn lower_bound(self, gap: f64) -> f64 {
        // The spheroid is the unit sphere stretched by at least its polar radius in every direction.
        let radius = match self {
            Metric::Planar => return gap * (1.0 - 1e-9),
            Metric::Sphere => EARTH_RADIUS,
            Metric::Spheroid => WGS84.equatorial_radius() * (1.0 - WGS84.flattening()),
        };
        // Subtracting 1e-12, which is 6 micrometres on Earth, allows for rounding.
        2.0 * radius * ((gap - 1e-12) / 2.0).min(1.0).asin()
    }
}

/// The angle between two places, by the haversine formula.
pub fn arc(a: Coord, b: Coord) -> f64 {
    let north = ((b.y - a.y).to_radians() / 2.0).sin();
    let east = ((b.x - a.x).to_radians() / 2.0).sin();
    let h = north * north + a.y.to_radians().cos() * b.y.to_radians().cos() * east * east;
    let h = h.clamp(0.0, 1.0);
    2.0 * h.sqrt().atan2((1.0 - h).sqrt())
}

fn planar(a: &Shape, b: &Shape) -> Option<f64> {
    match (a, b) {
        (Shape::Empty, _) | (_, Shape::Empty) => None,
        (Shape::Point(a), Shape::Point(b)) => Some((a.x - b.x).hypot(a.y - b.y)),
        (Shape::Point(at), Shape::Figure(figure)) | (Shape::Figure(figure), Shape::Point(at)) => {
            Some(Euclidean.distance(&Point(*at), &figure.geometry))
        }
        (Shape::Figure(a), Shape::Figure(b)) => Some(Euclidean.distance(&a.geometry, &b.geometry)),
    }
}
