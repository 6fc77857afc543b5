//! Parsers that give what Spark's readers give, for any input: a value that does not fit is null,
//! and a malformed record is handled as the option `mode` says.

mod csv_columns;
mod csv_fields;
mod csv_records;
mod csv_types;
mod hive_columns;
mod hive_nodes;
mod hive_values;
mod json_columns;
mod json_lexer;
mod json_nodes;
mod json_types;
mod malformed;
mod numbers;
mod text;
mod times;

pub use self::csv_columns::CsvColumns;
pub use self::csv_fields::first_record;
pub use self::csv_types::{CsvInference, CsvTypes};
pub use self::hive_columns::HiveColumns;
pub use self::json_columns::JsonColumns;
pub use self::json_types::{JsonInference, JsonTypes};
pub use self::numbers::{java_double, whole_decimal_digits, wider_number};
pub use self::text::TextColumn;
pub use self::times::Times;
