//! Ranks, running aggregates, and first and last values over one partition that comes a batch at a time.

use std::iter::repeat_n;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, Float64Array, RecordBatch, UInt32Array, new_null_array,
};
use datafusion::arrow::compute::{cast, concat, concat_batches, take};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int64Type};
use datafusion::common::Result;
use datafusion::logical_expr::{WindowFrameBound, WindowFrameUnits};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::windows::WindowExpr;

use super::Function;
use super::chunk::ranges_of_equal_keys;
use super::framed::Kernel;
use super::frames::Frames;
use super::ranks::{Peers, Ranking};

const BATCH_ROWS: usize = 8192;

pub type Columns = Box<dyn Iterator<Item = Result<ArrayRef>> + Send>;

enum Method {
    Ranking(Ranking),
    Running(Kernel),
}

pub struct Streamed {
    call: Arc<dyn WindowExpr>,
    method: Method,
    /// Whether peers share a result, which is then known only after the last of them.
    has_ties: bool,
    /// Rows are peers if they agree in these. For a frame of the whole partition there are none.
    peer_keys: Vec<Arc<dyn PhysicalExpr>>,
    returns: DataType,
    partition_rows: usize,
    seen: usize,
    /// The position of the first row without a result, and the runs of peers before it.
    open: usize,
    earlier_runs: usize,
    last_row: Option<RecordBatch>,
    /// The running value and count so far, and the result at the last row.
    carried: ArrayRef,
    count: i64,
    last_result: ArrayRef,
}

impl Streamed {
    /// `None` for a call that cannot be computed in this way.
    pub fn new(call: &Arc<dyn WindowExpr>, partition_rows: usize) -> Result<Option<Streamed>> {
        let returns = call.field()?.data_type().clone();
        let frame = call.get_window_frame();
        let is_whole = frame.end_bound.is_unbounded();
        let (method, has_ties) = match Function::of(call.as_ref()) {
            Function::Ranking(ranking) => (Method::Ranking(ranking), ranking.has_ties()),
            Function::Running { aggregate, has_peers } => {
                let Some(kernel) = Kernel::of_aggregate(aggregate.fun().name(), &returns) else {
                    return Ok(None);
                };
                (Method::Running(kernel), has_peers)
            }
            Function::Value(kernel @ Kernel::Nth { n: 1 | -1, .. })
                if frame.start_bound.is_unbounded()
                    && (is_whole || frame.end_bound == WindowFrameBound::CurrentRow) =>
            {
                (Method::Running(kernel), is_whole || frame.units != WindowFrameUnits::Rows)
            }
            _ => return Ok(None),
        };
        let order =
            call.order_by().iter().filter(|_| !is_whole || matches!(method, Method::Ranking(_)));
        Ok(Some(Streamed {
            call: Arc::clone(call),
            peer_keys: order.map(|key| Arc::clone(&key.expr)).collect(),
            method,
            has_ties,
            carried: new_null_array(&returns, 0),
            last_result: new_null_array(&returns, 1),
            returns,
            partition_rows,
            seen: 0,
            open: 0,
            earlier_runs: 0,
            last_row: None,
            count: 0,
        }))
    }

