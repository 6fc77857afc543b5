//! Job files, dataset declarations, cluster profiles and settings, as checked types.
//!
//! It only parses and checks what users write. It knows nothing of DataFusion, and reads no data.

pub mod conf;
pub mod dataframe;
pub mod dataset;
pub mod job;
pub mod param;
pub mod profile;
pub mod python;
pub mod resources;
pub mod text;
pub mod yaml;
