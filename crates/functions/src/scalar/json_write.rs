//! Typed values as JSON text: `to_json`.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;
use lacrime_types::time::Zone;
use lacrime_types::{convert, interval, map_parts, type_name};

use super::json::quoted;
use super::options::{Options, Times, is_time};
use crate::builder::Builder;
use crate::keys::validity;
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    registry.compose("to_json", 1..=2, |call| {
        if !call.type_of(0).is_nested() {
            return Err(call.wrong_type(0, "a struct, an array or a map"));
        }
        check_keys(call, call.type_of(0))?;
        let options = Options::of(call, 1, &["ignoreNullFields", "pretty", "mode"])?;
        interval::check_fields(&call.args[0])
            .and(Writer::new(&options))
            .map_err(|reason| call.refuse(&reason))?;
        apply("to_json", vec![call.given(0), options.constant()], DataType::Utf8)
    });
    registry.kernel("to_json", |args| {
        let writer = Options::in_kernel(args, Writer::new)?;
        Ok(Arc::new(StringArray::from(writer.write(args.held(0), 0)?)))
    });
}

/// Spark writes other keys as its own memory holds them, which we do not imitate.
fn check_keys(call: &Builder, data_type: &DataType) -> Result<(), String> {
    let is_plain = |key: &DataType| {
        key.is_numeric() || matches!(key, DataType::Utf8 | DataType::Boolean | DataType::Null)
    };
    match (data_type, map_parts(data_type)) {
        (DataType::List(element), _) => check_keys(call, element.data_type()),
        (DataType::Struct(fields), _) => {
            fields.iter().try_for_each(|field| check_keys(call, field.data_type()))
        }
        (_, Some((key, value))) if is_plain(key) => check_keys(call, value),
        (_, Some((key, _))) => Err(call.refuse(&format!(
            "keys of type {} are not supported; cast them to string",
            type_name(key)
        ))),
        _ => Ok(()),
    }
}

struct Writer {
    times: Times,
    skips_nulls: bool,
    pretty: bool,
}

impl Writer {
    fn new(options: &Options) -> Result<Writer, String> {
        Ok(Writer {
            times: Times::new(options, true)?,
            skips_nulls: options.flag("ignoreNullFields", true)?,
            pretty: options.flag("pretty", false)?,
        })
    }

    fn object<'a>(
        &self,
        members: impl Iterator<Item = (&'a str, &'a str)>,
        depth: usize,
    ) -> String {
        let (indent, colon) = if self.pretty {
            (format!("\n{}", "  ".repeat(depth + 1)), " : ")
        } else {
            (String::new(), ":")
        };
        let members: Vec<String> =
            members.map(|(name, value)| format!("{indent}{name}{colon}{value}")).collect();
        let end = match (self.pretty, members.is_empty()) {
            (false, _) => "",
            (true, true) => " ",
            (true, false) => &indent[..indent.len() - 2],
        };
        format!("{{{}{end}}}", members.join(","))
    }

    /// The JSON of each value. `depth` counts the objects around it.
    fn write(&self, array: &ArrayRef, depth: usize) -> Result<Vec<Option<String>>> {
        fn or_null(text: &Option<String>) -> &str {
            text.as_deref().unwrap_or("null")
        }
        let span =
            |offsets: &OffsetBuffer<i32>, at: usize| offsets[at] as usize..offsets[at + 1] as usize;
        let valid = validity(array);
        let each = |text: &dyn Fn(usize) -> String| {
            Ok((0..array.len()).map(|at| valid(at).then(|| text(at))).collect())
        };
        match array.data_type() {
            DataType::Struct(fields) => {
                let columns =
                    array.as_struct().columns().iter().map(|column| self.write(column, depth + 1));
                let columns = columns.collect::<Result<Vec<_>>>()?;
                let names: Vec<String> = fields.iter().map(|field| quoted(field.name())).collect();
                each(&|at| {
                    let shown = names
                        .iter()
                        .zip(&columns)
                        .filter(|(_, column)| column[at].is_some() || !self.skips_nulls);
                    self.object(
                        shown.map(|(name, column)| (name.as_str(), or_null(&column[at]))),
                        depth,
                    )
                })
            }
            DataType::List(_) => {
                let lists = array.as_list::<i32>();
                let (elements, gap) =
                    (self.write(lists.values(), depth)?, if self.pretty { " " } else { "" });
                each(&|at| {
                    let texts = elements[span(lists.offsets(), at)]
                        .iter()
                        .map(|text| format!("{gap}{}", or_null(text)));
                    format!("[{}{gap}]", texts.collect::<Vec<_>>().join(","))
                })
            }
            DataType::Map(..) => {
                let maps = array.as_map();
                let keys = self.write(&convert(maps.keys(), &DataType::Utf8, Zone::UTC)?, depth)?;
                let values = self.write(maps.values(), depth + 1)?;
                each(&|at| {
                    self.object(
                        span(maps.offsets(), at)
                            .map(|at| (or_null(&keys[at]), or_null(&values[at]))),
                        depth,
                    )
                })
            }
            DataType::Binary => {
                each(&|at| quoted(&STANDARD.encode(array.as_binary::<i32>().value(at))))
            }
            time if is_time(time) => Ok(self
                .times
                .write(array)?
                .iter()
                .map(|text| text.as_deref().map(quoted))
                .collect()),
            given => {
                let texts = convert(array, &DataType::Utf8, Zone::UTC)?;
                each(&|at| {
                    let text = texts.as_string::<i32>().value(at);
                    let unquoted = *given == DataType::Boolean
                        || (given.is_numeric()
                            && text.ends_with(|last: char| last.is_ascii_digit()));
                    if unquoted { text.to_owned() } else { quoted(text) }
                })
            }
        }
    }
}
