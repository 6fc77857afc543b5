//! Rules out row groups and pages by their minimums and maximums.
//!
//! Statistics or an index that cannot be used rule nothing out, and are no error.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, BooleanArray, UInt64Array};
use datafusion::arrow::datatypes::Schema;
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column, ScalarValue};
use datafusion::parquet::DecodeResult;
use datafusion::parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use datafusion::parquet::file::metadata::{
    PageIndexPolicy, ParquetMetaData, ParquetMetaDataPushDecoder,
};
use datafusion::physical_expr::conjunction;
use datafusion::physical_optimizer::pruning::{PruningPredicate, PruningPredicateBuilder};
use indexmap::IndexMap;

use super::file::OpenFile;
use super::{Expr, bloom, column, columns_of};
use crate::panics::contained;

/// A smaller row group has too few pages for their index to be worth fetching.
const MIN_INDEXED_ROWS: i64 = 40_000;

/// What is known of some columns in each of several row groups or pages.
struct Bounds {
    columns: Vec<(usize, ColumnBounds)>,
    rows: UInt64Array,
}

pub struct ColumnBounds {
    pub least: ArrayRef,
    pub greatest: ArrayRef,
    nulls: ArrayRef,
}

impl Bounds {
    fn of(&self, named: &Column) -> Option<&ColumnBounds> {
        self.columns
            .iter()
            .find(|(at, _)| column(*at).name() == named.name)
            .map(|(_, bounds)| bounds)
    }

    fn possible(&self, predicate: &PruningPredicate) -> Vec<bool> {
        predicate.prune(self).unwrap_or_else(|_| vec![true; self.rows.len()])
    }
}

impl PruningStatistics for Bounds {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        Some(Arc::clone(&self.of(column)?.least))
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        Some(Arc::clone(&self.of(column)?.greatest))
    }

    fn num_containers(&self) -> usize {
        self.rows.len()
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        Some(Arc::clone(&self.of(column)?.nulls))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        Some(Arc::new(self.rows.clone()))
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}

fn converter(file: &OpenFile, column: usize) -> Option<StatisticsConverter<'_>> {
    let (leaf, field) = file.bounded(column)?;
    let stored = file.metadata.parquet.file_metadata().schema_descr();
    let converter = StatisticsConverter::from_column_index(leaf, field, stored).ok()?;
    Some(converter.with_missing_null_counts_as_zero(false))
}

pub fn of_groups(file: &OpenFile, column: usize, groups: &[usize]) -> Option<ColumnBounds> {
    let converter = converter(file, column)?;
    let groups = || groups.iter().map(|&group| file.group(group));
    let read = || {
        Ok(ColumnBounds {
            least: file.adapted(converter.row_group_mins(groups())?, column)?,
            greatest: file.adapted(converter.row_group_maxes(groups())?, column)?,
            nulls: Arc::new(converter.row_group_null_counts(groups())?),
        })
    };
    contained(read).ok()
}

/// A predicate for each set of columns that some of the conditions read.
fn predicates(file: &OpenFile, conditions: &[Expr]) -> Vec<(Vec<usize>, Arc<PruningPredicate>)> {
    let mut by_columns: IndexMap<Vec<usize>, Vec<Expr>> = IndexMap::new();
    for condition in conditions {
        by_columns.entry(columns_of(condition)).or_default().push(Arc::clone(condition));
    }
    by_columns.retain(|columns, _| columns.iter().any(|&at| file.bounded(at).is_some()));
    let fields = file.scan.schema.fields().iter().enumerate();
    let fields = fields.map(|(at, field)| field.as_ref().clone().with_name(column(at).name()));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let predicate = |(columns, conditions)| {
        let builder = PruningPredicateBuilder::new().with_file_schema(Arc::clone(&schema));
        Some((columns, builder.build(conjunction(conditions))?))
    };
    by_columns.into_iter().filter_map(predicate).collect()
}

