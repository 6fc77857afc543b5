//! A plan as text, under the headings of Spark's modes of `EXPLAIN`.

use std::fmt::Write;

use anyhow::{Context, Result};
use lacrime_history::event::PlanNode;
use lacrime_operator::Relation;
use lacrime_sql::statement::ExplainMode;
use lacrime_types::type_name;

use super::Session;
use crate::background::on_deep_stack;
use crate::plan::SHARED_SOURCE;

impl Session {
    /// Runs nothing, and does not start the application.
    pub async fn explain(&self, rows: &Relation, mode: ExplainMode) -> Result<String> {
        let pinned = self.pin(rows).await?;
        let (step, planning) = self.step(&pinned, "explain", "").await?;
        let mut shared = planning.explain(&[step]).await?;
        let query = shared.pop().context("there is no plan to explain")?;
        shared.retain(|view| view.info.source == SHARED_SOURCE);
        query.warnings.iter().for_each(|warning| self.warn(warning));
        let (info, count, rows) = (query.info, query.estimated_rows, pinned.rows);
        on_deep_stack(async move {
            let mut physical = "== Physical Plan ==\n".to_owned();
            let mut details = (mode == ExplainMode::Formatted).then(Vec::new);
            write_tree(&info.plan, ["", ""], &mut physical, &mut details);
            for view in &shared {
                let _ = writeln!(physical, "\n== {} ==", view.info.name);
                write_tree(&view.info.plan, ["", ""], &mut physical, &mut details);
            }
            let logical = info.plan_text.split("\n\n== Physical").next().unwrap_or_default();
            let logical = logical.split_once('\n').map_or("", |(_, plan)| plan);
            let optimized = format!("== Optimized Logical Plan ==\n{logical}\n");
            Ok(match mode {
                ExplainMode::Simple => physical,
                ExplainMode::Extended => format!("{}\n{optimized}\n{physical}", resolved(&rows)),
                ExplainMode::Cost => {
                    format!("{optimized}Statistics(rowCount={count})\n\n{physical}")
                }
                ExplainMode::Codegen => {
                    format!("Found 0 WholeStageCodegen subtrees.\n\n{physical}")
                }
                ExplainMode::Formatted => {
                    format!("{physical}\n\n{}", details.unwrap_or_default().join("\n"))
                }
            })
        })
        .await
    }
}

/// Parsing and resolving are one pass here, so both of Spark's sections show its outcome.
fn resolved(rows: &Relation) -> String {
    let columns = rows.names.iter().zip(rows.plan.schema().fields());
    let columns = columns.map(|(name, field)| format!("{name}: {}", type_name(field.data_type())));
    let (columns, plan) = (Vec::from_iter(columns).join(", "), rows.plan.display_indent());
    format!("== Parsed Logical Plan ==\n{plan}\n\n== Analyzed Logical Plan ==\n{columns}\n{plan}\n")
}

/// `margins` go before the node's own line and before those of its children. With `details`, the
/// tree has only names and numbers, and the rest is added to that list.
fn write_tree(
    node: &PlanNode,
    margins: [&str; 2],
    tree: &mut String,
    details: &mut Option<Vec<String>>,
) {
    let mut below = String::new();
    for (position, child) in node.children.iter().enumerate() {
        let marks =
            if position + 1 == node.children.len() { ["+- ", "   "] } else { [":- ", ":  "] };
        let [own, rest] = marks.map(|mark| format!("{}{mark}", margins[1]));
        write_tree(child, [&own, &rest], &mut below, details);
    }
    let PlanNode { name, detail, .. } = node;
    let line = match details {
        Some(details) => {
            let number = details.len() + 1;
            let arguments =
                if detail.is_empty() { String::new() } else { format!("Arguments: {detail}\n") };
            details.push(format!("({number}) {name}\n{arguments}"));
            format!("{name} ({number})")
        }
        None => format!("{name} {detail}"),
    };
    let _ = write!(tree, "{}{}\n{below}", margins[0], line.trim_end());
}
