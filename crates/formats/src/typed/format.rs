//! Tells the typed formats apart.

use super::types::same_name;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TypedFormat {
    Parquet,
    Orc,
    Avro,
}

impl TypedFormat {
    pub fn name(self) -> &'static str {
        match self {
            TypedFormat::Parquet => "Parquet",
            TypedFormat::Orc => "ORC",
            TypedFormat::Avro => "Avro",
        }
    }

    /// By a file's first bytes. A text may start with the same letters, but not with these.
    pub fn of(start: &[u8]) -> Option<TypedFormat> {
        match start {
            [b'P', b'A', b'R', b'1', 0..=8 | 0x0e..=0x1f, ..] => Some(TypedFormat::Parquet),
            [b'O', b'b', b'j', 1, ..] => Some(TypedFormat::Avro),
            [b'O', b'R', b'C', rest @ ..] => {
                let is_binary = |byte: &u8| matches!(byte, 0..=8 | 0x0e..=0x1f);
                rest.iter().take(16).any(is_binary).then_some(TypedFormat::Orc)
            }
            _ => None,
        }
    }

    /// Whether the format's reader takes these names of a struct's fields for one.
    pub fn takes_for_one(self, one: &str, other: &str) -> bool {
        if self == TypedFormat::Parquet { one == other } else { same_name(one, other) }
    }
}
