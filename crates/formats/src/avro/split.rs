//! Reads the blocks of one split of an Avro file.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use async_trait::async_trait;
use lacrime_types::time::Zone;

use super::blocks::Blocks;
use super::columns::{Column, skip};
use super::cursor::Cursor;
use super::schema::Schema;
use crate::batches::{Decoded, MAX_BYTES_A_BATCH, Scan, SplitReader};
use crate::plan::FilePlan;

pub struct AvroSplit {
    scan: Arc<Scan>,
    plan: Arc<FilePlan>,
    blocks: Blocks,
    schema: Arc<Schema>,
    julian_zone: Option<Zone>,
    /// For each field of the file, its column if it is read.
    columns: Vec<Option<Column>>,
    block: Block,
}

/// The block that is being read.
#[derive(Default)]
struct Block {
    bytes: Vec<u8>,
    position: usize,
    rows_left: usize,
    /// What is left of [`Cursor::items_left`].
    items_left: usize,
}

impl AvroSplit {
    pub async fn open(
        scan: Arc<Scan>,
        plan: Arc<FilePlan>,
        split: Range<u64>,
        machine_zone: &str,
    ) -> Result<AvroSplit> {
        let (stored, store) = (&plan.file.stored, &scan.store);
        let (header, mut blocks) = Blocks::open(stored, store, &scan.common.time_zone).await?;
        blocks.narrow_to(split, store).await?;
        let zone = header.julian_zone.as_deref().unwrap_or(machine_zone);
        let julian_zone = header.is_julian.then(|| Zone::parse(zone)).transpose();
        let julian_zone = julian_zone.map_err(|error| blocks.damaged(anyhow::Error::msg(error)))?;
        let fields = header.schema.children();
        let mut columns: Vec<Option<Column>> = fields.iter().map(|_| None).collect();
        for position in plan.positions() {
            let field = fields.get(position).with_context(|| stored.changed())?;
            columns[position] = Some(Column::new(field).map_err(|error| blocks.damaged(error))?);
        }
        let (schema, block) = (header.schema, Block::default());
        Ok(AvroSplit { scan, plan, blocks, schema, julian_zone, columns, block })
    }

    async fn next_block(&mut self) -> Result<bool> {
        let Some(rows) = self.blocks.next(&mut self.block.bytes).await? else { return Ok(false) };
        let mut cursor = Cursor::new(&self.block.bytes);
        cursor.count_items(rows).map_err(|error| self.blocks.damaged(error))?;
        (self.block.position, self.block.rows_left) = (0, rows);
        self.block.items_left = cursor.items_left;
        Ok(true)
    }

    /// Reads rows of the block, and gives the bytes that they filled.
    fn read_rows(&mut self, count: usize) -> Result<usize> {
        let block = &mut self.block;
        let before = &block.bytes[block.position..];
        let mut cursor = Cursor { rest: before, items_left: block.items_left };
        for _ in 0..count {
            for (field, column) in self.schema.children().iter().zip(&mut self.columns) {
                match column {
                    Some(column) => column.read(field, &mut cursor)?,
                    None => skip(field, &mut cursor)?,
                }
            }
        }
        let taken = before.len() - cursor.rest.len();
        (block.position, block.items_left) = (block.position + taken, cursor.items_left);
        block.rows_left -= count;
        let is_sound = block.rows_left > 0 || cursor.rest.is_empty();
        ensure!(is_sound, "a block has more bytes than its rows fill");
        Ok(taken)
    }
}

#[async_trait]
impl SplitReader for AvroSplit {
    async fn next(&mut self) -> Result<Option<Decoded>> {
        let (mut rows, mut bytes) = (0, 0);
        while rows < self.scan.batch_rows
            && bytes < MAX_BYTES_A_BATCH
            && (self.block.rows_left > 0 || self.next_block().await?)
        {
            let count = self.block.rows_left.min(self.scan.batch_rows - rows);
            bytes += self.read_rows(count).map_err(|error| self.blocks.damaged(error))? as u64;
            rows += count;
        }
        self.scan.input_bytes.add(self.blocks.input.take_fetched());
        if rows == 0 {
            return Ok(None);
        }
        let mut by_position = Vec::new();
        for column in &mut self.columns {
            let array = column.as_mut().map(|column| column.take(self.julian_zone)).transpose();
            by_position.push(array.map_err(|error| self.blocks.damaged(error))?);
        }
        let arrays = self.plan.positions().filter_map(|position| by_position[position].clone());
        Ok(Some(Decoded { rows, arrays: self.scan.fitted(arrays.collect(), &self.plan)? }))
    }
}
