//! State that holds every row of every group, for aggregates that need them all at the end.

use std::ops::Range;

use ahash::AHashSet;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, UInt32Array, new_empty_array};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{concat, take_arrays};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::exec_err;
use datafusion::error::Result;

use super::frame::Groups;
use crate::kernel::list_array;
use crate::keys::{row_keys, validity};

/// Rows ordered by group, and within a group as they came.
pub struct Gathered {
    pub columns: Vec<ArrayRef>,
    pub offsets: OffsetBuffer<i32>,
}

impl Gathered {
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
    }
}

type Finish = Box<dyn Fn(&Gathered) -> Result<ArrayRef> + Send + Sync>;

/// Skips the rows whose first column is null.
pub struct Collect {
    /// Never empty, so that it tells the types.
    chunks: Vec<Vec<ArrayRef>>,
    /// The group of each row of the chunks.
    groups: Vec<u32>,
    bytes: usize,
    distinct: bool,
    /// How many rows there were when duplicates were last dropped.
    unique: usize,
    finish: Finish,
}

impl Collect {
    pub fn start(
        types: &[DataType],
        distinct: bool,
        finish: impl Fn(&Gathered) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Box<dyn Groups> {
        let chunks = vec![types.iter().map(new_empty_array).collect()];
        Box::new(Collect {
            chunks,
            groups: Vec::new(),
            bytes: 0,
            distinct,
            unique: 0,
            finish: Box::new(finish),
        })
    }

    /// Copies the rows, so that no larger buffer is kept alive. Their groups are already noted.
    fn push(&mut self, columns: &[ArrayRef], rows: Vec<u32>) -> Result<()> {
        let chunk = take_arrays(columns, &UInt32Array::from(rows), None)?;
        self.bytes += chunk.iter().map(|column| column.get_array_memory_size()).sum::<usize>();
        self.chunks.push(chunk);
        if self.groups.len() > i32::MAX as usize {
            return exec_err!("an aggregate would hold more than {} values in one task", i32::MAX);
        }
        // Doubling the threshold keeps the total work linear.
        if self.distinct && self.groups.len() > 2 * self.unique + 8192 {
            self.drop_duplicates()?;
        }
        Ok(())
    }

    fn joined(&mut self) -> Result<Vec<ArrayRef>> {
        if self.chunks.len() > 1 {
            let column = |position: usize| {
                concat(
                    &self.chunks.iter().map(|chunk| chunk[position].as_ref()).collect::<Vec<_>>(),
                )
            };
            self.chunks = vec![(0..self.chunks[0].len()).map(column).collect::<Result<_, _>>()?];
        }
        Ok(self.chunks[0].clone())
    }

    fn retain(&mut self, mut keep: impl FnMut(usize, u32) -> bool) -> Result<()> {
        let rows = (0..self.groups.len()).filter(|row| keep(*row, self.groups[*row]));
        let rows = UInt32Array::from_iter_values(rows.map(|row| row as u32));
        self.chunks = vec![take_arrays(&self.joined()?, &rows, None)?];
        self.groups = rows.values().iter().map(|row| self.groups[*row as usize]).collect();
        self.bytes = self.chunks[0].iter().map(|column| column.get_array_memory_size()).sum();
        Ok(())
    }

    fn drop_duplicates(&mut self) -> Result<()> {
        let keys = row_keys(&self.joined()?, &[])?;
        let mut seen = AHashSet::with_capacity(self.unique);
        self.retain(|row, group| seen.insert((group, keys.row(row))))?;
        self.unique = self.groups.len();
        Ok(())
    }

    fn gather(&mut self, count: usize) -> Result<Gathered> {
        if self.distinct && self.groups.len() > self.unique {
            self.drop_duplicates()?;
        }
        if self.groups.is_sorted() {
            let end = |group: usize| self.groups.partition_point(|known| (*known as usize) < group);
            let mut ends = vec![0; count + 1];
            self.groups[..end(count)].iter().for_each(|group| ends[*group as usize + 1] += 1);
            (0..count).for_each(|group| ends[group + 1] += ends[group]);
            let rows = ends[count] as usize;
            let columns = self.joined()?.iter().map(|column| column.slice(0, rows)).collect();
            return Ok(Gathered { columns, offsets: OffsetBuffer::new(ends.into()) });
        }
        let wanted = || {
            self.groups
                .iter()
                .map(|group| *group as usize)
                .enumerate()
                .filter(|(_, group)| *group < count)
        };
        let mut lengths = vec![0; count];
        wanted().for_each(|(_, group)| lengths[group] += 1);
        let offsets = OffsetBuffer::<i32>::from_lengths(lengths);
        let mut next = offsets.to_vec();
        let mut order = vec![0; next[count] as usize];
        for (row, group) in wanted() {
            order[next[group] as usize] = row as u32;
            next[group] += 1;
        }
        Ok(Gathered {
            columns: take_arrays(&self.joined()?, &UInt32Array::from(order), None)?,
            offsets,
        })
    }
}

impl Groups for Collect {
    fn grow(&mut self, _: usize) {}

    fn update(&mut self, values: &[ArrayRef], groups: &[usize]) -> Result<()> {
        let valid = validity(&values[0]);
        let rows: Vec<u32> =
            (0..groups.len()).filter(|row| valid(*row)).map(|row| row as u32).collect();
        self.groups.extend(rows.iter().map(|row| groups[*row as usize] as u32));
        self.push(values, rows)
    }

    fn merge(&mut self, states: &[ArrayRef], groups: &[usize]) -> Result<()> {
        // The lists of one state are equally long, but a shuffle may start them at different offsets.
        let columns = states.iter().map(|state| {
            let lists = state.as_list::<i32>();
            let (first, last) =
                (lists.offsets()[0] as usize, lists.offsets()[lists.len()] as usize);
            lists.values().slice(first, last - first)
        });
        let columns: Vec<ArrayRef> = columns.collect();
        for (length, group) in states[0].as_list::<i32>().offsets().lengths().zip(groups) {
            self.groups.extend(std::iter::repeat_n(*group as u32, length));
        }
        self.push(&columns, (0..columns[0].len() as u32).collect())
    }

    fn states(&mut self, count: usize) -> Result<Vec<ArrayRef>> {
        let Gathered { columns, offsets } = self.gather(count)?;
        columns.into_iter().map(|column| list_array(offsets.clone(), column, None)).collect()
    }

    fn results(&mut self, count: usize) -> Result<ArrayRef> {
        let gathered = self.gather(count)?;
        (self.finish)(&gathered)
    }

    fn forget(&mut self, count: usize) -> Result<()> {
        self.retain(|_, group| group as usize >= count)?;
        self.groups.iter_mut().for_each(|group| *group -= count as u32);
        self.unique = 0;
        Ok(())
    }

    fn size(&self) -> usize {
        self.bytes + self.groups.capacity() * size_of::<u32>()
    }
}
