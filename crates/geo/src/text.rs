//! Geometries from WKT and GeoJSON, and to WKT as Sedona writes it.

use anyhow::{Result, anyhow, bail, ensure};
use geo::{
    Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPoint, MultiPolygon,
    Point, Polygon,
};
use lacrime_parsing::geojson::document_to_wkb;
use wkt::Wkt;

use super::wkb::{self, EMPTY_POINT, MAX_DEPTH};

pub fn from_wkt(text: &str) -> Result<Geometry> {
    let parse = || {
        check_brackets(text)?;
        convert_wkt(&text.parse().map_err(|cause: &str| anyhow!("{cause}"))?)
    };
    parse().map_err(|cause| anyhow!("{} is not WKT, such as 'POINT (1 2)': {cause}", excerpt(text)))
}

pub fn from_geojson(text: &str) -> Result<Geometry> {
    let parse = || wkb::read(&document_to_wkb(text.as_bytes())?);
    parse().map_err(|cause| anyhow!("{} is not a GeoJSON geometry: {cause}", excerpt(text)))
}

fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("`{}...`", &text[..end]),
        None => format!("`{text}`"),
    }
}

/// The `wkt` crate recurses without a limit, and ignores whatever follows the geometry.
fn check_brackets(text: &str) -> Result<()> {
    let text = text.trim_end();
    let mut depth = 0;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'(' => depth += 1,
            b')' if depth > 1 => depth -= 1,
            b')' if at + 1 == text.len() => return Ok(()),
            b')' => bail!("text follows its end"),
            _ => {}
        }
        ensure!(depth <= MAX_DEPTH, "it nests more than {MAX_DEPTH} deep");
    }
    ensure!(depth == 0, "a bracket is not closed");
    let last = text.split_whitespace().next_back().unwrap_or_default();
    ensure!(last.eq_ignore_ascii_case("EMPTY"), "it has no coordinates in brackets");
    Ok(())
}

fn each<A, B>(items: &[A], convert: impl Fn(&A) -> Result<B>) -> Result<Vec<B>> {
    items.iter().map(convert).collect()
}

fn line(coords: Vec<Coord>) -> Result<LineString> {
    ensure!(coords.len() != 1, "a line needs at least 2 points");
    Ok(LineString(coords))
}

fn polygon(rings: Vec<LineString>) -> Result<Polygon> {
    for ring in rings.iter().filter(|ring| !ring.0.is_empty()) {
        ensure!(ring.is_closed(), "a ring must end where it starts");
        ensure!(ring.0.len() >= 4, "a ring needs at least 4 points");
    }
    Ok(wkb::polygon(rings))
}

fn convert_wkt(parsed: &Wkt) -> Result<Geometry> {
    use wkt::types as t;
    let coord = |at: &t::Coord| wkb::checked(Coord { x: at.x, y: at.y });
    let point = |point: &t::Point| point.coord().map_or(Ok(EMPTY_POINT), |at| coord(at).map(Point));
    let line = |points: &t::LineString| line(each(points.coords(), coord)?);
    let polygon = |rings: &t::Polygon| polygon(each(rings.rings(), line)?);
    Ok(match parsed {
        Wkt::Point(one) => point(one)?.into(),
        Wkt::LineString(one) => line(one)?.into(),
        Wkt::Polygon(one) => polygon(one)?.into(),
        Wkt::MultiPoint(all) => MultiPoint(each(all.points(), point)?).into(),
        Wkt::MultiLineString(all) => MultiLineString(each(all.line_strings(), line)?).into(),
        Wkt::MultiPolygon(all) => MultiPolygon(each(all.polygons(), polygon)?).into(),
        Wkt::GeometryCollection(all) => {
            Geometry::GeometryCollection(GeometryCollection(each(all.geometries(), convert_wkt)?))
        }
    })
}

/// The spacing and digits are those of JTS, which the `wkt` crate does not follow.
pub fn to_wkt(geometry: &Geometry) -> String {
    let (tag, body) = match geometry {
        Geometry::Point(point) => ("POINT", point_text(point)),
        Geometry::LineString(line) => ("LINESTRING", line_text(line)),
        Geometry::Polygon(polygon) => ("POLYGON", polygon_text(polygon)),
        Geometry::MultiPoint(all) => ("MULTIPOINT", list(all.iter().map(point_text))),
        Geometry::MultiLineString(all) => ("MULTILINESTRING", list(all.iter().map(line_text))),
        Geometry::MultiPolygon(all) => ("MULTIPOLYGON", list(all.iter().map(polygon_text))),
        Geometry::GeometryCollection(all) => ("GEOMETRYCOLLECTION", list(all.iter().map(to_wkt))),
        Geometry::Line(line) => ("LINESTRING", line_text(&line.into())),
        Geometry::Rect(rect) => ("POLYGON", polygon_text(&rect.to_polygon())),
        Geometry::Triangle(triangle) => ("POLYGON", polygon_text(&triangle.to_polygon())),
    };
    format!("{tag} {body}")
}

fn list(items: impl Iterator<Item = String>) -> String {
    match items.collect::<Vec<_>>().join(", ") {
        joined if joined.is_empty() => "EMPTY".to_owned(),
        joined => format!("({joined})"),
    }
}

fn point_text(point: &Point) -> String {
    list((!wkb::is_empty_point(point.0)).then(|| coord_text(&point.0)).into_iter())
}

fn line_text(line: &LineString) -> String {
    list(line.coords().map(coord_text))
}

fn polygon_text(polygon: &Polygon) -> String {
    list(wkb::rings(polygon).map(line_text))
}

fn coord_text(at: &Coord) -> String {
    format!("{} {}", number_text(at.x), number_text(at.y))
}

/// The shortest digits that read back, cut to 16 decimals, and never an exponent.
fn number_text(number: f64) -> String {
    let text = number.to_string();
    if text.split_once('.').is_none_or(|(_, decimals)| decimals.len() <= 16) {
        return text;
    }
    format!("{number:.16}").trim_end_matches('0').trim_end_matches('.').to_owned()
}