/// The rows of `groups` for which all the conditions may be true, each range with its row group.
pub async fn possible_rows(
    file: &OpenFile,
    mut groups: Vec<usize>,
    conditions: &[Expr],
) -> Result<Vec<(usize, Range<usize>)>> {
    let predicates = predicates(file, conditions);
    for (columns, predicate) in &predicates {
        let columns = columns.iter().filter_map(|&at| Some((at, of_groups(file, at, &groups)?)));
        let rows = groups.iter().map(|&group| file.group(group).num_rows() as u64).collect();
        let mut possible =
            Bounds { columns: columns.collect(), rows }.possible(predicate).into_iter();
        groups.retain(|_| possible.next().unwrap_or(true));
    }
    for (_, predicate) in &predicates {
        groups = bloom::possible_groups(file, groups, predicate.literal_guarantees()).await?;
    }
    let of_one_column: Vec<(usize, &PruningPredicate)> = (predicates.iter())
        .filter(|(columns, _)| columns.len() == 1)
        .map(|(columns, predicate)| (columns[0], predicate.as_ref()))
        .collect();
    let has_pages = groups.iter().any(|&group| file.group(group).num_rows() >= MIN_INDEXED_ROWS);
    let index = match has_pages && !of_one_column.is_empty() {
        true => page_index(file, &groups).await?,
        false => None,
    };
    let mut possible = Vec::new();
    for (position, &group) in groups.iter().enumerate() {
        let mut ruled_out: Vec<Range<usize>> = (of_one_column.iter())
            .filter_map(|&(at, test)| pages_ruled_out(file, index.as_ref()?, position, at, test))
            .flatten()
            .collect();
        ruled_out.sort_by_key(|rows| rows.start);
        let (mut next, end) = (0, file.group(group).num_rows() as usize);
        for rows in ruled_out.into_iter().chain(std::iter::once(end..end)) {
            possible.extend((next < rows.start).then_some((group, next..rows.start)));
            next = next.max(rows.end);
        }
    }
    Ok(possible)
}

/// A footer of just these row groups, with the index of their pages.
async fn page_index(file: &OpenFile, groups: &[usize]) -> Result<Option<ParquetMetaData>> {
    let about = file.metadata.parquet.file_metadata().clone();
    let footer =
        ParquetMetaData::new(about, groups.iter().map(|&at| file.group(at).clone()).collect());
    let Ok(decoder) = ParquetMetaDataPushDecoder::try_new_with_metadata(file.object.size, footer)
    else {
        return Ok(None);
    };
    let mut decoder = decoder.with_page_index_policy(PageIndexPolicy::Optional);
    if let Ok(DecodeResult::NeedsData(ranges)) = contained(|| Ok(decoder.try_decode()?))
        && ranges.iter().all(|range| range.start < range.end && range.end <= file.object.size)
        && decoder.push_ranges(ranges.clone(), file.fetch(&ranges).await?).is_ok()
        && let Ok(DecodeResult::Data(indexed)) = contained(|| Ok(decoder.try_decode()?))
    {
        return Ok(Some(indexed));
    }
    Ok(None)
}

fn pages_ruled_out(
    file: &OpenFile,
    indexed: &ParquetMetaData,
    group: usize,
    column: usize,
    predicate: &PruningPredicate,
) -> Option<Vec<Range<usize>>> {
    let (values, places) = (indexed.column_index()?, indexed.offset_index()?);
    let locations = places.get(group)?.get(file.bounded(column)?.0)?.page_locations();
    let starts = locations.iter().map(|page| page.first_row_index);
    let edges: Vec<i64> = starts.chain([indexed.row_group(group).num_rows()]).collect();
    if edges[0] != 0 || !edges.is_sorted() {
        return None;
    }
    let pages = || edges.windows(2).map(|edges| edges[0] as usize..edges[1] as usize);
    let (converter, group) = (converter(file, column)?, [group]);
    let read = || {
        Ok(ColumnBounds {
            least: file.adapted(converter.data_page_mins(values, places, &group)?, column)?,
            greatest: file.adapted(converter.data_page_maxes(values, places, &group)?, column)?,
            nulls: Arc::new(converter.data_page_null_counts(values, places, &group)?),
        })
    };
    let bounds = contained(read).ok()?;
    if [&bounds.least, &bounds.greatest, &bounds.nulls]
        .iter()
        .any(|all| all.len() != locations.len())
    {
        return None;
    }
    let rows = pages().map(|rows| rows.len() as u64).collect();
    let possible = Bounds { columns: vec![(column, bounds)], rows }.possible(predicate);
    Some(pages().zip(possible).filter(|(_, possible)| !possible).map(|(rows, _)| rows).collect())
}
