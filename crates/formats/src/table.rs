//! A table over CSV, text and JSON files.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::physical_plan::ExecutionPlan;
use lacrime_base::invalid;
use lacrime_operator::store::store_url;
use lacrime_spec::dataset::{ColumnRules, Dataset, DateOrder, DecimalMark, Type};

use super::ScanOptions;
use super::binding::{self, Lack, bind};
use super::evidence::{Evidence, Votes};
use super::fault::listed;
use super::head::{Described, Found};
use super::parquet::Test;
use super::plan::{ColumnPlan, Common, FilePlan, Layout, Origin, Shape, schema};
use super::provider::Scannable;
use super::source::{Outline, TextScan};
use super::splits::{self, Piece, Split};
use super::values::Mark;

#[derive(Debug)]
pub struct TextTable {
    common: Arc<Common>,
    options: ScanOptions,
    schema: SchemaRef,
    /// There is at least one, and each has a plan for every column.
    files: Vec<FilePlan>,
    pub lacks: Vec<Lack>,
    estimated_rows: u64,
    /// For each column, the bytes that a value takes in memory.
    value_sizes: Vec<f64>,
}

impl TextTable {
    pub fn new(
        common: Arc<Common>,
        dataset: &Dataset,
        described: &[Described],
        options: &ScanOptions,
        warnings: &mut Vec<String>,
    ) -> Result<TextTable> {
        let present: Vec<Vec<&str>> = described
            .iter()
            .map(|file| file.found.iter().map(|found| found.name.as_str()).collect())
            .collect();
        let binding = bind(dataset, &present);
        let found = |file: usize, column: usize| {
            binding.sources[file][column].map(|at| &described[file].found[at])
        };
        let all_found =
            |column: usize| (0..described.len()).filter_map(move |file| found(file, column));
        let sampled_all = described.iter().all(|file| file.sampled_all);

        let mut columns = Vec::new();
        for (index, name) in binding.names.iter().enumerate() {
            let declared = dataset.columns.get_index(index).map(|(_, column)| column.0.clone());
            let inferred =
                declared.is_none().then(|| inferred_shape(all_found(index), sampled_all));
            let rules = declared.unwrap_or_else(|| {
                ColumnRules::of(inferred.as_ref().map_or(Type::String, Shape::kind))
            });
            let origin = Origin::Constant(None);
            columns.push(ColumnPlan {
                name: name.clone(),
                origin,
                rules,
                inferred,
                mark: Mark::LikelyPoint,
            });
        }

        let (mut files, mut lacks) = (Vec::new(), Vec::new());
        for (index, file) in described.iter().enumerate() {
            let location = &file.file.stored.location;
            let mut plans = columns.clone();
            let is_json = matches!(file.file.layout, Layout::Json(_));
            for (column, plan) in plans.iter_mut().enumerate() {
                match found(index, column) {
                    Some(found) => settle(plan, found, file, dataset),
                    // A member may be left out of any JSON object, and turn up past the sample.
                    None if is_json => plan.origin = Origin::Key(plan.name.clone()),
                    None => {}
                }
                if plan.rules.kind == Type::Geometry && !is_json {
                    return Err(invalid!(
                        "{location} cannot hold the geometry `{}`; declare it as a string, and read it with ST_GeomFromText",
                        plan.name
                    ));
                }
            }
            let mut source = binding.sources[index].clone();
            if is_json {
                let elsewhere =
                    |column: usize| all_found(column).next().is_some() || file.sampled_rows == 0;
                (0..source.len()).filter(|&column| elsewhere(column)).for_each(|column| {
                    source[column].get_or_insert(usize::MAX);
                });
            }
            let absent =
                (dataset.columns.len()..source.len()).filter(|&column| source[column].is_none());
            let absent = listed(absent.map(|column| binding.names[column].as_str()));
            if !absent.is_empty() {
                warnings.push(format!("{location} lacks {absent}, so its rows have null there"));
            }
            match Lack::of(location, dataset, &present[index], &source) {
                Some(lack) if is_json && !sampled_all => {
                    let names = listed(lack.missing.iter().map(|(_, name)| name.as_str()));
                    warnings.push(format!(
                        "{location}: no sampled row has {names}; check the spelling"
                    ));
                }
                Some(lack) => {
                    let (declared, missing) = (dataset.columns.len(), lack.missing.len());
                    if missing * 4 > declared * 3 {
                        let has = declared - missing;
                        warnings.push(format!(
                            "{location} has only {has} of the {declared} declared columns"
                        ));
                    }
                    lacks.push(lack);
                }
                None => {}
            }
            files.push(FilePlan { file: file.file.clone(), columns: plans });
        }

        let schema = schema(&columns, &common.time_zone);
        let sampled_rows = described.iter().map(|file| file.sampled_rows).sum::<u64>().max(1);
        let value_size = |(index, field): (usize, &Arc<datafusion::arrow::datatypes::Field>)| {
            let text = || {
                all_found(index).map(|found| found.evidence.bytes).sum::<u64>() as f64
                    / sampled_rows as f64
            };
            field.data_type().primitive_width().map_or_else(|| text() + 4.0, |width| width as f64)
        };
        Ok(TextTable {
            value_sizes: schema.fields().iter().enumerate().map(value_size).collect(),
            estimated_rows: described.iter().map(Described::estimated_rows).sum(),
            options: options.clone(),
            common,
            schema,
            files,
            lacks,
        })
    }
}

