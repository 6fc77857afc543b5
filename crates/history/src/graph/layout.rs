//! Where a plan's boxes and arrows go.
//!
//! A stage's operators form a tree in its box. Its input stages stand side by side above the box.
//! Each input's arrow has an empty lane through the box, so nothing overlaps.

use super::Node;
use crate::markup::clip;

pub const NODE_WIDTH: i32 = 252;
pub const LINE_HEIGHT: i32 = 13;
const DETAIL_COLUMNS: usize = 38;
const DETAIL_LINES: usize = 3;
const LANE_WIDTH: i32 = 12;
const NODE_GAP_X: i32 = 16;
const NODE_GAP_Y: i32 = 22;
const PADDING: i32 = 14;
const CAPTION_HEIGHT: i32 = 28;
const BETWEEN_STAGES: i32 = 24;

#[derive(Clone, Copy, PartialEq)]
pub struct Point {
    pub x: i32,
    pub y: i32,
}

pub struct Placed<'a> {
    pub node: &'a Node,
    pub corner: Point,
    pub height: i32,
    pub lines: Vec<String>,
}

pub struct StageBox<'a> {
    pub caption: &'a str,
    pub corner: Point,
    pub width: i32,
    pub height: i32,
}

#[derive(Default)]
pub struct Drawing<'a> {
    pub width: i32,
    pub height: i32,
    pub stages: Vec<StageBox<'a>>,
    pub nodes: Vec<Placed<'a>>,
    pub edges: Vec<Vec<Point>>,
    /// The input stages, from left to right, each with the last points of its arrow.
    inputs: Vec<(&'a Node, Vec<Point>)>,
}

impl<'a> Drawing<'a> {
    fn append_at(&mut self, mut other: Drawing<'a>, x: i32, y: i32) {
        let corners = other.stages.iter_mut().map(|stage| &mut stage.corner);
        let corners = corners.chain(other.nodes.iter_mut().map(|node| &mut node.corner));
        let paths = other.edges.iter_mut().chain(other.inputs.iter_mut().map(|(_, path)| path));
        for point in corners.chain(paths.flatten()) {
            *point = Point { x: point.x + x, y: point.y + y };
        }
        self.stages.append(&mut other.stages);
        self.nodes.append(&mut other.nodes);
        self.edges.append(&mut other.edges);
        self.inputs.append(&mut other.inputs);
    }

    /// Where the outgoing arrow starts: the bottom centre of the root operator, which is always the
    /// last node.
    fn arrow_start(&self) -> Point {
        self.nodes.last().map_or(Point { x: 0, y: 0 }, |root| Point {
            x: root.corner.x + NODE_WIDTH / 2,
            y: root.corner.y + root.height,
        })
    }
}

/// Lays out the stage whose top operator is `root`, with all its input stages above it.
pub fn arrange(root: &Node) -> Drawing<'_> {
    let mut inside = operators(root);
    let input_stages: Vec<_> = std::mem::take(&mut inside.inputs)
        .into_iter()
        .map(|(feeder, path)| (arrange(feeder), path))
        .collect();
    let feeders_width =
        row_width(input_stages.iter().map(|(above, _)| above.width), BETWEEN_STAGES);
    let floor = input_stages.iter().map(|(above, _)| above.height).max().unwrap_or(0);
    let top = floor + [0, BETWEEN_STAGES, 2 * BETWEEN_STAGES][input_stages.len().min(2)];

    let box_width = inside.width + 2 * PADDING;
    let box_height = inside.height + PADDING + CAPTION_HEIGHT;
    // A single input stage goes straight above its arrow's end; several are centred on the box.
    let offset = match &input_stages[..] {
        [] => 0,
        [(above, path)] => PADDING + path[0].x - above.arrow_start().x,
        _ => (box_width - feeders_width) / 2,
    };
    let (left, mut x) = ((-offset).max(0), offset.max(0));
    let width = (left + box_width).max(x + feeders_width);

    let mut all = Drawing { width, height: top + box_height, ..Drawing::default() };
    for (above, path) in input_stages {
        let (y, arrow_start, step) = (floor - above.height, above.arrow_start(), above.width);
        let mut edge = vec![
            Point { x: x + arrow_start.x, y: y + arrow_start.y },
            Point { x: x + arrow_start.x, y: floor - PADDING },
            Point { x: left + PADDING + path[0].x, y: top },
        ];
        edge.extend(
            path.iter().map(|at| Point { x: left + PADDING + at.x, y: top + PADDING + at.y }),
        );
        all.edges.push(edge);
        all.append_at(above, x, y);
        x += step + BETWEEN_STAGES;
    }
    let corner = Point { x: left, y: top };
    all.stages.push(StageBox {
        caption: &root.stage,
        corner,
        width: box_width,
        height: box_height,
    });
    all.append_at(inside, left + PADDING, top + PADDING);
    all
}

