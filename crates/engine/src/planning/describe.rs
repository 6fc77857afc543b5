//! Names a plan's operators as Spark does, for `explain` and the history.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::Arc;

use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::{ExecutionPlan, displayable};
use lacrime_base::units::plural;
use lacrime_history::event::{PlanNode, QueryInfo, StageInfo};

use super::{Exchange, Ids, Stage, display, take};
use crate::shuffle::ShuffleInputExec;

const PHYSICAL_PLAN: &str = "\n\n== Physical plan ==";

/// One stage's operators, as the user sees them.
#[derive(Default)]
pub struct Description {
    root: Option<PlanNode>,
    /// For each node that stands for another stage's rows, by its id: that stage.
    inputs: HashMap<u32, u32>,
    /// The `PlanNode::id` of each operator, parents before children.
    pub nodes: Vec<Option<u32>>,
}

pub fn query(
    name: &str,
    source: &str,
    logical: &LogicalPlan,
    all: &mut [Stage],
    ids: &mut Ids,
) -> QueryInfo {
    let logical = logical.display_indent().to_string();
    let logical: Vec<String> = logical.lines().map(display::calls).collect();
    stages(all, ids);
    let (text, plan, stages) = physical(name, all);
    QueryInfo {
        id: take(&mut ids.query),
        name: name.to_owned(),
        source: source.to_owned(),
        plan_text: format!("== Logical plan ==\n{}{PHYSICAL_PLAN}{text}", logical.join("\n")),
        plan,
        stages,
    }
}

/// Replaces the physical plan in `info`, after some of the stages have changed.
pub fn again(info: &mut QueryInfo, stages: &[Stage]) {
    let text;
    (text, info.plan, info.stages) = physical(&info.name, stages);
    let logical = info.plan_text.split(PHYSICAL_PLAN).next().unwrap_or_default();
    info.plan_text = format!("{logical}{PHYSICAL_PLAN}{text}");
}

/// Names and numbers the operators of new stages.
pub fn stages(stages: &mut [Stage], ids: &mut Ids) {
    for stage in stages {
        let mut describer = Describer { stage: stage.id, ids, found: Description::default() };
        let mut root = describer.node(&stage.plan);
        let found = describer.found;
        let planned = stage.plan.properties().partitioning.partition_count();
        let mut rename = |method: &str, count: Option<usize>| {
            let count = count.map(|count| format!(", {count}")).unwrap_or_default();
            let keys = root.detail.replacen("Hash(", method, 1);
            root.detail = keys.replacen(&format!("], {planned})"), &format!("]{count})"), 1);
        };
        let written = stage.exchange.fanout().map(|fanout| planned * fanout);
        let mut exchange = None;
        match stage.exchange {
            Exchange::Hash { .. } => rename("Hash(", written),
            Exchange::Numbered => rename("ByNumber(", written),
            Exchange::Sampled { .. } => rename("Sampled(", written),
            Exchange::Range { .. } => rename("Range(", written),
            Exchange::Gather => exchange = Some(("Exchange", "SinglePartition")),
            Exchange::Broadcast => exchange = Some(("BroadcastExchange", "")),
            Exchange::None => {}
        }
        if let Some((name, detail)) = exchange {
            let (id, name, detail) = (take(&mut ids.node), name.into(), detail.into());
            root = PlanNode { id, stage: stage.id, name, detail, children: vec![root] };
        }
        stage.description = Description { root: Some(root), ..found };
    }
}

/// Joins the stages' descriptions into a text and a tree.
fn physical(name: &str, stages: &[Stage]) -> (String, PlanNode, Vec<StageInfo>) {
    let (mut text, mut infos) = (String::new(), Vec::new());
    // The roots of the stages that no later stage has claimed yet.
    let mut roots: Vec<PlanNode> = Vec::new();
    for stage in stages {
        let mut root = stage.description.root.clone().expect("every stage is described");
        attach_inputs(&mut root, &stage.description.inputs, &mut roots);
        let split = match stage.layout.as_ref().map_or(0, |layout| layout.skewed as u64) {
            0 => String::new(),
            count => format!(", {} split", plural(count, "skewed partition")),
        };
        let _ =
            write!(text, "\nStage {} ({}{split})", stage.id, plural(stage.tasks as u64, "task"));
        write_tree(&root, stage.id, 1, &mut text);
        infos.push(StageInfo {
            id: stage.id,
            name: format!("{name}: {}", summary(&root)),
            tasks: stage.tasks as u32,
            parents: stage.parents.clone(),
        });
        roots.push(root);
    }
    (text, roots.swap_remove(roots.len() - 1), infos)
}

fn attach_inputs(node: &mut PlanNode, inputs: &HashMap<u32, u32>, roots: &mut Vec<PlanNode>) {
    let input = inputs.get(&node.id);
    match input.and_then(|stage| roots.iter().position(|root| root.stage == *stage)) {
        Some(position) => *node = roots.remove(position),
        None => node.children.iter_mut().for_each(|child| attach_inputs(child, inputs, roots)),
    }
}

