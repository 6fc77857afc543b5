//! Gives each task only its own splits of a file scan.
//!
//! If the stage's plan listed all splits, each of a stage's N tasks would decode N of them. So the
//! plan holds a scan of no files, and a task gets a scan of its own files to put in its place.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_err};
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfig};
use datafusion::datasource::source::{DataSource, DataSourceExec};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Partitioning, PhysicalExpr};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use prost::Message;
use serde::{Deserialize, Serialize};

type Plan = Arc<dyn ExecutionPlan>;

/// The driver's record of a file scan whose partitions are read by a task each.
pub struct SplitScan {
    /// The scan without its files.
    template: FileScanConfig,
    /// The scan as it was planned. Its list of splits may be too long to copy.
    whole: Arc<dyn DataSource>,
}

impl SplitScan {
    pub fn of(plan: &Plan) -> Option<SplitScan> {
        let source = plan.downcast_ref::<DataSourceExec>()?.data_source();
        let config = source.downcast_ref::<FileScanConfig>()?;
        if config.file_groups.is_empty() || config.output_partitioning.is_some() {
            return None;
        }
        let mut template = config.clone();
        template.file_groups = Vec::new();
        Some(SplitScan { template, whole: Arc::clone(source) })
    }

    fn groups(&self) -> &[FileGroup] {
        self.whole.downcast_ref::<FileScanConfig>().map_or(&[], |config| &config.file_groups)
    }

    /// The root of the file system that holds the files, as a URL.
    pub fn root(&self) -> &str {
        self.template.object_store_url.as_str()
    }

    /// The path below the root, and the range of bytes, of each split of a partition.
    pub fn splits(&self, partition: usize) -> impl Iterator<Item = (&str, Range<u64>)> {
        self.groups()[partition].iter().map(|file| {
            let (start, end) = file.range();
            (file.object_meta.location.as_ref(), start..end)
        })
    }

    /// What stands in the stage's plan. `index` tells the stage's scans apart.
    pub fn placeholder(&self, index: usize) -> Plan {
        let empty = self.scan_of(FileGroup::default());
        Arc::new(TaskScanExec::new(empty, index as u32, self.groups().len(), None))
    }

    pub fn partition(&self, partition: usize) -> Plan {
        self.scan_of(self.groups()[partition].clone())
    }

    fn scan_of(&self, group: FileGroup) -> Plan {
        let mut config = self.template.clone();
        config.file_groups = vec![group];
        DataSourceExec::from_data_source(config)
    }
}

/// One partition of one of a stage's scans, as it is sent with a task.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct EncodedSplit {
    pub index: u32,
    pub partition: usize,
    /// It travels outside the order's JSON.
    #[serde(skip)]
    pub plan: Vec<u8>,
}

/// Has the partitions of the whole scan, but can run only the one that its task was given.
#[derive(Debug)]
pub struct TaskScanExec {
    pub scan: Plan,
    index: u32,
    own_partition: Option<usize>,
    properties: Arc<PlanProperties>,
}

impl TaskScanExec {
    fn new(scan: Plan, index: u32, partitions: usize, own_partition: Option<usize>) -> Self {
        let properties = scan.properties().as_ref().clone();
        let properties =
            properties.with_partitioning(Partitioning::UnknownPartitioning(partitions));
        TaskScanExec { scan, index, own_partition, properties: Arc::new(properties) }
    }

    fn partitions(&self) -> usize {
        self.properties.partitioning.partition_count()
    }
}

impl DisplayAs for TaskScanExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "TaskScanExec: {}", self.index)
    }
}

impl ExecutionPlan for TaskScanExec {
    fn name(&self) -> &str {
        "TaskScanExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.scan]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        let scan = children.swap_remove(0);
        Ok(Arc::new(TaskScanExec::new(scan, self.index, self.partitions(), self.own_partition)))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        if self.own_partition != Some(partition) {
            return internal_err!("the task was not given partition {partition} of a scan");
        }
        self.scan.execute(0, context)
    }
}

#[derive(Message)]
struct Placeholder {
    #[prost(uint32, tag = "1")]
    index: u32,
    #[prost(uint64, tag = "2")]
    partitions: u64,
}

/// Holds the decoding task's own partition and scan for each placeholder that it reads.
#[derive(Debug, Default)]
pub struct TaskScanCodec(pub HashMap<u32, (usize, Plan)>);

impl PhysicalExtensionCodec for TaskScanCodec {
    fn try_encode(
        &self,
        node: Plan,
        bytes: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(scan) = node.downcast_ref::<TaskScanExec>() else {
            return internal_err!("not a task's scan");
        };
        let message = Placeholder { index: scan.index, partitions: scan.partitions() as u64 };
        bytes.extend(message.encode_to_vec());
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let Placeholder { index, partitions } = crate::codec::message(bytes)?;
        let (own_partition, scan) = self.0.get(&index).cloned().unzip();
        let scan = scan.unwrap_or_else(|| Arc::clone(&inputs[0]));
        Ok(Arc::new(TaskScanExec::new(scan, index, partitions as usize, own_partition)))
    }
}
