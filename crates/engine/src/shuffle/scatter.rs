//! Collects rows by partition. Numbers and text are copied once, straight into the arrays that
//! their partition's batch will have.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, GenericByteArray, NullBufferBuilder,
    PrimitiveArray, RecordBatch, RecordBatchOptions, UInt32Array,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{concat, take};
use datafusion::arrow::datatypes::{
    BinaryType, ByteArrayType, DataType, Date32Type, Decimal128Type, Float32Type, Float64Type,
    Int8Type, Int16Type, Int32Type, Int64Type, SchemaRef, TimeUnit, TimestampMicrosecondType,
    UInt64Type, Utf8Type,
};
use datafusion::common::Result;

/// The rows of one batch, grouped by partition and otherwise in their own order.
pub struct Groups {
    pub positions: UInt32Array,
    /// Each partition that has rows, and where its rows end in `positions`.
    pub ends: Vec<(u32, u32)>,
}

impl Groups {
    /// A counting sort of the rows by their `targets`.
    pub fn new(targets: &[u32], partitions: usize) -> Groups {
        let mut next = vec![0_u32; partitions];
        targets.iter().for_each(|target| next[*target as usize] += 1);
        let (mut ends, mut end) = (Vec::new(), 0);
        for (partition, slot) in (0..).zip(&mut next).filter(|(_, count)| **count > 0) {
            end += std::mem::replace(slot, end);
            ends.push((partition, end));
        }
        let mut positions = vec![0; targets.len()];
        for (position, target) in targets.iter().enumerate() {
            let slot = &mut next[*target as usize];
            positions[*slot as usize] = position as u32;
            *slot += 1;
        }
        Groups { positions: positions.into(), ends }
    }

    /// Each partition that has rows, with their positions.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[u32])> {
        let mut start = 0;
        self.ends.iter().map(move |&(partition, end)| {
            let own = std::mem::replace(&mut start, end as usize)..end as usize;
            (partition as usize, &self.positions.values()[own])
        })
    }
}

pub struct Scatter {
    schema: SchemaRef,
    columns: Vec<Box<dyn Column>>,
    /// How many rows each partition has here.
    pub rows: Vec<usize>,
}

impl Scatter {
    /// A partition's first row makes room for `capacity` rows.
    pub fn new(schema: SchemaRef, partitions: usize, capacity: usize) -> Scatter {
        let fields = schema.fields().iter();
        let columns = fields.map(|field| column(field.data_type(), partitions, capacity)).collect();
        Scatter { schema, columns, rows: vec![0; partitions] }
    }

    pub fn push(&mut self, batch: &RecordBatch, groups: &Groups) -> Result<()> {
        groups.iter().for_each(|(partition, rows)| self.rows[partition] += rows.len());
        let mut columns = self.columns.iter_mut().zip(batch.columns());
        columns.try_for_each(|(column, array)| column.push(array, groups))
    }

    /// Removes the rows of a partition, which must have some.
    pub fn take(&mut self, partition: usize) -> Result<RecordBatch> {
        let rows = std::mem::take(&mut self.rows[partition]);
        let columns = self.columns.iter_mut().map(|column| column.take(partition));
        let (schema, options) = (Arc::clone(&self.schema), RecordBatchOptions::new());
        let options = options.with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(schema, columns.collect::<Result<_>>()?, &options)?)
    }
}

trait Column: Send {
    fn push(&mut self, array: &ArrayRef, groups: &Groups) -> Result<()>;
    fn take(&mut self, partition: usize) -> Result<ArrayRef>;
}

fn column(kind: &DataType, partitions: usize, capacity: usize) -> Box<dyn Column> {
    let boxed = match kind {
        DataType::Int8 => Numbers::<Int8Type>::boxed,
        DataType::Int16 => Numbers::<Int16Type>::boxed,
        DataType::Int32 => Numbers::<Int32Type>::boxed,
        DataType::Int64 => Numbers::<Int64Type>::boxed,
        DataType::UInt64 => Numbers::<UInt64Type>::boxed,
        DataType::Float32 => Numbers::<Float32Type>::boxed,
        DataType::Float64 => Numbers::<Float64Type>::boxed,
        DataType::Date32 => Numbers::<Date32Type>::boxed,
        DataType::Decimal128(..) => Numbers::<Decimal128Type>::boxed,
        DataType::Timestamp(TimeUnit::Microsecond, _) => Numbers::<TimestampMicrosecondType>::boxed,
        DataType::Utf8 => Texts::<Utf8Type>::boxed,
        DataType::Binary => Texts::<BinaryType>::boxed,
        _ => return Box::new(Slices(vec![Vec::new(); partitions])),
    };
    boxed(kind, partitions, capacity)
}

fn push_nulls(nulls: &mut NullBufferBuilder, array: &dyn Array, rows: &[u32]) {
    match array.nulls().filter(|source| source.null_count() > 0) {
        Some(source) => rows.iter().for_each(|row| nulls.append(source.is_valid(*row as usize))),
        None => nulls.append_n_non_nulls(rows.len()),
    }
}

