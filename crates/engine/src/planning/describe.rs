//! Names a plan's operators as Spark does, for `explain` and the history.

use std::fmt::Write;
use std::sync::Arc;

use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::{ExecutionPlan, displayable};
use lacrime_base::units::plural;
use lacrime_history::event::{PlanNode, QueryInfo, StageInfo};

use super::stage::{Exchange, Stage};
use super::{Ids, display, take};
use crate::shuffle::ShuffleInputExec;

/// Also numbers each stage's operators.
pub fn query(
    name: &str,
    source: &str,
    logical: &LogicalPlan,
    stages: &mut [Stage],
    ids: &mut Ids,
) -> QueryInfo {
    let logical = logical.display_indent().to_string();
    let logical: Vec<String> = logical.lines().map(display::calls).collect();
    let mut text = format!("== Logical plan ==\n{}\n\n== Physical plan ==", logical.join("\n"));
    let mut infos = Vec::new();
    // The roots of the stages that no later stage has claimed yet.
    let mut roots: Vec<PlanNode> = Vec::new();
    for stage in stages {
        let mut describer =
            Describer { stage: stage.id, ids, roots: &mut roots, nodes: Vec::new() };
        let mut root = describer.node(&stage.plan);
        stage.nodes = describer.nodes;
        if stage.exchange == Exchange::Numbered {
            root.detail = root.detail.replacen("Hash(", "ByNumber(", 1);
        }
        let exchange = match stage.exchange {
            Exchange::Gather => Some(("Exchange", "SinglePartition")),
            Exchange::Broadcast => Some(("BroadcastExchange", "")),
            Exchange::Hash | Exchange::Numbered | Exchange::None => None,
        };
        if let Some((name, detail)) = exchange {
            let id = take(&mut ids.node);
            root = PlanNode {
                id,
                stage: stage.id,
                name: name.into(),
                detail: detail.into(),
                children: vec![root],
            };
        }
        let _ = write!(text, "\nStage {} ({})", stage.id, plural(stage.tasks as u64, "task"));
        write_tree(&root, stage.id, 1, &mut text);
        let name = format!("{name}: {}", summary(&root));
        infos.push(StageInfo {
            id: stage.id,
            name,
            tasks: stage.tasks as u32,
            parents: stage.parents().collect(),
        });
        roots.push(root);
    }
    QueryInfo {
        id: take(&mut ids.query),
        name: name.to_owned(),
        source: source.to_owned(),
        plan_text: text,
        plan: roots.swap_remove(roots.len() - 1),
        stages: infos,
    }
}

struct Describer<'a> {
    stage: u32,
    ids: &'a mut Ids,
    roots: &'a mut Vec<PlanNode>,
    nodes: Vec<Option<u32>>,
}

impl Describer<'_> {
    fn node(&mut self, plan: &Arc<dyn ExecutionPlan>) -> PlanNode {
        let input = plan.downcast_ref::<ShuffleInputExec>();
        if let Some(position) =
            input.and_then(|input| self.roots.iter().position(|root| root.stage == input.stage))
        {
            self.nodes.push(None);
            return self.roots.remove(position);
        }
        if plan.name() == "CooperativeExec" {
            self.nodes.push(None);
            return self.node(plan.children()[0]);
        }
        let id = take(&mut self.ids.node);
        self.nodes.push(Some(id));
        let (name, detail) = name_and_detail(plan);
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
