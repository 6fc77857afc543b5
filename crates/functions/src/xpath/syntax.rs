//! Reading an expression of XPath 1.0.

const MAX_DEPTH: usize = 32;
const MAX_LENGTH: usize = 1000;

/// From the loosest binding to the tightest. Each spelling comes before those that it starts with.
const OPERATORS: [&[&str]; 7] = [
    &["or"],
    &["and"],
    &["=", "!="],
    &["<=", ">=", "<", ">"],
    &["+", "-"],
    &["*", "div", "mod"],
    &["|"],
];

/// Each function, with its fewest and most arguments.
const FUNCTIONS: [(&str, usize, usize); 23] = [
    ("boolean", 1, 1),
    ("ceiling", 1, 1),
    ("concat", 2, usize::MAX),
    ("contains", 2, 2),
    ("count", 1, 1),
    ("false", 0, 0),
    ("floor", 1, 1),
    ("last", 0, 0),
    ("local-name", 0, 1),
    ("name", 0, 1),
    ("normalize-space", 0, 1),
    ("not", 1, 1),
    ("number", 0, 1),
    ("position", 0, 0),
    ("round", 1, 1),
    ("starts-with", 2, 2),
    ("string", 0, 1),
    ("string-length", 0, 1),
    ("substring", 2, 3),
    ("substring-after", 2, 2),
    ("substring-before", 2, 2),
    ("sum", 1, 1),
    ("true", 0, 0),
];

#[derive(Debug)]
pub enum Expr {
    Number(f64),
    Text(String),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Call(&'static str, Vec<Expr>),
    Root,
    Context,
    Filter(Box<Expr>, Box<Expr>),
    Step(Box<Expr>, Step),
}

#[derive(Debug)]
pub struct Step {
    pub axis: Axis,
    pub test: Test,
    pub predicates: Vec<Expr>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Axis {
    Ancestor,
    Attribute,
    Child,
    Descendant,
    DescendantOrSelf,
    FollowingSibling,
    Itself,
    Parent,
    PrecedingSibling,
}

#[derive(Debug)]
pub enum Test {
    Node,
    Text,
    Comment,
    AnyName,
    Name(String),
}

pub fn parse(path: &str) -> Result<Expr, String> {
    if path.len() > MAX_LENGTH {
        return Err(format!("an XPath can have at most {MAX_LENGTH} bytes"));
    }
    let mut parser = Parser { rest: path, depth: 0 };
    let expr = parser.binary(0).filter(|_| parser.rest.trim().is_empty());
    expr.ok_or_else(|| {
        format!(
            "the XPath `{path}` is not valid or not supported, near character {}",
            path[..path.len() - parser.rest.len()].chars().count() + 1
        )
    })
}

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

fn step(from: Expr, axis: Axis, test: Test, predicates: Vec<Expr>) -> Expr {
    Expr::Step(Box::new(from), Step { axis, test, predicates })
}

impl<'a> Parser<'a> {
    fn skip(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn run(&mut self, belongs: fn(char) -> bool) -> &'a str {
        let text = self.rest.trim_start();
        let run;
        (run, self.rest) = text.split_at(text.find(|next| !belongs(next)).unwrap_or(text.len()));
        run
    }

    fn name(&mut self) -> &'a str {
        let starts_well =
            self.rest.trim_start().starts_with(|first: char| first.is_alphabetic() || first == '_');
        if starts_well {
            self.run(|next| next.is_alphanumeric() || "_-.".contains(next))
        } else {
            ""
        }
    }

    fn inside(&mut self) -> Option<Expr> {
        self.depth += 1;
        let expr = if self.depth > MAX_DEPTH { None } else { self.binary(0) };
        self.depth -= 1;
        expr
    }

    fn binary(&mut self, level: usize) -> Option<Expr> {
        let Some(operators) = OPERATORS.get(level) else { return self.path() };
        if level == OPERATORS.len() - 1 && self.skip("-") {
            return Some(Expr::Binary("*", Box::new(Expr::Number(-1.0)), Box::new(self.path()?)));
        }
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = operators.iter().find(|operator| self.skip(operator)) {
            left = Expr::Binary(operator, Box::new(left), Box::new(self.binary(level + 1)?));
        }
        Some(left)
    }

    fn predicates(&mut self) -> Option<Vec<Expr>> {
        let mut predicates = Vec::new();
        while self.skip("[") {
            predicates.push(self.inside().filter(|_| self.skip("]"))?);
        }
        Some(predicates)
    }

    fn path(&mut self) -> Option<Expr> {
        let mut path = match self.rest.trim() {
            "/" => return self.skip("/").then_some(Expr::Root),
            rest if rest.starts_with('/') => Expr::Root,
            _ => match self.primary()? {
                Some(value) => self
                    .predicates()?
                    .into_iter()
                    .fold(value, |value, test| Expr::Filter(Box::new(value), Box::new(test))),
                None => self.step(Expr::Context)?,
            },
        };
        loop {
            if self.skip("//") {
                path = step(path, Axis::DescendantOrSelf, Test::Node, Vec::new());
            } else if !self.skip("/") {
                return Some(path);
            }
            path = self.step(path)?;
        }
    }

    /// The inner `None` means that a step stands here instead.
    fn primary(&mut self) -> Option<Option<Expr>> {
        let before = self.rest;
        if let Some(quote) = ["'", "\""].into_iter().find(|quote| self.skip(quote)) {
            let text;
            (text, self.rest) = self.rest.split_once(quote)?;
            return Some(Some(Expr::Text(text.to_owned())));
        }
        if self.skip("(") {
            return self.inside().filter(|_| self.skip(")")).map(Some);
        }
        if let Ok(number) = self.run(|next| next.is_ascii_digit() || next == '.').parse() {
            return Some(Some(Expr::Number(number)));
        }
        self.rest = before;
        let name = self.name();
        let Some((name, least, most)) =
            FUNCTIONS.iter().find(|(known, ..)| *known == name && self.skip("("))
        else {
            self.rest = before;
            return Some(None);
        };
        let mut args = Vec::new();
        while !self.skip(")") {
            (args.is_empty() || self.skip(",")).then_some(())?;
            args.push(self.inside()?);
        }
        (*least..=*most).contains(&args.len()).then_some(Some(Expr::Call(name, args)))
    }

    fn step(&mut self, from: Expr) -> Option<Expr> {
        if let Some((_, axis)) = [("..", Axis::Parent), (".", Axis::Itself)]
            .into_iter()
            .find(|(mark, _)| self.skip(mark))
        {
            return Some(step(from, axis, Test::Node, Vec::new()));
        }
        let (mut axis, mut name) =
            (if self.skip("@") { Axis::Attribute } else { Axis::Child }, self.name());
        if self.skip("::") {
            axis = match std::mem::replace(&mut name, self.name()) {
                "ancestor" => Axis::Ancestor,
                "attribute" => Axis::Attribute,
                "child" => Axis::Child,
                "descendant" => Axis::Descendant,
                "descendant-or-self" => Axis::DescendantOrSelf,
                "following-sibling" => Axis::FollowingSibling,
                "parent" => Axis::Parent,
                "preceding-sibling" => Axis::PrecedingSibling,
                "self" => Axis::Itself,
                _ => return None,
            };
        }
        let test = match name {
            "" => self.skip("*").then_some(Test::AnyName)?,
            _ if !self.skip("(") => Test::Name(name.to_owned()),
            _ if !self.skip(")") => return None,
            "node" => Test::Node,
            "text" => Test::Text,
            "comment" => Test::Comment,
            _ => return None,
        };
        Some(step(from, axis, test, self.predicates()?))
    }
}
