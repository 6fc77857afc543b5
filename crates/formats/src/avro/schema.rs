//! An Avro schema, with the types that Spark gives it.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use datafusion::arrow::datatypes::{DataType, Field};
use lacrime_base::{invalid, units};
use lacrime_types::{TIMESTAMP_NTZ, array_of, map_of, timestamp};
use serde_json::Value;

use crate::fault::quoted;
use crate::typed::{MAX_DEPTH, marked_type};

/// Each use of a named type counts all of its parts again.
const MAX_PARTS: usize = 200_000;

/// How a value is written.
#[derive(Debug)]
pub enum Encoding {
    Null,
    Boolean,
    /// An int or a long, which is multiplied by `factor` to give microseconds.
    Integer {
        factor: i64,
    },
    Float,
    Double,
    /// Strings and decimals too. Unless they have a fixed size, their length comes first.
    Bytes {
        fixed: Option<usize>,
    },
    Enum(Vec<String>),
    Array(Arc<Schema>),
    Map(Arc<Schema>),
    Record(Vec<Arc<Schema>>),
    Union(Vec<Arc<Schema>>),
}

#[derive(Debug)]
pub struct Schema {
    pub encoding: Encoding,
    pub data_type: DataType,
    /// The name of a type that is not one of ours. Only a query that uses the column is refused.
    pub unsupported: Option<String>,
    parts: usize,
    depth: usize,
}

impl Schema {
    /// The schema of a file's rows.
    pub fn of_rows(json: &Value, time_zone: &str) -> Result<Arc<Schema>> {
        let schema = Parser { named: HashMap::new(), time_zone }.parse(json, "")?;
        if !matches!(schema.encoding, Encoding::Record(_)) {
            return Err(invalid!("holds single values and not records; write them as records"));
        }
        Ok(schema)
    }

    pub fn fields(&self) -> Vec<Field> {
        let DataType::Struct(fields) = &self.data_type else { return Vec::new() };
        fields.iter().map(|field| Field::clone(field)).collect()
    }

    pub fn children(&self) -> &[Arc<Schema>] {
        match &self.encoding {
            Encoding::Array(item) | Encoding::Map(item) => std::slice::from_ref(item),
            Encoding::Record(children) | Encoding::Union(children) => children,
            _ => &[],
        }
    }

    fn new(encoding: Encoding, data_type: DataType) -> Result<Schema> {
        let mut schema = Schema { encoding, data_type, unsupported: None, parts: 0, depth: 0 };
        schema.parts = 1 + schema.children().iter().map(|child| child.parts).sum::<usize>();
        schema.depth = 1 + schema.children().iter().map(|child| child.depth).max().unwrap_or(0);
        if schema.parts > MAX_PARTS || schema.depth > MAX_DEPTH {
            return Err(invalid!(
                "has a schema of more than {} types or {MAX_DEPTH} levels, which is the limit",
                units::count(MAX_PARTS as u64)
            ));
        }
        Ok(schema)
    }

    fn unsupported(encoding: Encoding, name: String) -> Result<Schema> {
        Ok(Schema { unsupported: Some(name), ..Schema::new(encoding, DataType::Utf8)? })
    }
}

struct Parser<'a> {
    /// By full name. A record has `None` while its fields are being parsed.
    named: HashMap<String, Option<Arc<Schema>>>,
    time_zone: &'a str,
}

