//! Rules out the row groups whose Bloom filters hold none of the values that a column must have.

use std::ops::Range;

use anyhow::Result;
use datafusion::common::ScalarValue;
use datafusion::parquet::basic::Type as Physical;
use datafusion::parquet::bloom_filter::Sbbf;
use datafusion::physical_expr::utils::{Guarantee, LiteralGuarantee};

use super::file::OpenFile;

pub async fn possible_groups(
    file: &OpenFile,
    mut groups: Vec<usize>,
    guarantees: &[LiteralGuarantee],
) -> Result<Vec<usize>> {
    for wanted in guarantees.iter().filter(|wanted| wanted.guarantee == Guarantee::In) {
        let Some((leaf, values)) = as_stored(file, wanted) else { continue };
        let mut possible = Vec::new();
        for group in groups {
            let bytes = match filter_range(file, group, leaf) {
                Some(range) => file.fetch(&[range]).await?.pop(),
                None => None,
            };
            let filter = bytes.and_then(|bytes| Sbbf::from_bytes(&bytes).ok());
            let filter = filter.filter(|filter| filter.num_blocks() > 0);
            if filter.is_none_or(|filter| values.iter().any(|value| filter.check(&value[..]))) {
                possible.push(group);
            }
        }
        groups = possible;
    }
    Ok(groups)
}

/// The file's column, and the bytes that each wanted value would have in it.
fn as_stored(file: &OpenFile, wanted: &LiteralGuarantee) -> Option<(usize, Vec<Vec<u8>>)> {
    use ScalarValue::*;
    // Within a scan, a column's name is its position.
    let column = wanted.column.name.parse().ok()?;
    let (leaf, field) = file.bounded(column)?;
    if field.data_type() != file.data_type(column) {
        return None;
    }
    let stored = file.metadata.parquet.file_metadata().schema_descr().column(leaf);
    let bytes = |value: &ScalarValue| {
        Some(match (stored.physical_type(), value) {
            _ if value.data_type() != *field.data_type() => return None,
            (Physical::INT32, Int8(Some(n))) => i32::from(*n).to_le_bytes().into(),
            (Physical::INT32, Int16(Some(n))) => i32::from(*n).to_le_bytes().into(),
            (Physical::INT32, Int32(Some(n)) | Date32(Some(n))) => n.to_le_bytes().into(),
            (Physical::INT64, Int64(Some(n))) => n.to_le_bytes().into(),
            (Physical::BYTE_ARRAY, Utf8(Some(text))) => text.as_bytes().into(),
            (Physical::BYTE_ARRAY, Binary(Some(bytes))) => bytes.clone(),
            _ => return None,
        })
    };
    Some((leaf, wanted.literals.iter().map(bytes).collect::<Option<_>>()?))
}

/// `None` also for a filter that is larger than the column that it might save reading.
fn filter_range(file: &OpenFile, group: usize, leaf: usize) -> Option<Range<u64>> {
    let chunk = file.group(group).column(leaf);
    let start = u64::try_from(chunk.bloom_filter_offset()?).ok()?;
    let length = u64::try_from(chunk.bloom_filter_length()?).ok()?;
    let is_small = length as i64 <= chunk.compressed_size().max(64 << 10);
    (is_small && length > 0 && start + length <= file.object.size).then_some(start..start + length)
}
