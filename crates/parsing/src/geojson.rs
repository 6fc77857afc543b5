//! GeoJSON geometries as little-endian well-known binary, in two dimensions.

use crate::fault::{Fault, quoted};
use crate::json::Cursor;

const TYPES: [&str; 7] = [
    "Point",
    "LineString",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
];
const COLLECTION: u32 = 7;

pub fn is_geometry_type(name: &[u8]) -> bool {
    TYPES.iter().any(|known| known.as_bytes() == name)
}

/// Appends the geometry that `text` starts with, and gives the length of its JSON.
pub fn geojson_to_wkb(text: &[u8], out: &mut Vec<u8>) -> Result<usize, Fault> {
    let mut cursor = Cursor { text, at: 0 };
    write(&mut cursor, out, 0).map(|()| cursor.at)
}

/// The geometry of a text that is one geometry or one feature.
pub fn document_to_wkb(text: &[u8]) -> Result<Vec<u8>, Fault> {
    let whole = Cursor { text, at: 0 };
    let (mut cursor, mut kind, mut geometry) = (whole, Vec::new(), None);
    cursor.members(|name, cursor| {
        match name {
            b"type" => kind = { *cursor }.string()?.into_owned(),
            b"geometry" if cursor.peek() == Some(b'{') => geometry = Some(*cursor),
            _ => {}
        }
        cursor.value().map(drop)
    })?;
    if cursor.peek().is_some() {
        return Err(cursor.expected("the end of the text"));
    }
    let mut start = match kind.as_slice() {
        b"Feature" => geometry.ok_or_else(|| Fault::new(0, "the feature has none"))?,
        b"FeatureCollection" => return Err(Fault::new(0, "read a FeatureCollection as a dataset")),
        _ => whole,
    };
    let mut out = Vec::new();
    write(&mut start, &mut out, 0).map(|()| out)
}

/// Appends the geometry at the cursor, which lies within `depth` collections.
pub fn write(cursor: &mut Cursor, out: &mut Vec<u8>, depth: usize) -> Result<(), Fault> {
    cursor.check_depth(depth)?;
    let start = cursor.at;
    let mut code = None;
    // The contents may come before the type, and then wait for it.
    let (mut written, mut coordinates, mut geometries) = (false, None, None);
    cursor.members(|name, cursor| {
        match (name, code) {
            (b"type", None) => {
                let (at, name) = (cursor.at, cursor.string()?);
                let index =
                    TYPES.iter().position(|known| known.as_bytes().eq_ignore_ascii_case(&name));
                let unknown = || {
                    format!("{} is no type of geometry", quoted(&String::from_utf8_lossy(&name)))
                };
                code = Some(index.ok_or_else(|| Fault::new(at, unknown()))? as u32 + 1);
                return Ok(());
            }
            (b"coordinates", Some(code @ ..COLLECTION))
            | (b"geometries", Some(code @ COLLECTION))
                if !written =>
            {
                written = true;
                return shape(cursor, code, out, depth);
            }
            (b"coordinates", _) => coordinates = Some(*cursor),
            (b"geometries", _) => geometries = Some(*cursor),
            _ => {}
        }
        cursor.value().map(drop)
    })?;
    match (code, if code == Some(COLLECTION) { geometries } else { coordinates }) {
        _ if written => Ok(()),
        (Some(code), Some(mut contents)) => shape(&mut contents, code, out, depth),
        _ => Err(Fault::new(start, "a geometry needs a `type` and `coordinates`")),
    }
}

fn shape(cursor: &mut Cursor, code: u32, out: &mut Vec<u8>, depth: usize) -> Result<(), Fault> {
    out.push(1);
    out.extend(code.to_le_bytes());
    match code {
        1 => {
            let mut ahead = *cursor;
            if !(ahead.eat(b'[') && ahead.eat(b']')) {
                return position(cursor, out);
            }
            // This is how well-known binary writes an empty point.
            *cursor = ahead;
            out.extend([f64::NAN.to_le_bytes(); 2].as_flattened());
            Ok(())
        }
        2 => counted(cursor, out, position),
        3 => counted(cursor, out, ring),
        COLLECTION => counted(cursor, out, |cursor, out| write(cursor, out, depth + 1)),
        _ => counted(cursor, out, |cursor, out| shape(cursor, code - 3, out, depth)),
    }
}

/// Writes an array's length, then its elements.
fn counted(
    cursor: &mut Cursor,
    out: &mut Vec<u8>,
    element: impl Fn(&mut Cursor, &mut Vec<u8>) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let (slot, mut count) = (out.len(), 0_u32);
    out.extend([0; 4]);
    cursor.elements(|cursor| {
        count += 1;
        element(cursor, out)
    })?;
    out[slot..slot + 4].copy_from_slice(&count.to_le_bytes());
    Ok(())
}

/// A ring that is left open is closed, as GDAL and Shapely do.
fn ring(cursor: &mut Cursor, out: &mut Vec<u8>) -> Result<(), Fault> {
    const POINT: usize = 16;
    let slot = out.len();
    counted(cursor, out, position)?;
    let first = slot + 4;
    if out.len() > first && out[first..first + POINT] != out[out.len() - POINT..] {
        out.extend_from_within(first..first + POINT);
        let count = ((out.len() - first) / POINT) as u32;
        out[slot..first].copy_from_slice(&count.to_le_bytes());
    }
    Ok(())
}

fn position(cursor: &mut Cursor, out: &mut Vec<u8>) -> Result<(), Fault> {
    cursor.expect(b'[')?;
    out.extend(coordinate(cursor)?.to_le_bytes());
    if !cursor.eat(b',') {
        return Err(Fault::new(cursor.at, "a position needs two numbers"));
    }
    out.extend(coordinate(cursor)?.to_le_bytes());
    while cursor.eat(b',') {
        cursor.value()?;
    }
    cursor.expect(b']')
}

fn coordinate(cursor: &mut Cursor) -> Result<f64, Fault> {
    cursor.peek();
    match fast_float2::parse_partial::<f64, _>(&cursor.text[cursor.at..]) {
        Ok((value, length)) if value.is_finite() => {
            cursor.at += length;
            Ok(value)
        }
        _ => Err(cursor.expected("a coordinate")),
    }
}
