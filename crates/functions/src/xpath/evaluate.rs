//! The value of an XPath on a document.

use roxmltree::{Attribute, Node};

use super::syntax::{Axis, Expr, Step, Test};

/// A node, or one of an element's attributes.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    node: Node<'a, 'a>,
    attribute: Option<usize>,
}

impl<'a> Item<'a> {
    fn of(node: Node<'a, 'a>) -> Item<'a> {
        Item { node, attribute: None }
    }

    fn attribute(self) -> Option<Attribute<'a, 'a>> {
        self.node.attributes().nth(self.attribute?)
    }

    fn name(self) -> &'a str {
        self.attribute().map_or(self.node.tag_name().name(), |attribute| attribute.name())
    }

    /// As in the DOM, an element has none.
    pub fn own_text(self) -> Option<&'a str> {
        let of_node = || self.node.text().filter(|_| !self.node.is_element());
        self.attribute().map(|attribute| attribute.value()).or_else(of_node)
    }

    fn text(self) -> String {
        let inside = || {
            self.node.descendants().filter(Node::is_text).filter_map(|node| node.text()).collect()
        };
        self.own_text().map_or_else(inside, str::to_owned)
    }

    /// In the order of the axis, so that the nearest comes first.
    fn along(self, axis: Axis) -> Vec<Item<'a>> {
        let node = self.node;
        let all = |nodes: &mut dyn Iterator<Item = Node<'a, 'a>>| nodes.map(Item::of).collect();
        match (axis, self.attribute) {
            (Axis::Itself, _) | (Axis::DescendantOrSelf, Some(_)) => vec![self],
            (Axis::Parent, Some(_)) => vec![Item::of(node)],
            (Axis::Ancestor, Some(_)) => all(&mut node.ancestors()),
            (_, Some(_)) => Vec::new(),
            (Axis::Attribute, _) => {
                (0..node.attributes().len()).map(|at| Item { node, attribute: Some(at) }).collect()
            }
            (Axis::Parent, _) => all(&mut node.parent().into_iter()),
            (Axis::Ancestor, _) => all(&mut node.ancestors().skip(1)),
            (Axis::Child, _) => all(&mut node.children()),
            (Axis::Descendant, _) => all(&mut node.descendants().skip(1)),
            (Axis::DescendantOrSelf, _) => all(&mut node.descendants()),
            (Axis::FollowingSibling, _) => all(&mut node.next_siblings().skip(1)),
            (Axis::PrecedingSibling, _) => all(&mut node.prev_siblings().skip(1)),
        }
    }

    fn passes(self, step: &Step) -> bool {
        let is_named =
            step.axis == Axis::Attribute || (self.attribute.is_none() && self.node.is_element());
        match &step.test {
            Test::Node => true,
            Test::Text => self.node.is_text(),
            Test::Comment => self.node.is_comment(),
            Test::AnyName => is_named,
            Test::Name(name) => is_named && self.name() == name,
        }
    }
}

#[derive(Clone)]
pub enum Value<'a> {
    Items(Vec<Item<'a>>),
    Truth(bool),
    Number(f64),
    Text(String),
}

const SPACES: [char; 4] = [' ', '\t', '\r', '\n'];

impl<'a> Value<'a> {
    pub fn items(self) -> Result<Vec<Item<'a>>, String> {
        match self {
            Value::Items(items) => Ok(items),
            _ => Err("the XPath gives a single value where nodes are needed".to_owned()),
        }
    }

    pub fn truth(&self) -> bool {
        match self {
            Value::Items(items) => !items.is_empty(),
            Value::Truth(truth) => *truth,
            Value::Number(number) => number.abs() > 0.0,
            Value::Text(text) => !text.is_empty(),
        }
    }

    pub fn number(&self) -> f64 {
        match self {
            Value::Truth(truth) => f64::from(*truth),
            Value::Number(number) => *number,
            _ => {
                let text = self.text();
                let text = text.trim_matches(SPACES);
                text.parse()
                    .ok()
                    .filter(|_| text.bytes().all(|byte| b"-.0123456789".contains(&byte)))
                    .unwrap_or(f64::NAN)
            }
        }
    }

    pub fn text(&self) -> String {
        match self {
            Value::Items(items) => items.first().map(|item| item.text()).unwrap_or_default(),
            Value::Truth(truth) => truth.to_string(),
            Value::Number(number) => (number + 0.0).to_string().replace("inf", "Infinity"),
            Value::Text(text) => text.clone(),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    item: Item<'a>,
    position: usize,
    size: usize,
}

fn in_document_order(mut items: Vec<Item>) -> Value {
    let place = |item: &Item| (item.node.id().get(), item.attribute);
    items.sort_by_key(place);
    items.dedup_by_key(|item| place(item));
    Value::Items(items)
}

fn filtered<'a>(items: Vec<Item<'a>>, predicate: &Expr) -> Result<Vec<Item<'a>>, String> {
    let (size, mut kept) = (items.len(), Vec::new());
    for (position, item) in (1..).zip(items) {
        let is_kept = match (Context { item, position, size }).value(predicate)? {
            Value::Number(wanted) => wanted == position as f64,
            other => other.truth(),
        };
        kept.extend(is_kept.then_some(item));
    }
    Ok(kept)
}

