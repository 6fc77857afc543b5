//! Measures, joins and splits batches.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, RecordBatch, RecordBatchOptions, UInt32Array,
};
use datafusion::arrow::compute::{concat, take_arrays};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::Result;

pub fn batch_of(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}

/// The bytes of these rows alone, although they may be a slice of larger buffers.
pub fn used_bytes(rows: &RecordBatch) -> usize {
    rows.columns().iter().map(|column| array_bytes(column)).sum()
}

pub fn array_bytes(array: &dyn Array) -> usize {
    let elements = |offsets: &[i32], values: &dyn Array| {
        let (start, end) = (offsets[0] as usize, offsets[offsets.len() - 1] as usize);
        size_of_val(offsets) + array_bytes(&values.slice(start, end - start))
    };
    match array.data_type() {
        DataType::List(_) => {
            elements(array.as_list::<i32>().offsets(), array.as_list::<i32>().values())
        }
        DataType::Map(..) => elements(array.as_map().offsets(), array.as_map().entries()),
        DataType::Struct(_) => array.as_struct().columns().iter().map(|c| array_bytes(c)).sum(),
        other => match other.primitive_width() {
            Some(width) => width * array.len() + array.len() / 8,
            None => (array.to_data().get_slice_memory_size())
                .unwrap_or_else(|_| array.get_buffer_memory_size()),
        },
    }
}

/// Each column's parts are freed as soon as they are copied.
pub fn join(schema: &SchemaRef, batches: Vec<RecordBatch>) -> Result<RecordBatch> {
    let count = batches.iter().map(RecordBatch::num_rows).sum();
    if batches.is_empty() {
        return Ok(RecordBatch::new_empty(Arc::clone(schema)));
    }
    let mut parts: Vec<Vec<ArrayRef>> = vec![Vec::new(); schema.fields().len()];
    for batch in batches {
        parts.iter_mut().zip(batch.into_parts().1).for_each(|(parts, part)| parts.push(part));
    }
    let join = |parts: Vec<ArrayRef>| concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>());
    batch_of(schema, parts.into_iter().map(join).collect::<Result<_, _>>()?, count)
}

pub fn take_rows(rows: &RecordBatch, positions: &UInt32Array) -> Result<RecordBatch> {
    batch_of(rows.schema_ref(), take_arrays(rows.columns(), positions, None)?, positions.len())
}

/// Appends each row to the bucket that `targets` names for it. Rows keep their order in a bucket.
pub fn scatter(rows: RecordBatch, targets: &[u16], buckets: &mut [Vec<RecordBatch>]) -> Result<()> {
    let mut ends = vec![0_u32; buckets.len()];
    let rows = if targets.is_sorted() {
        for (bucket, end) in ends.iter_mut().enumerate() {
            *end = targets.partition_point(|target| usize::from(*target) <= bucket) as u32;
        }
        rows
    } else {
        targets.iter().for_each(|target| ends[usize::from(*target)] += 1);
        counts_to_starts(&mut ends);
        let mut positions = vec![0; targets.len()];
        for (position, target) in targets.iter().enumerate() {
            let next = &mut ends[usize::from(*target)];
            positions[*next as usize] = position as u32;
            *next += 1;
        }
        take_rows(&rows, &positions.into())?
    };
    let mut start = 0;
    for (bucket, end) in buckets.iter_mut().zip(ends.into_iter().map(|end| end as usize)) {
        if end > start {
            bucket.push(rows.slice(start, end - start));
        }
        start = end;
    }
    Ok(())
}

/// The middle step of a counting sort.
pub fn counts_to_starts(counts: &mut [u32]) {
    let mut start = 0;
    for count in counts {
        start += std::mem::replace(count, start);
    }
}
