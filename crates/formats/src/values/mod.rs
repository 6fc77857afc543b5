//! Turns the text of values into typed columns, whatever the format that held them.

mod bad;
mod buffer;
mod bulk;
mod column;
pub mod fast;
mod fields;
pub mod number;
pub mod time;

pub use self::bad::Bad;
pub use self::buffer::{Buffer, Value, Values};
pub use self::bulk::{take_numbers, take_text};
pub use self::column::{Column, constant};
pub use self::fields::{Fields, Form, unquote};