impl Scannable for TextTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn scan(
        &self,
        used: &[usize],
        _: &[Test],
        limit: Option<usize>,
        whole_files: bool,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        binding::require(&self.lacks, &self.common.dataset, used)?;
        let project = |plan: &FilePlan| {
            let columns = used.iter().map(|&index| plan.columns[index].clone()).collect();
            Arc::new(FilePlan { file: plan.file.clone(), columns })
        };
        let files: Vec<Arc<FilePlan>> = self.files.iter().map(project).collect();
        let piece = |(file, plan): (usize, &Arc<FilePlan>)| {
            let stored = &plan.file.stored;
            let can_cut = stored.is_seekable() && !whole_files;
            Piece {
                split: Split { file, range: 0..stored.size },
                whole_weight: (!can_cut).then(|| stored.text_size()),
            }
        };
        let tasks = splits::share(
            files.iter().enumerate().map(piece).collect(),
            &self.options,
            limit.is_some(),
        )?;
        let task = |splits: Vec<Split>| {
            splits.into_iter().map(|split| (Arc::clone(&files[split.file]), split.range)).collect()
        };

        let rows = (self.estimated_rows as usize).min(limit.unwrap_or(usize::MAX));
        let row_size: f64 = used.iter().map(|&index| self.value_sizes[index]).sum();
        let first = &files[0];
        let format = match &first.file.layout {
            Layout::Csv(_) => "csv",
            Layout::Text => "text",
            Layout::Json(framing) if framing.features => "geojson",
            Layout::Json(_) => "json",
        };
        let outline = Outline {
            common: Arc::clone(&self.common),
            format: format.to_owned(),
            store_url: store_url(&first.file.stored.location).to_string(),
            columns: first.columns.clone(),
            estimated_rows: rows,
            estimated_bytes: (rows as f64 * row_size) as usize,
        };
        TextScan { outline, tasks: tasks.into_iter().map(task).collect(), limit }.into_operator()
    }
}

fn inferred_shape<'a>(found: impl Iterator<Item = &'a Found>, sampled_all: bool) -> Shape {
    let (mut shape, mut is_in_rows) = (Shape::Unknown, false);
    for found in found {
        // `1.5` and `2,5` in one column of one file are not both numbers.
        let is_mixed = !found.evidence.marks.is_unanimous();
        shape.widen(if is_mixed {
            Shape::Plain(Type::String)
        } else {
            found.evidence.shape.clone()
        });
        is_in_rows |= !matches!(found.origin, Origin::Constant(_));
    }
    // The rows that were not seen may hold larger numbers.
    if shape == Shape::Plain(Type::Int) && is_in_rows && !sampled_all {
        Shape::Plain(Type::Bigint)
    } else {
        shape
    }
}

/// Fits a column's plan to one file. Where its own values show nothing, the others may.
fn settle(plan: &mut ColumnPlan, found: &Found, file: &Described, dataset: &Dataset) {
    fn decide<T: Copy>(
        found: &Found,
        file: &Described,
        votes: fn(&Evidence) -> Votes,
        one: T,
        other: T,
    ) -> Option<T> {
        votes(&found.evidence).winner(one, other).or_else(|| {
            let is_typed = |found: &&Found| found.evidence.shape != Shape::Plain(Type::String);
            let all = file.found.iter().filter(is_typed).map(|found| votes(&found.evidence));
            Some(all.fold(Votes::default(), Votes::plus))
                .filter(|all| all.is_unanimous())?
                .winner(one, other)
        })
    }
    plan.origin = found.origin.clone();
    if plan.rules.kind.is_number() {
        let shown = || {
            decide(found, file, |evidence| evidence.marks, DecimalMark::Point, DecimalMark::Comma)
        };
        plan.mark = dataset.decimal_mark.or_else(shown).map_or(file.usual_mark, Mark::Known);
    }
    if plan.rules.kind.is_time() && plan.rules.format.is_none() {
        let shown = || {
            decide(
                found,
                file,
                |evidence| evidence.orders,
                DateOrder::MonthFirst,
                DateOrder::DayFirst,
            )
        };
        plan.rules.order = plan.rules.order.or_else(shown);
    }
}
