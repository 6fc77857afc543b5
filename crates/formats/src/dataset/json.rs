//! What one JSON file holds: where its rows are, and the names and types in them.

use anyhow::Result;
use indexmap::IndexMap;
use lacrime_base::invalid;
use lacrime_parsing::geojson::is_geometry_type;
use lacrime_parsing::json::Cursor;
use lacrime_spec::dataset::{ColumnRules, Dataset, Format, Type};

use super::evidence::{Evidence, plain_type};
use super::head::{Described, Found, Head, Request};
use crate::fault::{Fault, quoted};
use crate::json::{JsonParser, Rows, each_member};
use crate::names::loose;
use crate::plan::{
    Container, DataFile, Framing, Layout, MAX_COLUMNS, Mark, Origin, RowKind, Shape,
};

/// An object with more names than this is a map, and is kept as text.
const MAX_MEMBERS: usize = 1000;

pub fn looks_like_json(head: &Head) -> bool {
    let mut cursor = Cursor { text: &head.text, at: head.start };
    cursor.eat(b'[');
    cursor.eat(b'{') && cursor.string().is_ok() && cursor.eat(b':')
}

/// What the start of a file shows.
#[derive(Default)]
struct Opening {
    /// Where the rows of a FeatureCollection start.
    features_at: Option<usize>,
    kind: Vec<u8>,
    has_geometry: bool,
    crs: Option<String>,
    /// The head ended before the first object did.
    is_undecided: bool,
}

fn opening(mut cursor: Cursor) -> Opening {
    let mut opening = Opening::default();
    let read = cursor.members(|name, cursor| {
        opening.has_geometry |= name == b"geometry" && matches!(cursor.peek(), Some(b'{' | b'n'));
        match name {
            b"type" if cursor.peek() == Some(b'"') => opening.kind = cursor.string()?.into_owned(),
            b"crs" => opening.crs = Some(String::from_utf8_lossy(cursor.value()?).into_owned()),
            b"features"
                if cursor.peek() == Some(b'[') && holds_features(*cursor, &opening.kind) =>
            {
                opening.features_at = Some(cursor.at + 1);
                return Err(cursor.expected("nothing more"));
            }
            _ => drop(cursor.value()?),
        }
        Ok(())
    });
    opening.is_undecided = read.is_err()
        && opening.features_at.is_none()
        && !(opening.kind == b"Feature" && opening.has_geometry);
    opening
}

/// The collection's type may come after its features, so the first of them is asked too.
fn holds_features(mut cursor: Cursor, kind: &[u8]) -> bool {
    cursor.at += 1;
    let mut has_geometry = false;
    let _cut_short = cursor.members(|name, cursor| {
        has_geometry |= name == b"geometry";
        cursor.value().map(drop)
    });
    kind == b"FeatureCollection" || kind.is_empty() && has_geometry
}

pub async fn describe(mut head: Head, format: Format, request: &Request<'_>) -> Result<Described> {
    let name = head.stored.location.clone();
    let (in_array, start, opening) = loop {
        let mut cursor = Cursor { text: &head.text, at: head.start };
        let in_array = cursor.eat(b'[');
        let (start, opening) = (cursor.at, opening(cursor));
        // A first row that is broken or very long shows no more for reading on.
        if !opening.is_undecided || head.text.len() > 4 << 20 || !head.grow(request.store).await? {
            break (in_array, start, opening);
        }
    };
    let (container, data_start) = match opening.features_at {
        Some(at) if !in_array => (Container::Collection, at),
        _ => (if in_array { Container::Array } else { Container::Nothing }, start),
    };
    let is_geojson = format == Format::Geojson;
    let rows = match &opening.kind[..] {
        _ if container == Container::Collection => RowKind::Features,
        // Other rows may have a `type` too, such as the tickets of a bug tracker.
        b"Feature" if is_geojson || opening.has_geometry || opening.is_undecided => {
            RowKind::Features
        }
        _ if !is_geojson => RowKind::Objects,
        kind if is_geometry_type(kind) => RowKind::Geometries,
        _ if opening.is_undecided => RowKind::Features,
        kind => {
            let holds = match kind {
                b"" => "an object with no `type`".to_owned(),
                kind => format!("a {}", quoted(&String::from_utf8_lossy(kind))),
            };
            return Err(invalid!(
                "{name} holds {holds}; GeoJSON must be a FeatureCollection, or features or geometries one after another"
            ));
        }
    };
    let features = rows != RowKind::Objects;
    let mut first = Cursor { text: &head.text, at: data_start };
    let first_name = if first.eat(b'{') { first.value().unwrap_or_default() } else { b"" };
    let framing =
        Framing { rows, container, first_name: String::from_utf8_lossy(first_name).into_owned() };

    let mut warnings = Vec::new();
    let in_degrees =
        |crs: &str| ["null", "CRS84", "4326", "4269"].iter().any(|known| crs.contains(known));
    if features && opening.crs.is_some_and(|crs| !in_degrees(&crs)) {
        warnings.push(format!(
            "{name} has a `crs` other than WGS84; its coordinates are read as they are"
        ));
    }
    let mut parser = JsonParser::new(
        &framing,
        Survey { kind: rows, dataset: request.dataset, seen: IndexMap::new(), rows: 0 },
    );
    let file = DataFile {
        stored: head.stored,
        layout: Layout::Json(framing),
        data_start: data_start as u64,
    };
    let (sampled_bytes, sampled_all) =
        request.survey(&file, &mut parser, JsonParser::restart).await?;

    let mut found: Vec<Found> = parser.rows.seen.into_values().map(|(found, _)| found).collect();
    if features {
        let is_geometry = |found: &Found| found.origin == Origin::Feature("geometry".to_owned());
        let mut evidence = found
            .iter()
            .find(|found| is_geometry(found))
            .map(|found| found.evidence.clone())
            .unwrap_or_default();
        evidence.shape = Shape::Plain(Type::Geometry);
        // A property named `id` hides the feature's own.
        let has_id = found.iter().any(
            |found| matches!(&found.origin, Origin::Key(key) if key.eq_ignore_ascii_case("id")),
        );
        found.retain(|found| match &found.origin {
            Origin::Feature(member) => member == "id" && !has_id,
            _ => !found.name.eq_ignore_ascii_case("geometry"),
        });
        let name = "geometry".to_owned();
        found.push(Found { origin: Origin::Feature(name.clone()), name, evidence });
    }
    Ok(Described {
        file,
        found,
        sampled_rows: parser.rows.rows,
        sampled_bytes,
        sampled_all,
        usual_mark: Mark::LikelyPoint,
        guessed_no_header: false,
        warnings,
    })
}