struct Numbers<T: ArrowPrimitiveType> {
    kind: DataType,
    capacity: usize,
    partitions: Vec<(Vec<T::Native>, NullBufferBuilder)>,
}

impl<T: ArrowPrimitiveType> Numbers<T> {
    fn boxed(kind: &DataType, partitions: usize, capacity: usize) -> Box<dyn Column> {
        let partitions = (0..partitions).map(|_| (Vec::new(), NullBufferBuilder::new(0))).collect();
        Box::new(Numbers::<T> { kind: kind.clone(), capacity, partitions })
    }
}

impl<T: ArrowPrimitiveType> Column for Numbers<T> {
    fn push(&mut self, array: &ArrayRef, groups: &Groups) -> Result<()> {
        let source: &[T::Native] = array.as_primitive::<T>().values();
        for (partition, rows) in groups.iter() {
            let (values, nulls) = &mut self.partitions[partition];
            if values.is_empty() {
                values.reserve_exact(self.capacity.max(rows.len()));
            }
            values.extend(rows.iter().map(|row| source[*row as usize]));
            push_nulls(nulls, array, rows);
        }
        Ok(())
    }

    fn take(&mut self, partition: usize) -> Result<ArrayRef> {
        let (values, nulls) = &mut self.partitions[partition];
        let array = PrimitiveArray::<T>::try_new(take_fitted(values).into(), nulls.finish())?;
        Ok(Arc::new(array.with_data_type(self.kind.clone())))
    }
}

struct Texts<T> {
    capacity: usize,
    /// The offsets, the bytes and the nulls of each.
    partitions: Vec<(Vec<i32>, Vec<u8>, NullBufferBuilder)>,
    kind: std::marker::PhantomData<fn() -> T>,
}

impl<T: ByteArrayType<Offset = i32>> Texts<T> {
    fn boxed(_: &DataType, partitions: usize, capacity: usize) -> Box<dyn Column> {
        let empty = |_| (Vec::new(), Vec::new(), NullBufferBuilder::new(0));
        let partitions = (0..partitions).map(empty).collect();
        Box::new(Texts::<T> { capacity, partitions, kind: std::marker::PhantomData })
    }
}

impl<T: ByteArrayType<Offset = i32>> Column for Texts<T> {
    fn push(&mut self, array: &ArrayRef, groups: &Groups) -> Result<()> {
        /// Copying a fixed number of bytes and dropping the surplus needs no call for a short text.
        const SHORT: usize = 32;
        let texts = array.as_bytes::<T>();
        let (starts, source) = (texts.value_offsets(), texts.value_data());
        let mean = (starts[texts.len()] - starts[0]) as usize / texts.len().max(1) + 1;
        for (partition, rows) in groups.iter() {
            let (offsets, bytes, nulls) = &mut self.partitions[partition];
            if offsets.is_empty() {
                offsets.reserve_exact(self.capacity.max(rows.len()) + 1);
                offsets.push(0);
                bytes.reserve_exact(self.capacity.max(rows.len()) * mean);
            }
            offsets.extend(rows.iter().map(|row| {
                let (start, end) =
                    (starts[*row as usize] as usize, starts[*row as usize + 1] as usize);
                let length = bytes.len() + end - start;
                match source[start..].first_chunk::<SHORT>() {
                    Some(chunk) if end - start <= SHORT => bytes.extend_from_slice(chunk),
                    _ => bytes.extend_from_slice(&source[start..end]),
                }
                bytes.truncate(length);
                length as i32
            }));
            push_nulls(nulls, array, rows);
        }
        Ok(())
    }

    fn take(&mut self, partition: usize) -> Result<ArrayRef> {
        let (offsets, bytes, nulls) = &mut self.partitions[partition];
        let offsets = OffsetBuffer::new(take_fitted(offsets).into());
        let bytes = take_fitted(bytes).into();
        Ok(Arc::new(GenericByteArray::<T>::try_new(offsets, bytes, nulls.finish())?))
    }
}

/// Spare capacity counts against the memory of the store and of every operator that holds the rows.
fn take_fitted<T>(values: &mut Vec<T>) -> Vec<T> {
    if values.capacity() - values.len() > values.len() / 8 {
        values.shrink_to_fit();
    }
    std::mem::take(values)
}

/// For any other type: each partition's slices of the batches, which are joined at the end.
struct Slices(Vec<Vec<ArrayRef>>);

impl Column for Slices {
    fn push(&mut self, array: &ArrayRef, groups: &Groups) -> Result<()> {
        let (grouped, mut start) = (take(array, &groups.positions, None)?, 0);
        for (partition, rows) in groups.iter() {
            self.0[partition].push(grouped.slice(start, rows.len()));
            start += rows.len();
        }
        Ok(())
    }

    fn take(&mut self, partition: usize) -> Result<ArrayRef> {
        Ok(match &std::mem::take(&mut self.0[partition])[..] {
            // A lone slice is copied too, or it would keep the rows of all other partitions alive.
            [only] => take(only, &UInt32Array::from_iter_values(0..only.len() as u32), None)?,
            slices => concat(&slices.iter().map(AsRef::as_ref).collect::<Vec<_>>())?,
        })
    }
}
