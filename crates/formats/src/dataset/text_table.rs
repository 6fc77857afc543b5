//! Settles the columns of a dataset of text files, from what each file was found to hold.

use std::sync::Arc;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_spec::dataset::{ColumnRules, Dataset, DateOrder, DecimalMark, Type};

use super::binding::{Binding, bind};
use super::evidence::{Evidence, Tally, Votes};
use super::head::{Described, Found};
use crate::fault::listed;
use crate::folders::partition_type;
use crate::lacks::Lack;
use crate::options::ScanOptions;
use crate::plan::{ColumnPlan, Common, FilePlan, Layout, Mark, Origin, Shape};
use crate::table::FileTable;

pub fn text_table(
    common: Arc<Common>,
    dataset: &Dataset,
    described: &[Described],
    options: &ScanOptions,
    warnings: &mut Vec<String>,
) -> Result<FileTable> {
    let present: Vec<Vec<&str>> = described
        .iter()
        .map(|file| file.found.iter().map(|found| found.name.as_str()).collect())
        .collect();
    let mut binding = bind(dataset, &present);
    if described.iter().all(|file| matches!(file.file.layout, Layout::Json(_))) {
        binding = in_order_of_names(&binding, dataset, described);
    }
    let found = |file: usize, column: usize| {
        binding.sources[file][column].map(|at| &described[file].found[at])
    };
    let all_found =
        |column: usize| (0..described.len()).filter_map(move |file| found(file, column));
    let sampled_all = described.iter().all(|file| file.sampled_all);

    let mut columns = Vec::new();
    for (index, name) in binding.names.iter().enumerate() {
        let declared = dataset.columns.get_index(index).map(|(_, column)| column.0.clone());
        let inferred = declared.is_none().then(|| inferred_shape(all_found(index), sampled_all));
        let rules = declared.unwrap_or_else(|| {
            ColumnRules::of(inferred.as_ref().map_or(Type::String, Shape::kind))
        });
        let origin = Origin::Constant(None);
        let mut tally = Tally::default();
        all_found(index).for_each(|found| tally.add(&found.evidence.tally));
        let is_text = inferred == Some(Shape::Plain(Type::String));
        columns.push(ColumnPlan {
            name: name.clone(),
            origin,
            rules,
            inferred,
            mark: Mark::LikelyPoint,
            caution: tally.caution(&common.dataset, name).filter(|_| is_text),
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
                warnings
                    .push(format!("{location}: no sampled row has {names}; check the spelling"));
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

    let sampled_rows = described.iter().map(|file| file.sampled_rows).sum::<u64>().max(1);
    let text_size = |index: usize| {
        all_found(index).map(|found| found.evidence.bytes).sum::<u64>() as f64 / sampled_rows as f64
    };
    let rows = described.iter().map(Described::estimated_rows).sum();
    let mut table = FileTable::new(common, options, &columns, files, rows, text_size);
    table.lacks = lacks;
    Ok(table)
}

/// JSON members have no order, so Spark sorts them. A union of two tables then lines them up.
fn in_order_of_names(binding: &Binding, dataset: &Dataset, described: &[Described]) -> Binding {
    binding.sorted_from(dataset.columns.len(), |column| {
        let mut files = described.iter().zip(&binding.sources);
        let (rank, name) =
            match files.find_map(|(file, source)| Some(&file.found[source[column]?].origin)) {
                Some(Origin::Constant(_)) => (2, ""),
                Some(Origin::Feature(member)) if member == "geometry" => (1, ""),
                _ => (0, binding.names[column].as_str()),
            };
        (rank, name.encode_utf16().collect::<Vec<_>>())
    })
}

fn sort_members(shape: &mut Shape) {
    match shape {
        Shape::List(element) => sort_members(element),
        Shape::Struct(members) => {
            members.sort_by(|one, _, other, _| one.encode_utf16().cmp(other.encode_utf16()));
            members.values_mut().for_each(sort_members);
        }
        _ => {}
    }
}

fn inferred_shape<'a>(found: impl Iterator<Item = &'a Found>, sampled_all: bool) -> Shape {
    let (mut shape, mut is_in_rows, mut in_folders) = (Shape::Unknown, false, Vec::new());
    for found in found {
        if let Origin::Constant(value) = &found.origin {
            in_folders.push(value.as_deref());
            continue;
        }
        // `1.5` and `2,5` in one column of one file are not both numbers.
        let is_mixed = !found.evidence.marks.is_unanimous();
        shape.widen(if is_mixed {
            Shape::Plain(Type::String)
        } else {
            found.evidence.shape.clone()
        });
        is_in_rows = true;
    }
    shape.widen(partition_type(in_folders.into_iter()).map_or(Shape::Unknown, Shape::Plain));
    sort_members(&mut shape);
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