    /// The results that these rows settle, which may be those of earlier rows.
    pub fn push(&mut self, rows: &RecordBatch) -> Result<Columns> {
        let (first, open) = (self.seen, self.open);
        self.seen += rows.num_rows();
        let ends = self.ends_of_runs(rows, first)?;
        self.open = ends.last().copied().unwrap_or(open);
        let by_run = match self.method {
            Method::Ranking(ranking) if !self.has_ties => {
                let run = Peers {
                    rows: first..self.seen,
                    earlier_runs: 0,
                    partition_rows: self.partition_rows,
                };
                return Ok(Box::new(
                    [Ok(ranking.evaluate([run].into_iter(), rows.num_rows()))].into_iter(),
                ));
            }
            Method::Ranking(ranking) => self.rank_runs(ranking, open, &ends),
            Method::Running(kernel) => {
                let by_row = self.run(kernel, &self.call.evaluate_args(rows)?[0])?;
                let before =
                    std::mem::replace(&mut self.last_result, by_row.slice(by_row.len() - 1, 1));
                if !self.has_ties {
                    return Ok(Box::new([Ok(by_row)].into_iter()));
                }
                let last_rows =
                    UInt32Array::from_iter_values(ends.iter().map(|end| (end - first) as u32));
                take(&concat(&[&before, &by_row])?, &last_rows, None)?
            }
        };
        // A run may be far longer than a batch.
        let lengths =
            ends.into_iter().scan(open, |start, end| Some(end - std::mem::replace(start, end)));
        let mut runs = lengths.zip(0..).flat_map(|(length, run)| repeat_n(run, length)).peekable();
        Ok(Box::new(std::iter::from_fn(move || {
            runs.peek()?;
            let runs = UInt32Array::from(runs.by_ref().take(BATCH_ROWS).collect::<Vec<u32>>());
            Some(take(&by_run, &runs, None).map_err(Into::into))
        })))
    }

    /// The positions in the partition at which runs of peers are now known to end.
    fn ends_of_runs(&mut self, rows: &RecordBatch, first: usize) -> Result<Vec<usize>> {
        if !self.has_ties {
            return Ok(Vec::new());
        }
        let keys = &self.peer_keys;
        let mut ends = Vec::new();
        if let Some(last) = self.last_row.replace(rows.slice(rows.num_rows() - 1, 1)) {
            let pair = concat_batches(rows.schema_ref(), [&last, &rows.slice(0, 1)])?;
            ends.extend((ranges_of_equal_keys(keys, &pair)?.len() > 1).then_some(first));
        }
        ends.extend(ranges_of_equal_keys(keys, rows)?.into_iter().map(|run| first + run.end));
        if self.seen < self.partition_rows {
            ends.pop();
        }
        Ok(ends)
    }

    /// One result for each run. One row stands for the run, at the end that the ranking looks at.
    fn rank_runs(&mut self, ranking: Ranking, mut start: usize, ends: &[usize]) -> ArrayRef {
        let runs = ends.iter().map(|end| {
            let start = std::mem::replace(&mut start, *end);
            let row = if ranking == Ranking::CumulativeShare { end - 1 } else { start };
            self.earlier_runs += 1;
            Peers {
                rows: row..row + 1,
                earlier_runs: self.earlier_runs - 1,
                partition_rows: self.partition_rows,
            }
        });
        ranking.evaluate(runs, ends.len())
    }

    /// Each row's result up to itself. What is carried over counts as one more row before the first.
    fn run(&mut self, kernel: Kernel, values: &ArrayRef) -> Result<ArrayRef> {
        let rows = values.len();
        let counts = Kernel::Count.evaluate(values, &Frames::running(rows), &DataType::Int64)?;
        let counts =
            counts.as_primitive::<Int64Type>().unary::<_, Int64Type>(|count| count + self.count);
        self.count = counts.value(rows - 1);
        if kernel == Kernel::Count {
            return Ok(Arc::new(counts));
        }
        let values = concat(&[&self.carried, &cast(values, &self.returns)?])?;
        let folding = if kernel == Kernel::Average { Kernel::Sum } else { kernel };
        let results = folding.evaluate(&values, &Frames::running(values.len()), &self.returns)?;
        self.carried = results.slice(results.len() - 1, 1);
        let results = results.slice(results.len() - rows, rows);
        if kernel != Kernel::Average {
            return Ok(results);
        }
        let sums = results.as_primitive::<Float64Type>().values().iter();
        let means = sums.zip(counts.values()).map(|(sum, count)| sum / *count as f64);
        Ok(Arc::new(Float64Array::new(means.collect(), results.nulls().cloned())))
    }
}
