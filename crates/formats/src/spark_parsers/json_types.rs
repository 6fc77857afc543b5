//! Infers the schema of JSON records as Spark does.

use std::sync::Arc;

use indexmap::IndexMap;
use lacrime_parsing::json::{DEEPEST, enclosed_length};
use lacrime_spec::dataset::Type;

use super::json_columns::each_record;
use super::json_lexer::{Lexer, NotJson, Token};
use super::numbers::{decimal_size, whole_decimal_digits, wider_number};
use super::times::Times;
use crate::fault::{Fault, quoted};
use crate::input::Chunk;
use crate::parser::{Feeding, Parser};
use crate::plan::{MAX_COLUMNS, Shape};
use crate::spark_settings::{JsonSettings, Mode};

#[derive(Clone)]
pub struct JsonInference {
    pub settings: Arc<JsonSettings>,
    pub times: Times,
    pub primitives_as_strings: bool,
    pub prefers_decimals: bool,
    pub infers_timestamps: bool,
    pub drops_all_null: bool,
    /// Whether an object named `geometry` is one, as in Sedona's `geojson` format.
    pub has_geometries: bool,
}

/// One pass over a record. A malformed record must not change the schema, so the first pass only
/// finds out whether the record would.
struct Pass<'a> {
    inference: &'a JsonInference,
    widens: bool,
    would_widen: bool,
    is_too_deep: bool,
    /// The names that this pass added, at any depth.
    new_names: usize,
}

impl Pass<'_> {
    /// Gives `false` unless the record is an object or an array of objects.
    fn record(&mut self, root: &mut Shape, mut lexer: Lexer) -> bool {
        let mut object = |lexer: &mut Lexer| match lexer.peek() {
            Some(b'{') => self.value(root, lexer, 0),
            _ => Err(NotJson),
        };
        match lexer.peek() {
            None => true,
            Some(b'[') => lexer.token().and_then(|_| lexer.elements(object)).is_ok(),
            Some(_) => object(&mut lexer).is_ok(),
        }
    }

    fn value(&mut self, shape: &mut Shape, lexer: &mut Lexer, depth: usize) -> Result<(), NotJson> {
        let token = lexer.token()?;
        let fits = match (&*shape, &token) {
            (Shape::Plain(Type::String), _) | (_, Token::Null) => {
                return lexer.skip_contents(&token);
            }
            (Shape::Struct(_), Token::Object) | (Shape::List(_), Token::Array) => true,
            _ => false,
        };
        if !fits {
            let found = self.inference.shape_of(&token);
            if found == Shape::Unknown || found == *shape {
                return Ok(());
            } else if self.widens {
                JsonInference::widen(shape, found);
            } else {
                let absorbs = matches!(
                    (&*shape, found),
                    (Shape::Plain(Type::Double), Shape::Plain(Type::Bigint))
                );
                self.would_widen |= !absorbs;
            }
        }
        match (shape, &token) {
            (_, Token::Object | Token::Array) if depth > DEEPEST => {
                self.is_too_deep = true;
                lexer.skip_contents(&token)
            }
            (Shape::List(element), Token::Array) => {
                lexer.elements(|lexer| self.value(element, lexer, depth + 1))
            }
            (Shape::Struct(members), Token::Object) => self.members(members, lexer, depth),
            _ => lexer.skip_contents(&token),
        }
    }

    fn members(
        &mut self,
        members: &mut IndexMap<String, Shape>,
        lexer: &mut Lexer,
        depth: usize,
    ) -> Result<(), NotJson> {
        let mut next = 0;
        lexer.members(|name, lexer| {
            // Records mostly repeat their order of names, which saves hashing them.
            let is_next =
                members.get_index(next).is_some_and(|(known, _)| known.as_bytes() == name);
            let text = || String::from_utf8_lossy(name);
            let known = if is_next { Some(next) } else { members.get_index_of(text().as_ref()) };
            let index = match known {
                Some(index) => index,
                None if self.widens && self.new_names <= MAX_COLUMNS => {
                    self.new_names += 1;
                    members.insert_full(text().into_owned(), Shape::Unknown).0
                }
                None => {
                    self.would_widen = true;
                    return lexer.skip_value();
                }
            };
            next = index + 1;
            if self.inference.has_geometries && name == b"geometry" && lexer.peek() == Some(b'{') {
                let geometry = Shape::Plain(Type::Geometry);
                self.would_widen |= members[index] != geometry;
                if self.widens {
                    members[index] = geometry;
                }
                // Geometries are most of such a file, and the scan checks them.
                lexer.at += enclosed_length(&lexer.text.as_bytes()[lexer.at..]).ok_or(NotJson)?;
                return Ok(());
            }
            self.value(&mut members[index], lexer, depth + 1)
        })
    }
}

