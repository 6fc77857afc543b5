//! Opens files in Spark's `text` format.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use lacrime_base::invalid;
use lacrime_spec::dataset::Type;

use super::options::Options;
use super::texts::{Opening, Start};
use crate::options::ScanOptions;
use crate::plan::{ColumnPlan, Layout, Origin, Shape};
use crate::spark_settings::TextSettings;
use crate::table::FileTable;

pub struct TextReader(TextSettings);

impl TextReader {
    pub fn new(options: &mut Options, session: &ScanOptions) -> Result<TextReader> {
        options.require("encoding", &["UTF-8", "UTF8"])?;
        let line_end = options.line_end()?;
        Ok(TextReader(TextSettings {
            line_end: (!options.flag("wholetext", false)?).then_some(line_end),
            splits_like_hadoop: session.least_splits.is_some(),
        }))
    }

    pub async fn open(&self, opening: &Opening<'_>) -> Result<FileTable> {
        let name = match opening.columns.given.as_deref() {
            None => "value",
            Some([field]) if *field.data_type() == DataType::Utf8 => field.name(),
            Some(_) => {
                return Err(invalid!(
                    "the format `text` has one column, a string; correct the schema"
                ));
            }
        };
        let look = |start: &Start| {
            let mut looked = start.file(Layout::SparkText(self.0.clone()), 0);
            // Spark drops a byte-order mark only from a line.
            if self.0.line_end.is_none() {
                looked.file.data_start = 0;
            }
            Ok(Some(looked))
        };
        let column = ColumnPlan::new(name, Origin::Field(0), Shape::Plain(Type::String));
        opening.table(opening.look_at_files(None, &look).await?, &[column])
    }
}
