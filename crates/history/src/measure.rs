//! The figures of a task, and how Spark names and summarises them.

use std::ops::{AddAssign, Index, IndexMut};

use lacrime_base::units;
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    Count,
    Bytes,
    Millis,
    Nanos,
}

impl Unit {
    pub fn show(self, figure: u64) -> String {
        match (self, figure) {
            (Unit::Count, _) => units::count(figure),
            (Unit::Bytes, _) => units::bytes(figure),
            (Unit::Millis, _) => units::millis(figure),
            (Unit::Nanos, 0..1_000_000) => format!("{} µs", figure / 1000),
            (Unit::Nanos, _) => units::millis(figure / 1_000_000),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    Duration,
    Delay,
    Deserialize,
    Run,
    Cpu,
    Gc,
    Serialize,
    PeakMemory,
    InputBytes,
    InputRows,
    OutputBytes,
    OutputRows,
    ShuffleReadBytes,
    ShuffleReadRows,
    RemoteBytes,
    FetchWait,
    ShuffleWriteBytes,
    ShuffleWriteRows,
    ShuffleWriteTime,
    MemorySpill,
    DiskSpill,
}

/// A measure's names in Spark's API.
pub struct Names {
    pub measure: Measure,
    /// In a task's metrics and a stage's quantiles: `key`, or `group/key`.
    pub of_task: &'static str,
    /// In a stage's totals, and as `sortBy` of a task list.
    pub of_stage: &'static str,
}

const fn names(measure: Measure, of_task: &'static str, of_stage: &'static str) -> Names {
    Names { measure, of_task, of_stage }
}

const fn plain(measure: Measure, name: &'static str) -> Names {
    names(measure, name, name)
}

#[rustfmt::skip]
pub const MEASURES: [Names; 21] = {
    use Measure::*;
    [
        plain(Duration, "duration"),
        plain(Delay, "schedulerDelay"),
        plain(Deserialize, "executorDeserializeTime"),
        plain(Run, "executorRunTime"),
        plain(Cpu, "executorCpuTime"),
        plain(Gc, "jvmGcTime"),
        plain(Serialize, "resultSerializationTime"),
        plain(PeakMemory, "peakExecutionMemory"),
        names(InputBytes, "inputMetrics/bytesRead", "inputBytes"),
        names(InputRows, "inputMetrics/recordsRead", "inputRecords"),
        names(OutputBytes, "outputMetrics/bytesWritten", "outputBytes"),
        names(OutputRows, "outputMetrics/recordsWritten", "outputRecords"),
        names(ShuffleReadBytes, "shuffleReadMetrics/readBytes", "shuffleReadBytes"),
        names(ShuffleReadRows, "shuffleReadMetrics/readRecords", "shuffleReadRecords"),
        names(RemoteBytes, "shuffleReadMetrics/remoteBytesRead", "shuffleRemoteBytesRead"),
        names(FetchWait, "shuffleReadMetrics/fetchWaitTime", "shuffleFetchWaitTime"),
        names(ShuffleWriteBytes, "shuffleWriteMetrics/writeBytes", "shuffleWriteBytes"),
        names(ShuffleWriteRows, "shuffleWriteMetrics/writeRecords", "shuffleWriteRecords"),
        names(ShuffleWriteTime, "shuffleWriteMetrics/writeTime", "shuffleWriteTime"),
        plain(MemorySpill, "memoryBytesSpilled"),
        plain(DiskSpill, "diskBytesSpilled"),
    ]
};

impl Measure {
    /// lacrime does not measure these. Its logs hold a 0, because Spark's reader requires the key.
    pub fn only_spark_measures(self) -> bool {
        use Measure::*;
        matches!(self, Cpu | Gc | Serialize | FetchWait | MemorySpill)
    }
}

/// One value for each [`Measure`]: a task's, or the sum over tasks.
#[derive(Debug, Clone, Default)]
pub struct Figures([u64; MEASURES.len()]);

impl Index<Measure> for Figures {
    type Output = u64;

    fn index(&self, measure: Measure) -> &u64 {
        &self.0[measure as usize]
    }
}

impl IndexMut<Measure> for Figures {
    fn index_mut(&mut self, measure: Measure) -> &mut u64 {
        &mut self.0[measure as usize]
    }
}

impl AddAssign<&Figures> for Figures {
    fn add_assign(&mut self, other: &Figures) {
        for (sum, figure) in self.0.iter_mut().zip(other.0) {
            *sum = sum.saturating_add(figure);
        }
    }
}

pub const QUARTILES: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];

/// Spark's quantiles: each is one of the values, never a mean of two. Empty if `values` is.
pub fn quantiles(mut values: Vec<u64>, points: &[f64]) -> Vec<u64> {
    values.sort_unstable();
    let last = values.len().saturating_sub(1);
    let places = points.iter().map(|point| ((point * values.len() as f64) as usize).min(last));
    places.filter_map(|place| values.get(place).copied()).collect()
}
