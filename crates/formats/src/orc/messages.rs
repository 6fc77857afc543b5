//! The parts of ORC's protobuf messages that are needed for reading, as `orc_proto.proto` numbers
//! them. Texts that a writer may have cut in the middle of a letter are bytes.

use prost::Message;

#[derive(Message)]
pub struct PostScript {
    #[prost(uint64, tag = 1)]
    pub footer_length: u64,
    #[prost(uint32, tag = 2)]
    pub compression: u32,
    #[prost(uint64, optional, tag = 3)]
    pub block_size: Option<u64>,
    #[prost(uint32, repeated, tag = 4)]
    pub version: Vec<u32>,
    #[prost(uint64, tag = 5)]
    pub metadata_length: u64,
    /// Says which faults of earlier writers this one no longer has.
    #[prost(uint32, tag = 6)]
    pub writer_version: u32,
    #[prost(bytes = "vec", optional, tag = 8000)]
    pub magic: Option<Vec<u8>>,
}

#[derive(Message)]
pub struct Footer {
    #[prost(message, repeated, tag = 3)]
    pub stripes: Vec<Stripe>,
    #[prost(message, repeated, tag = 4)]
    pub types: Vec<Type>,
    #[prost(uint64, tag = 6)]
    pub rows: u64,
    #[prost(message, repeated, tag = 7)]
    pub statistics: Vec<Statistics>,
    #[prost(bytes = "vec", optional, tag = 10)]
    pub encryption: Option<Vec<u8>>,
    #[prost(uint32, tag = 11)]
    pub calendar: u32,
}

#[derive(Clone, Copy, Message)]
pub struct Stripe {
    #[prost(uint64, tag = 1)]
    pub offset: u64,
    #[prost(uint64, tag = 2)]
    pub index_length: u64,
    #[prost(uint64, tag = 3)]
    pub data_length: u64,
    #[prost(uint64, tag = 4)]
    pub footer_length: u64,
    #[prost(uint64, tag = 5)]
    pub rows: u64,
}

impl Stripe {
    pub fn footer_start(&self) -> u64 {
        self.offset.saturating_add(self.index_length).saturating_add(self.data_length)
    }

    pub fn end(&self) -> u64 {
        self.footer_start().saturating_add(self.footer_length)
    }
}

#[derive(Message)]
pub struct Type {
    #[prost(uint32, tag = 1)]
    pub kind: u32,
    #[prost(uint32, repeated, tag = 2)]
    pub subtypes: Vec<u32>,
    #[prost(string, repeated, tag = 3)]
    pub field_names: Vec<String>,
    #[prost(uint32, tag = 5)]
    pub precision: u32,
    #[prost(uint32, tag = 6)]
    pub scale: u32,
    #[prost(message, repeated, tag = 7)]
    pub attributes: Vec<Attribute>,
}

#[derive(Message)]
pub struct Attribute {
    #[prost(string, tag = 1)]
    pub key: String,
    #[prost(string, tag = 2)]
    pub value: String,
}

#[derive(Message)]
pub struct StripeFooter {
    /// In the order in which they follow one another from the stripe's start.
    #[prost(message, repeated, tag = 1)]
    pub streams: Vec<StreamEntry>,
    #[prost(message, repeated, tag = 2)]
    pub encodings: Vec<Encoding>,
    #[prost(string, tag = 3)]
    pub writer_zone: String,
}

#[derive(Message)]
pub struct StreamEntry {
    #[prost(uint32, tag = 1)]
    pub kind: u32,
    #[prost(uint32, tag = 2)]
    pub column: u32,
    #[prost(uint64, tag = 3)]
    pub length: u64,
}

#[derive(Message)]
pub struct Encoding {
    #[prost(uint32, tag = 1)]
    pub kind: u32,
    #[prost(uint32, tag = 2)]
    pub dictionary_size: u32,
}

#[derive(Message)]
pub struct Metadata {
    #[prost(message, repeated, tag = 1)]
    pub stripes: Vec<StripeStatistics>,
}

#[derive(Message)]
pub struct StripeStatistics {
    #[prost(message, repeated, tag = 1)]
    pub columns: Vec<Statistics>,
}

#[derive(Message)]
pub struct Statistics {
    /// Nulls do not count.
    #[prost(uint64, optional, tag = 1)]
    pub values: Option<u64>,
    #[prost(message, optional, tag = 2)]
    pub integers: Option<IntegerBounds>,
    #[prost(message, optional, boxed, tag = 4)]
    pub strings: Option<Box<StringBounds>>,
    #[prost(message, optional, boxed, tag = 6)]
    pub decimals: Option<Box<DecimalBounds>>,
    #[prost(message, optional, tag = 7)]
    pub dates: Option<IntegerBounds>,
    #[prost(message, optional, tag = 8)]
    pub binary: Option<BinaryLength>,
    #[prost(message, optional, tag = 9)]
    pub timestamps: Option<TimestampBounds>,
    #[prost(bool, optional, tag = 10)]
    pub has_null: Option<bool>,
}

#[derive(Message)]
pub struct IntegerBounds {
    #[prost(sint64, optional, tag = 1)]
    pub minimum: Option<i64>,
    #[prost(sint64, optional, tag = 2)]
    pub maximum: Option<i64>,
}

#[derive(Message)]
pub struct StringBounds {
    #[prost(bytes = "vec", optional, tag = 1)]
    pub minimum: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = 2)]
    pub maximum: Option<Vec<u8>>,
    #[prost(sint64, tag = 3)]
    pub total_length: i64,
}

#[derive(Message)]
pub struct DecimalBounds {
    #[prost(string, optional, tag = 1)]
    pub minimum: Option<String>,
    #[prost(string, optional, tag = 2)]
    pub maximum: Option<String>,
}

#[derive(Message)]
pub struct BinaryLength {
    #[prost(sint64, tag = 1)]
    pub total_length: i64,
}

/// In milliseconds.
#[derive(Message)]
pub struct TimestampBounds {
    #[prost(sint64, optional, tag = 3)]
    pub minimum: Option<i64>,
    #[prost(sint64, optional, tag = 4)]
    pub maximum: Option<i64>,
}