impl JsonInference {
    /// The shape of a value, without the contents of an object or array.
    fn shape_of(&self, token: &Token) -> Shape {
        let decimal = |text: &str| {
            let size = self.prefers_decimals.then(|| decimal_size(text)).flatten();
            size.map(|(precision, scale)| Type::Decimal(precision, scale))
        };
        Shape::Plain(match token {
            Token::Object => return Shape::Struct(IndexMap::new()),
            Token::Array => return Shape::List(Box::default()),
            Token::Null => return Shape::Unknown,
            Token::Text(text) if text.is_empty() => return Shape::Unknown,
            Token::Text(text) => {
                let text = String::from_utf8_lossy(text);
                let is_timestamp =
                    || self.infers_timestamps && self.times.exact_timestamp(&text).is_some();
                decimal(&text)
                    .unwrap_or_else(|| if is_timestamp() { Type::Timestamp } else { Type::String })
            }
            _ if self.primitives_as_strings => Type::String,
            Token::Boolean(_) => Type::Boolean,
            Token::Whole(text) if text.len() < 19 || text.parse::<i64>().is_ok() => Type::Bigint,
            Token::Whole(text) => {
                whole_decimal_digits(text).map_or(Type::Double, |digits| Type::Decimal(digits, 0))
            }
            Token::Fraction(text) => decimal(text).unwrap_or(Type::Double),
        })
    }

    /// Makes `shape` the narrowest that holds both.
    pub fn widen(shape: &mut Shape, other: Shape) {
        match (&mut *shape, other) {
            (_, Shape::Unknown) => {}
            (Shape::Unknown, other) => *shape = other,
            (Shape::Plain(kind), Shape::Plain(other)) if *kind != other => {
                *kind = wider_number(*kind, other).unwrap_or(Type::String);
            }
            (Shape::Plain(_), Shape::Plain(_)) => {}
            (Shape::List(element), Shape::List(other)) => JsonInference::widen(element, *other),
            (Shape::Struct(members), Shape::Struct(others)) => {
                for (name, other) in others {
                    JsonInference::widen(members.entry(name).or_default(), other);
                }
            }
            _ => *shape = Shape::Plain(Type::String),
        }
    }

    /// The final form of a shape: members are sorted by name, and empty structs are left out.
    pub fn settle(&self, shape: Shape) -> Option<Shape> {
        match shape {
            Shape::Unknown => (!self.drops_all_null).then_some(Shape::Plain(Type::String)),
            Shape::List(element) => Some(Shape::List(Box::new(self.settle(*element)?))),
            Shape::Struct(members) => {
                let named = members.into_iter().filter(|(name, _)| !name.is_empty());
                let mut members: IndexMap<String, Shape> =
                    named.filter_map(|(name, shape)| Some((name, self.settle(shape)?))).collect();
                members.sort_by(|one, _, other, _| one.encode_utf16().cmp(other.encode_utf16()));
                (!members.is_empty()).then_some(Shape::Struct(members))
            }
            other => Some(other),
        }
    }
}

pub struct JsonTypes {
    inference: JsonInference,
    /// A struct of all columns.
    pub root: Shape,
    pub saw_malformed: bool,
    names: usize,
}

impl JsonTypes {
    pub fn new(inference: JsonInference) -> JsonTypes {
        JsonTypes {
            inference,
            root: Shape::Struct(IndexMap::new()),
            saw_malformed: false,
            names: 0,
        }
    }

    fn add(&mut self, text: &[u8], ends_file: bool) -> Result<usize, Fault> {
        let JsonTypes { inference, root, saw_malformed, names } = self;
        each_record(&inference.settings, text, ends_file, |record, at, is_text| {
            let lexer = Lexer::new(record, inference.settings.syntax);
            let mut pass = Pass {
                inference,
                // With nothing to lose yet, one pass will do. A file may be a single record.
                widens: *names == 0,
                would_widen: false,
                is_too_deep: false,
                new_names: 0,
            };
            if !(is_text && pass.record(root, lexer)) {
                *saw_malformed = true;
                if pass.widens {
                    *root = Shape::Struct(IndexMap::new());
                }
                if inference.settings.mode != Mode::FailFast {
                    return Ok(());
                }
                let message = format!(
                    "the record {} is malformed: it is no JSON object, nor an array of objects\n\
                     Mend it, or set the option `mode` to PERMISSIVE or DROPMALFORMED.",
                    quoted(record)
                );
                return Err(Fault::new(at, message));
            }
            if pass.would_widen && !pass.widens {
                pass.widens = true;
                pass.record(root, lexer);
            }
            *names += pass.new_names;
            let excess = match pass.is_too_deep {
                true => format!("values are nested deeper than the limit of {DEEPEST} levels"),
                false if *names > MAX_COLUMNS => {
                    format!("the records have more names than the limit of {MAX_COLUMNS}")
                }
                false => return Ok(()),
            };
            Err(Fault::new(
                at,
                format!("{excess}\nGive a schema that reads them as a string or a map."),
            ))
        })
    }
}

impl Parser for JsonTypes {
    fn feeding(&self) -> Feeding {
        Feeding::like_spark(self.inference.settings.line_end.is_none())
    }

    fn last_row_start(&self, behind: &[u8], _starts_a_row: bool) -> Option<usize> {
        self.inference.settings.line_end.as_ref()?.after_last(behind)
    }

    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        self.add(chunk.text, false)
    }

    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault> {
        if ends_file { self.add(rest, true).map(drop) } else { Ok(()) }
    }
}
