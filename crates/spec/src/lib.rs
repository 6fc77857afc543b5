//! Job files, dataset declarations, cluster profiles and settings, as checked types.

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
