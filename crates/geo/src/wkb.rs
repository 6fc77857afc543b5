//! Well-known binary. Either byte order is read, with any Z, M or SRID, which are dropped;
//! little-endian XY is written.

use anyhow::{Result, anyhow, bail, ensure};
use geo::{
    Coord, Geometry, GeometryCollection, HasDimensions, LineString, MultiLineString, MultiPoint,
    MultiPolygon, Point, Polygon,
};

const POINT: u32 = 1;
const LINE_STRING: u32 = 2;
const POLYGON: u32 = 3;
const MULTI_POINT: u32 = 4;
const MULTI_LINE_STRING: u32 = 5;
const MULTI_POLYGON: u32 = 6;
const COLLECTION: u32 = 7;

const POINT_HEADER: [u8; 5] = [1, POINT as u8, 0, 0, 0];
pub const POINT_BYTES: usize = 21;

/// The limit on the nesting of collections, which keeps the recursive reader within its stack.
pub const MAX_DEPTH: usize = 32;

/// Products of larger coordinates overflow in the algorithms.
pub const MAX_COORDINATE: f64 = 1e100;

/// WKB has no other way to write `POINT EMPTY`.
pub const EMPTY_POINT: Point = Point(Coord { x: f64::NAN, y: f64::NAN });

pub fn is_empty_point(at: Coord) -> bool {
    at.x.is_nan() || at.y.is_nan()
}

pub fn point(at: Coord) -> [u8; POINT_BYTES] {
    let mut bytes = [0; POINT_BYTES];
    bytes[..5].copy_from_slice(&POINT_HEADER);
    // Adding zero turns -0.0 into 0.0, so that equal points group and join as equal.
    bytes[5..13].copy_from_slice(&(at.x + 0.0).to_le_bytes());
    bytes[13..].copy_from_slice(&(at.y + 0.0).to_le_bytes());
    bytes
}

/// The fast path: an ordinary point, as [`point`] writes it.
#[inline]
pub fn read_point(bytes: &[u8]) -> Option<Coord> {
    let (x, y) = bytes.strip_prefix(&POINT_HEADER)?.split_first_chunk()?;
    let (x, y) = (f64::from_le_bytes(*x), f64::from_le_bytes(y.try_into().ok()?));
    Some(Coord { x, y }).filter(|&at| in_range(at))
}

fn in_range(at: Coord) -> bool {
    at.x.abs() <= MAX_COORDINATE && at.y.abs() <= MAX_COORDINATE
}

pub fn checked(at: Coord) -> Result<Coord> {
    ensure!(in_range(at), "the position ({:?} {:?}) is not within ±{MAX_COORDINATE:e}", at.x, at.y);
    Ok(at)
}

/// Empty members of a collection are left out: the `geo` crate puts them at distance 0.
pub fn read(bytes: &[u8]) -> Result<Geometry> {
    let mut reader = Reader { rest: bytes, big_endian: false, ordinates: 2 };
    let geometry = reader.geometry(0).and_then(|geometry| {
        ensure!(reader.rest.is_empty(), "bytes follow its end");
        Ok(geometry)
    });
    geometry.map_err(|cause| anyhow!("a value is not a geometry in WKB: {cause}"))
}

pub fn is_empty(geometry: &Geometry) -> bool {
    match geometry {
        Geometry::Point(point) => is_empty_point(point.0),
        other => other.is_empty(),
    }
}

struct Reader<'a> {
    rest: &'a [u8],
    big_endian: bool,
    ordinates: usize,
}

