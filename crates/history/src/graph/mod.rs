//! Draws physical plans as SVG: rows flow downwards, and each stage is a box.
//!
//! A drawing has no script, style sheet or link, so it looks the same in a browser, a report and
//! an image editor. Its class names let the web pages recolour it.

mod layout;

use layout::{Drawing, NODE_WIDTH, Placed, Point};

use super::event::PlanNode;
use super::markup::{MONO, SANS, clip, escape};

const MARGIN: i32 = 20;
const TITLE_HEIGHT: i32 = 32;
const BETWEEN_PLANS: i32 = 44;
/// Plans stand side by side up to this width.
const ROW_WIDTH: i32 = 1800;

/// An operator as it is drawn.
pub struct Node {
    pub name: String,
    pub detail: String,
    /// What it did, such as `60,000 rows · 12 ms`; empty before a run.
    pub figures: String,
    /// The caption of its stage's box. Neighbours with one caption share a box.
    pub stage: String,
    pub children: Vec<Node>,
}

impl From<&PlanNode> for Node {
    fn from(node: &PlanNode) -> Node {
        Node {
            name: node.name.clone(),
            detail: node.detail.clone(),
            figures: String::new(),
            stage: format!("Stage {}", node.stage),
            children: node.children.iter().map(Node::from).collect(),
        }
    }
}

/// One SVG of the given plans, each with its title.
pub fn plans_svg(plans: &[(&str, &PlanNode)]) -> String {
    let plans: Vec<_> = plans.iter().map(|(title, plan)| (*title, Node::from(*plan))).collect();
    svg(&plans)
}

pub fn svg(plans: &[(&str, Node)]) -> String {
    let mut body = String::new();
    let (mut x, mut y) = (MARGIN, MARGIN);
    let (mut right, mut bottom) = (MARGIN, MARGIN);
    for (title, plan) in plans {
        let drawing = layout::arrange(plan);
        if x > MARGIN && x + drawing.width > ROW_WIDTH {
            (x, y) = (MARGIN, bottom + BETWEEN_PLANS);
        }
        let top = y + if title.is_empty() { 0 } else { TITLE_HEIGHT };
        if !title.is_empty() {
            body += &format!(
                "<text class=\"ink\" x=\"{x}\" y=\"{}\" font-size=\"16\" font-weight=\"700\" \
                 fill=\"#172033\">{}</text>\n",
                y + 16,
                escape(&clip(title, drawing.width as usize / 10)),
            );
        }
        body += &format!("<g transform=\"translate({x} {top})\">\n{}</g>\n", paint(&drawing));
        right = right.max(x + drawing.width);
        bottom = bottom.max(top + drawing.height);
        x += drawing.width + BETWEEN_PLANS;
    }
    let (width, height) = (right + MARGIN, bottom + MARGIN);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"{SANS}\" role=\"img\" \
         aria-label=\"Physical plan\">\n\
         <rect class=\"paper\" width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n{body}</svg>\n"
    )
}

fn paint(drawing: &Drawing) -> String {
    let mut out = String::new();
    for stage in &drawing.stages {
        let (Point { x, y }, width, height) = (stage.corner, stage.width, stage.height);
        // The caption is split in two, because the outgoing arrow passes through its middle.
        let (name, figures) = stage.caption.split_once(" · ").unwrap_or((stage.caption, ""));
        out += &format!(
            "<rect class=\"stage\" x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" \
             rx=\"12\" fill=\"#f3f5fa\" stroke=\"#dde2ec\"/>\n\
             <g class=\"faint\" font-size=\"11\" fill=\"#5b667d\">\
             <text x=\"{left}\" y=\"{line}\" font-weight=\"700\">{}</text>\
             <text x=\"{right}\" y=\"{line}\" text-anchor=\"end\">{}</text></g>\n",
            escape(name),
            escape(figures),
            left = x + 14,
            right = x + width - 14,
            line = y + height - 10,
        );
    }
    for edge in &drawing.edges {
        out += &paint_edge(edge);
    }
    for node in &drawing.nodes {
        out += &paint_node(node);
    }
    out
}

/// Draws a curve that runs downwards through each point and ends in an arrowhead.
fn paint_edge(points: &[Point]) -> String {
    let (Some(first), Some(last)) = (points.first(), points.last()) else { return String::new() };
    let mut path = format!("M{} {}", first.x, first.y);
    for (from, to) in points.iter().zip(&points[1..]) {
        let end = if to == last { to.y - 5 } else { to.y };
        let middle = (from.y + end) / 2;
        path += &format!("C{} {middle} {} {middle} {} {end}", from.x, to.x, to.x);
    }
    format!(
        "<path d=\"{path}\" fill=\"none\" stroke=\"#8c97ad\" stroke-width=\"1.5\"/>\
         <path d=\"M{} {}l-4 -7h8z\" fill=\"#8c97ad\"/>\n",
        last.x, last.y,
    )
}

fn paint_node(placed: &Placed) -> String {
    let Placed { node, corner, height, lines } = placed;
    let colour = colour(&node.name);
    let mut out = format!(
        "<g transform=\"translate({} {})\"><title>{}</title>\
         <rect class=\"node\" width=\"{NODE_WIDTH}\" height=\"{height}\" rx=\"8\" fill=\"#fff\" \
         stroke=\"{colour}\" stroke-opacity=\".55\"/>\
         <circle cx=\"15\" cy=\"16\" r=\"4\" fill=\"{colour}\"/>\
         <text class=\"ink\" x=\"26\" y=\"20.5\" font-size=\"13\" font-weight=\"600\" \
         fill=\"#172033\">{}</text>",
        corner.x,
        corner.y,
        escape(format!("{} {}", node.name, node.detail).trim_end()),
        escape(&clip(&node.name, 30)),
    );
    for (row, line) in (0..).zip(lines) {
        out += &format!(
            "<text class=\"faint\" x=\"11\" y=\"{}\" font-size=\"10\" font-family=\"{MONO}\" \
             fill=\"#5b667d\">{}</text>",
            36 + row * layout::LINE_HEIGHT,
            escape(line),
        );
    }
    if !node.figures.is_empty() {
        out += &format!(
            "<text x=\"11\" y=\"{}\" font-size=\"11\" font-weight=\"600\" fill=\"{colour}\">{}</text>",
            height - 10,
            escape(&clip(&node.figures, 40)),
        );
    }
    out + "</g>\n"
}

/// Whether an operator of this name is a join, in Spark's plans and ours.
pub fn is_join(name: &str) -> bool {
    name.contains("Join") || name == "CartesianProduct"
}

fn colour(name: &str) -> &'static str {
    let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
    match () {
        () if is_join(name) => "#d9620f",
        () if has(&["Exchange", "Shuffle"]) => "#8b5cf6",
        () if has(&["Scan", "Range"]) => "#0d9488",
        () if has(&["Aggregate", "Window"]) => "#3b74f0",
        () if has(&["Python", "Pipe"]) => "#c2418c",
        () => "#74819a",
    }
}