struct Survey<'a> {
    kind: RowKind,
    dataset: &'a Dataset,
    /// By name, after a byte that tells a feature's own members from properties.
    seen: IndexMap<Vec<u8>, (Found, Option<&'a ColumnRules>)>,
    rows: u64,
}

impl Rows for Survey<'_> {
    fn row(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        self.rows += 1;
        let (mut key, mut next) = (Vec::new(), 0);
        each_member(cursor, self.kind, |of_feature, name, cursor| {
            key.clear();
            key.push(u8::from(of_feature));
            key.extend(name);
            // Rows mostly repeat their order of names, which saves hashing them.
            let known = self.seen.get_index(next).filter(|(known, _)| **known == key).map(|_| next);
            let index = known.or_else(|| self.seen.get_index_of(&key)).unwrap_or_else(|| {
                let name = String::from_utf8_lossy(name).into_owned();
                let declared = self
                    .dataset
                    .columns
                    .iter()
                    .find(|(declared, _)| loose(declared) == loose(&name));
                let origin = if of_feature {
                    Origin::Feature(name.clone())
                } else {
                    Origin::Key(name.clone())
                };
                let found = Found { name, origin, evidence: Evidence::default() };
                self.seen.insert_full(key.clone(), (found, declared.map(|(_, column)| &column.0))).0
            });
            if index >= MAX_COLUMNS {
                return Err(Fault::new(
                    cursor.at,
                    format!("the rows have more names than the limit of {MAX_COLUMNS}"),
                ));
            }
            next = index + 1;
            let (Found { evidence, .. }, declared) = &mut self.seen[index];
            let start = cursor.at;
            match declared {
                Some(rules) if cursor.peek() == Some(b'"') => {
                    evidence.vote(&cursor.string()?, rules)
                }
                None if self.dataset.infers_columns() && !(of_feature && name == b"geometry") => {
                    observe(&mut evidence.shape, cursor, 0)?
                }
                _ => drop(cursor.value()?),
            }
            evidence.bytes += (cursor.at - start) as u64;
            Ok(())
        })
    }
}

/// Widens `shape` to hold the next value. As in Spark, strings stay strings.
fn observe(shape: &mut Shape, cursor: &mut Cursor, depth: usize) -> Result<(), Fault> {
    cursor.check_depth(depth)?;
    let first = cursor.peek();
    match first {
        Some(b'[') => shape.widen(Shape::List(Box::default())),
        Some(b'{') => shape.widen(Shape::Struct(IndexMap::new())),
        _ => {}
    }
    match (&mut *shape, first) {
        (Shape::List(element), Some(b'[')) => {
            cursor.elements(|cursor| observe(element, cursor, depth + 1))
        }
        (Shape::Struct(members), Some(b'{')) => {
            cursor.members(|name, cursor| {
                observe(
                    members.entry(String::from_utf8_lossy(name).into_owned()).or_default(),
                    cursor,
                    depth + 1,
                )
            })?;
            if members.len() > MAX_MEMBERS {
                *shape = Shape::Plain(Type::String);
            }
            Ok(())
        }
        _ => {
            let kind = match cursor.value()? {
                b"null" => return Ok(()),
                [b'"' | b'[' | b'{', ..] => Type::String,
                literal => plain_type(&String::from_utf8_lossy(literal), false),
            };
            shape.widen(Shape::Plain(if kind == Type::Int { Type::Bigint } else { kind }));
            Ok(())
        }
    }
}
