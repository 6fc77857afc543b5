//! The rows of a Hive table that is stored as text: one to a line, with no quotes.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use lacrime_base::invalid;
use lacrime_types::time::Zone;

use super::hive_nodes::{Node, Rules};
use crate::fault::{Fault, quoted};
use crate::hive_settings::HiveSettings;
use crate::input::Chunk;
use crate::parser::{Builder, Feeding, Parser, Warn};
use crate::plan::{ColumnPlan, Common, Origin};
use crate::spark_settings::{Charset, LineEnd};

struct HiveColumn {
    name: String,
    /// Among the fields of a line.
    position: usize,
    data_type: DataType,
    node: Node,
    /// How many of its values did not fit their type.
    unfit: usize,
}

pub struct HiveColumns {
    rules: Rules,
    common: Arc<Common>,
    columns: Vec<HiveColumn>,
    rows: usize,
}

impl HiveColumns {
    pub fn new(
        settings: &Arc<HiveSettings>,
        plans: &[&ColumnPlan],
        common: &Arc<Common>,
    ) -> Result<HiveColumns> {
        let zone = Zone::parse(&common.time_zone).map_err(|problem| invalid!("{problem}"))?;
        let column = |plan: &&ColumnPlan| {
            let Origin::Field(position) = plan.origin else { return None };
            let (name, data_type) = (plan.name.clone(), plan.data_type(&common.time_zone));
            let node = Node::new(&settings.columns[position]);
            Some(HiveColumn { name, position, data_type, node, unfit: 0 })
        };
        Ok(HiveColumns {
            rules: Rules { settings: Arc::clone(settings), zone },
            common: Arc::clone(common),
            columns: plans.iter().filter_map(column).collect(),
            rows: 0,
        })
    }

    fn add(&mut self, text: &[u8]) {
        let settings = &self.rules.settings;
        let decoded = (settings.charset != Charset::Utf8).then(|| settings.charset.decode(text));
        let text = decoded.as_ref().map_or(text, |text| text.as_bytes());
        let needed = self.columns.iter().map(|column| column.position + 1).max().unwrap_or(0);
        let last = settings.columns.len() - 1;
        let (mut start, mut fields) = (0, Vec::with_capacity(needed));
        while start < text.len() {
            let line;
            (line, start) = LineEnd::Any.line_at(text, start);
            let line = &text[line];
            fields.clear();
            fields.extend(self.rules.split(line, 0).take(needed));
            if settings.last_column_takes_rest && fields.len() > last {
                let before: usize = fields[..last].iter().map(|field| field.len() + 1).sum();
                fields[last] = &line[before..];
            }
            for column in &mut self.columns {
                let field = fields.get(column.position).copied();
                column.unfit += column.node.push(field, 1, &self.rules);
            }
            self.rows += 1;
        }
    }
}

impl Parser for HiveColumns {
    fn feeding(&self) -> Feeding {
        Feeding::like_spark(false)
    }

    fn last_row_start(&self, behind: &[u8], _starts_a_row: bool) -> Option<usize> {
        LineEnd::Any.after_last(behind)
    }

    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        let end = LineEnd::Any.after_last(chunk.text).unwrap_or(0);
        self.add(&chunk.text[..end]);
        Ok(end)
    }

    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault> {
        if ends_file {
            self.add(rest);
        }
        Ok(())
    }
}

impl Builder for HiveColumns {
    fn rows(&self) -> usize {
        self.rows
    }

    fn take(&mut self, warn: Warn) -> Result<Vec<ArrayRef>> {
        self.rows = 0;
        let Common { dataset, time_zone, .. } = &*self.common;
        let finish = |column: &mut HiveColumn| {
            if column.unfit > 0 {
                let warning = format!(
                    "{dataset}: values of {} that do not fit its type became null: {{count}}",
                    quoted(&column.name)
                );
                warn(warning, std::mem::take(&mut column.unfit));
            }
            column.node.finish(&column.data_type, time_zone)
        };
        self.columns.iter_mut().map(finish).collect()
    }
}

#[cfg(test)]
mod tests {
    use lacrime_spec::dataset::Tidy;

    use super::*;
    use crate::hive_settings::HiveType;

    #[test]
    fn any_text_gives_one_row_for_each_line() {
        let types = [
            "int",
            "decimal(5,2)",
            "timestamp",
            "binary",
            "map<int,array<struct<a:string,b:date>>>",
        ];
        let types = types.map(|name| lacrime_types::parse_type(name, "UTC").unwrap());
        let columns = Vec::from_iter(types.iter().map(|kind| HiveType::of(kind).unwrap()));
        let plan =
            |(at, kind): (usize, &HiveType)| ColumnPlan::new("c", Origin::Field(at), kind.shape());
        let plans = Vec::from_iter(columns.iter().enumerate().map(plan));
        let settings = Arc::new(HiveSettings {
            separators: b",;:|/!#%".to_vec(),
            escape: Some(b'\\'),
            null: b"N".to_vec(),
            last_column_takes_rest: true,
            charset: Charset::Utf8,
            columns,
        });
        let (dataset, time_zone) = ("t".to_owned(), "Europe/Athens".to_owned());
        let common =
            Arc::new(Common { dataset, time_zone, tidy: Tidy::Nothing, null_values: vec![] });
        let mut parser = HiveColumns::new(&settings, &Vec::from_iter(&plans), &common).unwrap();
        let pieces: Vec<&[u8]> = b", , , ; : | / \\ N 1 . - = \xc3 \n 2020-02-31 4294967295"
            .split(|b| *b == b' ')
            .collect();
        let mut random = fastrand::Rng::with_seed(21);
        for _ in 0..3000 {
            let text = Vec::from_iter((0..40).map(|_| pieces[random.usize(..pieces.len())]));
            let text = text.concat();
            parser.add(&text);
            let lines = text.split_inclusive(|byte| *byte == b'\n').count();
            for array in parser.take(&mut |_, _| ()).unwrap() {
                assert_eq!(array.len(), lines);
                array.to_data().validate_full().unwrap();
            }
        }
    }
}
