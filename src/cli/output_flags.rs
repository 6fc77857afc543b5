//! `--output`, and the flags that say how its files are written.

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_output::{FileFormat, Output};
use lacrime_storage::Storage;

#[derive(Debug, Clone, clap::Args)]
pub struct OutputFlags {
    /// Also write each result to a folder of its name in here
    #[arg(long, value_name = "DIR|URL", help_heading = "Results")]
    output: Option<String>,
    /// The kind of file to write
    #[arg(
        long,
        value_name = "FORMAT",
        default_value = "csv",
        requires = "output",
        help_heading = "Results"
    )]
    output_format: FileFormat,
    /// Replace results that are already there, once the new ones are complete
    #[arg(long, requires = "output", help_heading = "Results")]
    overwrite: bool,
    /// Add the new files to results that are already there
    #[arg(long, requires = "output", conflicts_with = "overwrite", help_heading = "Results")]
    append: bool,
    /// Write a COLUMN=VALUE folder for each value of these columns
    #[arg(
        long,
        value_name = "COLUMN,...",
        value_delimiter = ',',
        requires = "output",
        help_heading = "Results"
    )]
    partition_by: Vec<String>,
    /// Write a sorted result as several parts, in parallel, whose names are in the order of the rows
    #[arg(long, requires = "output", help_heading = "Results")]
    sorted_parts: bool,
    /// gzip, zstd, snappy, lz4 or none; but for Parquet, also bzip2 or deflate [default: snappy for Parquet, else none]
    #[arg(long, value_name = "CODEC", requires = "output", help_heading = "Results")]
    compression: Option<String>,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long, help_heading = "Results")]
    pub guard_formulas: bool,
}

impl OutputFlags {
    /// `prints_csv` tells whether `--guard-formulas` has a use apart from the files.
    pub fn output(&self, prints_csv: bool, storage: &Storage) -> Result<Option<Output>> {
        let writes_csv = self.output.is_some() && self.output_format == FileFormat::Csv;
        if self.guard_formulas && !prints_csv && !writes_csv {
            return Err(invalid!(
                "--guard-formulas changes only CSV; add --format csv, or --output with CSV files"
            ));
        }
        let Some(folder) = &self.output else { return Ok(None) };
        Ok(Some(Output {
            folder: storage.locate(folder, None)?,
            format: self.output_format,
            overwrite: self.overwrite,
            append: self.append,
            partition_by: self.partition_by.clone(),
            compression: self.compression.clone(),
            guard_formulas: self.guard_formulas && writes_csv,
            sorted_parts: self.sorted_parts,
        }))
    }
}