struct Describer<'a> {
    stage: u32,
    ids: &'a mut Ids,
    found: Description,
}

impl Describer<'_> {
    fn node(&mut self, plan: &Arc<dyn ExecutionPlan>) -> PlanNode {
        if plan.name() == "CooperativeExec" {
            self.found.nodes.push(None);
            return self.node(plan.children()[0]);
        }
        let id = take(&mut self.ids.node);
        let input = plan.downcast_ref::<ShuffleInputExec>().filter(|input| input.view.is_none());
        self.found.inputs.extend(input.map(|input| (id, input.stage)));
        self.found.nodes.push(input.is_none().then_some(id));
        let (name, detail) = match input {
            // The first reader of a stage shows that stage's operators in place of this.
            Some(input) => ("ReusedExchange".into(), format!("of stage {}", input.stage)),
            None => name_and_detail(plan),
        };
        let children = plan.children().into_iter().map(|child| self.node(child)).collect();
        PlanNode { id, stage: self.stage, name, detail, children }
    }
}

fn name_and_detail(plan: &Arc<dyn ExecutionPlan>) -> (String, String) {
    if let Some(ShuffleInputExec { view: Some((view, _)), stage, .. }) = plan.downcast_ref() {
        return (format!("Scan view {view}"), format!("stored by stage {stage}"));
    }
    if let Some(source) = plan.downcast_ref::<DataSourceExec>() {
        return match source.data_source().downcast_ref::<FileScanConfig>() {
            Some(scan) => {
                (format!("Scan {}", scan.file_source().file_type()), scan_detail(scan, plan))
            }
            None => ("LocalTableScan".into(), columns(plan)),
        };
    }
    let is_broadcast = |join: &HashJoinExec| *join.partition_mode() == PartitionMode::CollectLeft;
    let name = match plan.name() {
        "HashJoinExec" if plan.downcast_ref().is_some_and(is_broadcast) => "BroadcastHashJoin",
        "HashJoinExec" => "ShuffledHashJoin",
        "NestedLoopJoinExec" => "BroadcastNestedLoopJoin",
        "CrossJoinExec" => "CartesianProduct",
        "AggregateExec" => "HashAggregate",
        "ProjectionExec" => "Project",
        "RepartitionExec" => "Exchange",
        "SortExec(TopK)" => "TakeOrdered",
        "SortPreservingMergeExec" => "MergeSorted",
        "WindowAggExec" | "BoundedWindowAggExec" => "Window",
        "UnnestExec" => "Generate",
        "InterleaveExec" => "Union",
        "PlaceholderRowExec" => "OneRowRelation",
        "EmptyExec" => "EmptyRelation",
        "LazyMemoryExec" => "Range",
        other => other.strip_suffix("Exec").unwrap_or(other),
    };
    let line = displayable(plan.as_ref()).one_line().to_string();
    let detail = line.split_once(": ").map_or("", |(_, detail)| detail.trim());
    (name.to_owned(), display::operator(detail))
}

fn columns(plan: &Arc<dyn ExecutionPlan>) -> String {
    let schema = plan.schema();
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    format!("columns=[{}]", names.join(", "))
}

fn scan_detail(scan: &FileScanConfig, plan: &Arc<dyn ExecutionPlan>) -> String {
    let mut files: Vec<_> =
        scan.file_groups.iter().flat_map(|group| group.iter()).map(|file| file.path()).collect();
    files.sort();
    files.dedup();
    let first = files.first().and_then(|file| file.filename()).unwrap_or_default();
    let more =
        if files.len() > 1 { format!(" and {} more", files.len() - 1) } else { String::new() };
    let filter = scan
        .file_source()
        .filter()
        .map(|filter| format!(", filter={}", display::operator(&filter.to_string())));
    format!("{first}{more}, {}{}", columns(plan), filter.unwrap_or_default())
}

fn write_tree(node: &PlanNode, stage: u32, depth: usize, text: &mut String) {
    let indent = "  ".repeat(depth);
    if node.stage != stage {
        let _ = write!(text, "\n{indent}Read stage {}", node.stage);
        return;
    }
    let _ = write!(text, "\n{indent}{}", format!("{} {}", node.name, node.detail).trim_end());
    for child in &node.children {
        write_tree(child, stage, depth + 1, text);
    }
}

/// The operators that say most about a stage, in the order that rows pass them.
fn summary(root: &PlanNode) -> String {
    fn collect<'a>(node: &'a PlanNode, stage: u32, names: &mut Vec<&'a str>) {
        for child in node.children.iter().filter(|child| child.stage == stage) {
            collect(child, stage, names);
        }
        let is_minor = ["Project", "Filter", "KeyFilter", "Exchange", "BroadcastExchange"]
            .contains(&node.name.as_str());
        if !is_minor && !names.contains(&node.name.as_str()) {
            names.push(&node.name);
        }
    }
    let mut names = Vec::new();
    collect(root, root.stage, &mut names);
    if names.is_empty() { root.name.clone() } else { names.join(", ") }
}