/// A set of nodes compares true if any of its members does.
fn compare(operator: &str, left: &Value, right: &Value) -> bool {
    let is_equality = matches!(operator, "=" | "!=");
    let equal = |is_equal: bool| is_equal == (operator == "=");
    match (left, right) {
        (Value::Truth(_), _) | (_, Value::Truth(_)) if is_equality => {
            equal(left.truth() == right.truth())
        }
        (Value::Items(items), _) => {
            items.iter().any(|item| compare(operator, &Value::Text(item.text()), right))
        }
        (_, Value::Items(items)) => {
            items.iter().any(|item| compare(operator, left, &Value::Text(item.text())))
        }
        (Value::Text(left), Value::Text(right)) if is_equality => equal(left == right),
        _ => match (operator, left.number(), right.number()) {
            ("<", left, right) => left < right,
            ("<=", left, right) => left <= right,
            (">", left, right) => left > right,
            (">=", left, right) => left >= right,
            (_, left, right) => equal(left == right),
        },
    }
}

impl<'a> Context<'a> {
    pub fn at(root: Node<'a, 'a>) -> Context<'a> {
        Context { item: Item::of(root), position: 1, size: 1 }
    }

    pub fn value(self, expr: &Expr) -> Result<Value<'a>, String> {
        Ok(match expr {
            Expr::Number(number) => Value::Number(*number),
            Expr::Text(text) => Value::Text(text.clone()),
            Expr::Root => Value::Items(vec![Item::of(self.item.node.document().root())]),
            Expr::Context => Value::Items(vec![self.item]),
            Expr::Filter(items, predicate) => {
                Value::Items(filtered(self.value(items)?.items()?, predicate)?)
            }
            Expr::Step(from, step) => {
                let mut found = Vec::new();
                for item in self.value(from)?.items()? {
                    let near = item
                        .along(step.axis)
                        .into_iter()
                        .filter(|item| item.passes(step))
                        .collect();
                    found.extend(step.predicates.iter().try_fold(near, filtered)?);
                }
                in_document_order(found)
            }
            Expr::Call(name, args) => {
                self.call(name, args.iter().map(|arg| self.value(arg)).collect::<Result<_, _>>()?)?
            }
            Expr::Binary(operator, left, right) => {
                let (left, right) = (self.value(left)?, self.value(right)?);
                match *operator {
                    "|" => in_document_order([left.items()?, right.items()?].concat()),
                    "or" => Value::Truth(left.truth() || right.truth()),
                    "and" => Value::Truth(left.truth() && right.truth()),
                    "+" => Value::Number(left.number() + right.number()),
                    "-" => Value::Number(left.number() - right.number()),
                    "*" => Value::Number(left.number() * right.number()),
                    "div" => Value::Number(left.number() / right.number()),
                    "mod" => Value::Number(left.number() % right.number()),
                    _ => Value::Truth(compare(operator, &left, &right)),
                }
            }
        })
    }

    fn call(self, name: &str, args: Vec<Value<'a>>) -> Result<Value<'a>, String> {
        let first = args.first().cloned().unwrap_or(Value::Items(vec![self.item]));
        let round = |number: f64| (number + 0.5).floor();
        let around = || {
            first
                .text()
                .split_once(&args[1].text())
                .map(|(before, after)| (before.to_owned(), after.to_owned()))
        };
        Ok(match name {
            "true" | "false" => Value::Truth(name == "true"),
            "boolean" | "not" => Value::Truth(first.truth() == (name == "boolean")),
            "contains" => Value::Truth(around().is_some()),
            "starts-with" => Value::Truth(first.text().starts_with(&args[1].text())),
            "last" => Value::Number(self.size as f64),
            "position" => Value::Number(self.position as f64),
            "count" => Value::Number(first.items()?.len() as f64),
            "sum" => Value::Number(
                first
                    .items()?
                    .iter()
                    .fold(0.0, |sum, item| sum + Value::Text(item.text()).number()),
            ),
            "number" => Value::Number(first.number()),
            "floor" => Value::Number(first.number().floor()),
            "ceiling" => Value::Number(first.number().ceil()),
            "round" => Value::Number(round(first.number())),
            "string-length" => Value::Number(first.text().encode_utf16().count() as f64),
            "name" | "local-name" => {
                Value::Text(first.items()?.first().map_or("", |item| item.name()).to_owned())
            }
            "concat" => Value::Text(args.iter().map(Value::text).collect()),
            "normalize-space" => Value::Text(
                first
                    .text()
                    .split(SPACES)
                    .filter(|word| !word.is_empty())
                    .collect::<Vec<_>>()
                    .join(" "),
            ),
            "substring-before" => Value::Text(around().unwrap_or_default().0),
            "substring-after" => Value::Text(around().unwrap_or_default().1),
            "substring" => {
                let start = round(args[1].number());
                let span = start
                    ..args.get(2).map_or(f64::INFINITY, |length| start + round(length.number()));
                Value::Text(
                    (1..)
                        .zip(first.text().chars())
                        .filter(|(at, _)| span.contains(&f64::from(*at)))
                        .map(|(_, letter)| letter)
                        .collect(),
                )
            }
            _ => Value::Text(first.text()),
        })
    }
}