/// Lays out `node`, with those of its descendants that are in the same stage above it.
fn operators(node: &Node) -> Drawing<'_> {
    let branches: Vec<Option<Drawing>> = (node.children.iter())
        .map(|child| (child.stage == node.stage).then(|| operators(child)))
        .collect();
    let floor = branches.iter().flatten().map(|branch| branch.height).max();
    let top = floor.map_or(0, |floor| floor + NODE_GAP_Y + if branches.len() > 1 { 10 } else { 0 });

    let mut all = Drawing::default();
    let (mut x, mut starts, mut centres) = (0, Vec::new(), Vec::new());
    for branch in &branches {
        let centre = branch.as_ref().map(|branch| x + branch.arrow_start().x);
        centres.extend(centre);
        starts.push((x, centre.unwrap_or(x + LANE_WIDTH / 2)));
        x += branch.as_ref().map_or(LANE_WIDTH, |branch| branch.width) + NODE_GAP_X;
    }
    let centre = match (centres.first(), centres.last()) {
        (Some(first), Some(last)) => (first + last) / 2,
        _ => NODE_WIDTH / 2,
    };
    let count = branches.len() as i32;
    for ((place, (child, branch)), (left, from)) in
        (0..).zip(node.children.iter().zip(branches)).zip(starts)
    {
        let spread = NODE_WIDTH * (2 * place + 1) / (2 * count) - NODE_WIDTH / 2;
        let lone_branch = branch.is_some() && centres.len() == 1 && count <= 2;
        let to = Point { x: centre + if lone_branch { 0 } else { spread }, y: top };
        let from = floor.map(|y| Point { x: from, y });
        let path = from.into_iter().chain([to]).collect();
        match branch {
            None => all.inputs.push((child, path)),
            Some(branch) => {
                let y = floor.unwrap_or(0) - branch.height;
                all.edges.push(path);
                all.append_at(branch, left, y);
            }
        }
    }

    // Projections are many and of little interest, so they get one line of detail.
    let lines = wrap(&node.detail, if node.name == "Project" { 1 } else { DETAIL_LINES });
    let height = 32
        + lines.len() as i32 * LINE_HEIGHT
        + if node.figures.is_empty() { 0 } else { 17 }
        + if lines.is_empty() { 0 } else { 1 };
    let corner = Point { x: centre - NODE_WIDTH / 2, y: top };
    all.nodes.push(Placed { node, corner, height, lines });
    all.width = if floor.is_some() { x - NODE_GAP_X } else { NODE_WIDTH };
    all.height = top + height;
    all
}

fn row_width(widths: impl Iterator<Item = i32>, gap: i32) -> i32 {
    (widths.map(|width| width + gap).sum::<i32>() - gap).max(0)
}

/// Wraps `text` and keeps at most `most` lines. A line breaks after a space or a comma if one is
/// near.
fn wrap(text: &str, most: usize) -> Vec<String> {
    let mut lines = Vec::new();
    let mut rest = text.trim();
    while !rest.is_empty() {
        let mut columns = 0;
        let overflow = rest.char_indices().find(|(_, character)| {
            columns += console::measure_text_width(character.encode_utf8(&mut [0; 4]));
            columns > DETAIL_COLUMNS
        });
        let Some((end, _)) = overflow.filter(|_| lines.len() + 1 < most) else {
            lines.push(clip(rest, DETAIL_COLUMNS));
            break;
        };
        let gap = rest[..end].rfind([' ', ',']).filter(|gap| *gap > end / 2);
        let (line, after) = rest.split_at(gap.map_or(end, |gap| gap + 1));
        lines.push(clip(line.trim_end(), DETAIL_COLUMNS));
        rest = after.trim_start();
    }
    lines
}