impl Reader<'_> {
    /// The next bytes, in little-endian order.
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let Some((&(mut bytes), rest)) = self.rest.split_first_chunk::<N>() else {
            bail!("it is cut short");
        };
        self.rest = rest;
        if self.big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn count(&mut self) -> Result<usize> {
        let count = u32::from_le_bytes(self.take()?) as usize;
        ensure!(count <= self.rest.len() / 4, "it is cut short");
        Ok(count)
    }

    fn coord(&mut self) -> Result<Coord> {
        let (x, y) = (f64::from_le_bytes(self.take()?), f64::from_le_bytes(self.take()?));
        for _ in 2..self.ordinates {
            self.take::<8>()?;
        }
        Ok(Coord { x, y })
    }

    fn line(&mut self) -> Result<LineString> {
        let count = self.count()?;
        let mut coords = Vec::with_capacity(count);
        for _ in 0..count {
            coords.push(checked(self.coord()?)?);
        }
        ensure!(count != 1, "a line has only one point");
        Ok(LineString(coords))
    }

    /// Reads the byte order and the type, in the ISO dialect or that of PostGIS.
    fn header(&mut self) -> Result<u32> {
        const HAS_Z: u32 = 1 << 31;
        const HAS_M: u32 = 1 << 30;
        const HAS_SRID: u32 = 1 << 29;
        self.big_endian = match self.take()? {
            [0] => true,
            [1] => false,
            _ => bail!("it does not start with a byte order"),
        };
        let word = u32::from_le_bytes(self.take()?);
        if word & HAS_SRID != 0 {
            self.take::<4>()?;
        }
        let code = word & !(HAS_Z | HAS_M | HAS_SRID);
        self.ordinates = match code / 1000 {
            0 => 2 + (word & (HAS_Z | HAS_M)).count_ones() as usize,
            1 | 2 => 3,
            3 => 4,
            _ => bail!("its type {code} is unknown"),
        };
        Ok(code % 1000)
    }

    fn members<T: TryFrom<Geometry>>(&mut self, depth: usize) -> Result<Vec<T>> {
        ensure!(depth < MAX_DEPTH, "it nests more than {MAX_DEPTH} deep");
        let mut members = Vec::new();
        for _ in 0..self.count()? {
            let member = self.geometry(depth + 1)?;
            if !is_empty(&member) {
                let member = T::try_from(member);
                members.push(member.map_err(|_| anyhow!("a member has the wrong type"))?);
            }
        }
        Ok(members)
    }

    fn geometry(&mut self, depth: usize) -> Result<Geometry> {
        Ok(match self.header()? {
            POINT => match self.coord()? {
                at if is_empty_point(at) => EMPTY_POINT.into(),
                at => Point(checked(at)?).into(),
            },
            LINE_STRING => self.line()?.into(),
            POLYGON => {
                let rings = (0..self.count()?).map(|_| self.line());
                polygon(rings.collect::<Result<_>>()?).into()
            }
            MULTI_POINT => MultiPoint(self.members(depth)?).into(),
            MULTI_LINE_STRING => MultiLineString(self.members(depth)?).into(),
            MULTI_POLYGON => MultiPolygon(self.members(depth)?).into(),
            COLLECTION => Geometry::GeometryCollection(GeometryCollection(self.members(depth)?)),
            code => bail!("its type {code} is unknown"),
        })
    }
}

/// The first ring is the shell, and the others are holes.
pub fn polygon(rings: Vec<LineString>) -> Polygon {
    let mut rings = rings.into_iter();
    match rings.next().filter(|shell| !shell.0.is_empty()) {
        Some(shell) => Polygon::new(shell, rings.filter(|hole| !hole.0.is_empty()).collect()),
        None => Polygon::empty(),
    }
}

/// The shell, then the holes; none for an empty polygon.
pub fn rings(polygon: &Polygon) -> impl Iterator<Item = &LineString> {
    let rings = std::iter::once(polygon.exterior()).chain(polygon.interiors());
    rings.filter(|ring| !ring.0.is_empty())
}

pub fn write(geometry: &Geometry) -> Vec<u8> {
    let mut writer = Writer(Vec::new());
    writer.geometry(geometry);
    writer.0
}

struct Writer(Vec<u8>);

impl Writer {
    fn header(&mut self, code: u32) {
        self.0.push(1);
        self.0.extend(code.to_le_bytes());
    }

    fn count(&mut self, count: usize) {
        self.0.extend((count as u32).to_le_bytes());
    }

    fn coords(&mut self, line: &LineString) {
        self.count(line.0.len());
        for at in line {
            self.0.extend(at.x.to_le_bytes());
            self.0.extend(at.y.to_le_bytes());
        }
    }

    fn point(&mut self, at: &Point) {
        self.0.extend(point(at.0));
    }

    fn line(&mut self, line: &LineString) {
        self.header(LINE_STRING);
        self.coords(line);
    }

    fn polygon(&mut self, polygon: &Polygon) {
        self.header(POLYGON);
        self.count(rings(polygon).count());
        rings(polygon).for_each(|ring| self.coords(ring));
    }

    fn members<T>(&mut self, code: u32, members: &[T], write: fn(&mut Writer, &T)) {
        self.header(code);
        self.count(members.len());
        members.iter().for_each(|member| write(self, member));
    }

    fn geometry(&mut self, geometry: &Geometry) {
        match geometry {
            Geometry::Point(point) => self.point(point),
            Geometry::LineString(line) => self.line(line),
            Geometry::Polygon(polygon) => self.polygon(polygon),
            Geometry::MultiPoint(all) => self.members(MULTI_POINT, &all.0, Self::point),
            Geometry::MultiLineString(all) => self.members(MULTI_LINE_STRING, &all.0, Self::line),
            Geometry::MultiPolygon(all) => self.members(MULTI_POLYGON, &all.0, Self::polygon),
            Geometry::GeometryCollection(all) => self.members(COLLECTION, &all.0, Self::geometry),
            Geometry::Line(line) => self.line(&line.into()),
            Geometry::Rect(rect) => self.polygon(&rect.to_polygon()),
            Geometry::Triangle(triangle) => self.polygon(&triangle.to_polygon()),
        }
    }
}
