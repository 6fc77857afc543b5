//! CSV. A chunk is tokenized with vector instructions, grouped into rows, and then read one
//! column at a time, so a field that no one asked for costs only its separator.

mod blocks;
mod parser;
mod rows;
mod simd;
mod tokens;

pub use self::blocks::Syntax;
pub use self::parser::{Consumer, CsvParser, is_total, total_warning};
pub use self::rows::{check_quotes, stride};
pub use self::simd::Kernel;
pub use self::tokens::{Tokens, is_break};