impl Parser<'_> {
    fn parse(&mut self, json: &Value, namespace: &str) -> Result<Arc<Schema>> {
        let kind = match json {
            Value::Array(branches) => {
                let branches = branches.iter().map(|branch| self.parse(branch, namespace));
                return union(branches.collect::<Result<_>>()?).map(Arc::new);
            }
            Value::String(name) => name,
            _ if let Value::String(name) = &json["type"] => name,
            _ if json["type"].is_null() => bail!("its schema has a part without a type"),
            _ => return self.parse(&json["type"], namespace),
        };
        let schema = match kind.as_str() {
            "null" => Schema::new(Encoding::Null, DataType::Null),
            "boolean" => Schema::new(Encoding::Boolean, DataType::Boolean),
            "int" => self.integer(json, DataType::Int32),
            "long" => self.integer(json, DataType::Int64),
            "float" => Schema::new(Encoding::Float, DataType::Float32),
            "double" => Schema::new(Encoding::Double, DataType::Float64),
            "string" => Schema::new(Encoding::Bytes { fixed: None }, DataType::Utf8),
            "bytes" => bytes(json, None),
            "array" => {
                let item = self.parse(&json["items"], namespace)?;
                let data_type = array_of(item.data_type.clone());
                Schema::new(Encoding::Array(item), data_type)
            }
            "map" => {
                let item = self.parse(&json["values"], namespace)?;
                let data_type = map_of(DataType::Utf8, item.data_type.clone());
                Schema::new(Encoding::Map(item), data_type)
            }
            "record" | "error" | "enum" | "fixed" if json.is_object() => {
                return self.define(kind, json, namespace);
            }
            name => return self.look_up(name, namespace),
        };
        schema.map(Arc::new)
    }

    fn look_up(&self, name: &str, namespace: &str) -> Result<Arc<Schema>> {
        match self.named.get(&format!("{namespace}.{name}")).or_else(|| self.named.get(name)) {
            Some(Some(schema)) => Ok(Arc::clone(schema)),
            Some(None) => Err(invalid!(
                "has the record {}, which holds itself; such schemas cannot be read",
                quoted(name)
            )),
            None => bail!("its schema names the unknown type {}", quoted(name)),
        }
    }

    fn define(&mut self, kind: &str, json: &Value, outer: &str) -> Result<Arc<Schema>> {
        let name = json["name"].as_str().context("its schema has a type without a name")?;
        let given = json["namespace"].as_str().unwrap_or(outer);
        let (namespace, name) = name.rsplit_once('.').unwrap_or((given, name));
        let full =
            if namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") };
        self.named.insert(full.clone(), None);
        let list =
            |key: &str| json[key].as_array().with_context(|| format!("`{name}` lacks `{key}`"));
        let text = |value: &Value| value.as_str().map(str::to_owned).context("a name is not text");
        let schema = Arc::new(match kind {
            "enum" => {
                let symbols = list("symbols")?.iter().map(text).collect::<Result<_>>()?;
                Schema::new(Encoding::Enum(symbols), DataType::Utf8)?
            }
            "fixed" => {
                let size =
                    json["size"].as_u64().with_context(|| format!("`{name}` lacks `size`"))?;
                bytes(json, Some(size as usize))?
            }
            _ => {
                let (mut children, mut fields) = (Vec::new(), Vec::new());
                for field in list("fields")? {
                    let child = self.parse(&field["type"], namespace)?;
                    fields.push(Field::new(text(&field["name"])?, child.data_type.clone(), true));
                    children.push(child);
                }
                Schema::new(Encoding::Record(children), DataType::Struct(fields.into()))?
            }
        });
        self.named.insert(full, Some(Arc::clone(&schema)));
        Ok(schema)
    }

    /// As in Avro itself, a logical type that does not fit the stored one is passed over.
    fn integer(&self, json: &Value, plain: DataType) -> Result<Schema> {
        let (factor, data_type) = match (&plain, json["logicalType"].as_str().unwrap_or_default()) {
            (DataType::Int32, "date") => (1, DataType::Date32),
            (DataType::Int64, "timestamp-millis") => (1000, timestamp(self.time_zone)),
            (DataType::Int64, "timestamp-micros") => (1, timestamp(self.time_zone)),
            (DataType::Int64, "local-timestamp-millis") => (1000, TIMESTAMP_NTZ),
            (DataType::Int64, "local-timestamp-micros") => (1, TIMESTAMP_NTZ),
            _ if let Some(mark) = json["spark.sql.catalyst.type"].as_str() => {
                let Some(marked) = marked_type(&plain, mark) else {
                    return Schema::unsupported(Encoding::Integer { factor: 1 }, mark.to_owned());
                };
                (1, marked)
            }
            _ => (1, plain),
        };
        Schema::new(Encoding::Integer { factor }, data_type)
    }
}

fn bytes(json: &Value, fixed: Option<usize>) -> Result<Schema> {
    let (encoding, scale) = (Encoding::Bytes { fixed }, json["scale"].as_u64().unwrap_or(0));
    let most_digits = fixed.map_or(f64::MAX, |size| (size as f64 * 8.0 - 1.0) * 2_f64.log10());
    let is_sound = |&precision: &u64| precision >= scale.max(1) && precision as f64 <= most_digits;
    match json["precision"].as_u64().filter(is_sound) {
        Some(precision) if json["logicalType"] == "decimal" => match precision {
            ..=38 => Schema::new(encoding, DataType::Decimal128(precision as u8, scale as i8)),
            _ => Schema::unsupported(encoding, format!("decimal({precision},{scale})")),
        },
        _ => Schema::new(encoding, DataType::Binary),
    }
}

/// A union of one type, or of numbers that differ only in width, is that type. Any other is a struct
/// with a member for each branch but null.
fn union(branches: Vec<Arc<Schema>>) -> Result<Schema> {
    use DataType::{Float32, Float64, Int32, Int64};
    let is_union = |branch: &Arc<Schema>| matches!(branch.encoding, Encoding::Union(_));
    ensure!(!branches.iter().any(is_union), "its schema has a union in a union");
    let members = branches.iter().filter(|branch| !matches!(branch.encoding, Encoding::Null));
    let members: Vec<&DataType> = members.map(|branch| &branch.data_type).collect();
    let data_type = match members[..] {
        [] => DataType::Null,
        [only] => only.clone(),
        [Int32, Int64] | [Int64, Int32] => Int64,
        [Float32, Float64] | [Float64, Float32] => Float64,
        _ => {
            let field = |(index, member): (usize, &DataType)| {
                Field::new(format!("member{index}"), member.clone(), true)
            };
            DataType::Struct(members.into_iter().enumerate().map(field).collect())
        }
    };
    Schema::new(Encoding::Union(branches), data_type)
}
