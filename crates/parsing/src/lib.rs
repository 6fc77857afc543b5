//! Parsers that file formats and SQL functions share: JSON, walked in place, and GeoJSON. It knows
//! nothing of files, of Arrow or of DataFusion.

pub mod fault;
pub mod geojson;
pub mod json;
