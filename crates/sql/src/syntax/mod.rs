//! Text to sqlparser's syntax trees, within limits that keep every later pass off the stack's end.

mod dialect;
mod labels;
mod mentions;
mod pipe;
mod query;
mod relation;
mod select;
mod terms;
#[cfg(test)]
mod tests;
mod tokens;

use std::cell::Cell;

use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, Query, SetExpr, Spanned,
};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan};
pub use labels::{label, sort_key_label, window_label};
pub use mentions::{mentions, table_name};
pub use pipe::is_pipe_input;
pub use query::parse_query;
pub use select::select_item;
pub use terms::{NO_QUANTIFIERS, Parsed};
use tokens::is_keyword;

const MAX_QUERY_BYTES: usize = 1 << 20;
const MAX_TOKENS: usize = 100_000;
const MAX_NESTING: usize = 1000;
const MAX_CHAIN: usize = 2000;

/// What is wrong with a text, and where.
#[derive(Debug)]
pub struct Mistake {
    pub at: Location,
    pub message: String,
}

pub fn query(text: &str) -> Result<Box<Query>, Mistake> {
    parse(text, &|parser| {
        let first = parser.peek_token();
        if ["DESCRIBE", "DESC", "SHOW"].contains(&first.to_string().to_uppercase().as_str()) {
            let instead = "SELECT * FROM information_schema.columns";
            let message = format!("{first} is not supported; use {instead}{}", first.span.start);
            return Err(ParserError::ParserError(message));
        }
        let query = parse_query(parser)?;
        while parser.consume_token(&Token::SemiColon) {}
        Ok(query)
    })
}

/// An expression, or a query that stands for its one value, as after a function's RETURN.
pub fn value(text: &str) -> Result<Expr, Mistake> {
    parse(text, &|parser| {
        let value = if query::is_query_at(parser, 0) {
            Expr::Subquery(parse_query(parser)?)
        } else {
            parser.parse_expr()?
        };
        while parser.consume_token(&Token::SemiColon) {}
        Ok(value)
    })
}

/// The parts of a name that is given as text, as to IDENTIFIER. Each is placed at `span`.
pub fn name_parts(text: &str, span: Span) -> Result<Vec<Ident>, String> {
    let name = parse(text, &relation::dotted_name)
        .map_err(|mistake| format!("'{text}' is not a name: {}", mistake.message))?;
    let parts = name.0.iter().filter_map(|part| part.as_ident());
    Ok(parts.map(|part| Ident { span, ..part.clone() }).collect())
}

/// An error that points at the next token.
fn refusal<T>(message: &str, parser: &Parser) -> Parsed<T> {
    Err(ParserError::ParserError(format!("{message}{}", parser.peek_token_ref().span.start)))
}

/// Reads the whole of `text` by one rule of the grammar.
pub fn parse<T>(text: &str, rule: &dyn Fn(&mut Parser) -> Parsed<T>) -> Result<T, Mistake> {
    let too_long = || Mistake {
        at: Location::new(1, 1),
        message: format!(
            "a query can have at most {MAX_TOKENS} words and symbols, in 1 MiB; put long lists in a table"
        ),
    };
    if text.len() > MAX_QUERY_BYTES {
        return Err(too_long());
    }
    let tokens = tokens::tokenize(text)?;
    if tokens.len() > MAX_TOKENS {
        return Err(too_long());
    }
    check_chains(&tokens)?;
    let whole = run(&tokens, &|parser| {
        let parsed = rule(parser)?;
        match parser.peek_token() {
            end if end.token == Token::EOF => Ok(parsed),
            more => {
                Err(ParserError::ParserError(format!("unexpected `{more}`{}", more.span.start)))
            }
        }
    });
    whole.map_err(|mistake| with_spaced_name(&tokens, mistake))
}

/// The parser stops at the second word of a name that lacks its backticks.
fn with_spaced_name(tokens: &[TokenWithSpan], mut mistake: Mistake) -> Mistake {
    if let Some([before, at]) = tokens.windows(2).find(|pair| pair[1].span.start == mistake.at)
        && let (Token::Word(one), Token::Word(other)) = (&before.token, &at.token)
        && one.quote_style.or(other.quote_style).is_none()
        && [one.keyword, other.keyword].contains(&Keyword::NoKeyword)
        && !mistake.message.contains(';')
    {
        mistake.message += &format!("; if `{one} {other}` is one name, it needs the backticks");
    }
    mistake
}

fn too_deep(at: Location) -> Mistake {
    let message = format!(
        "the query is too intricate (at most {MAX_NESTING} levels of nesting); split it into views"
    );
    Mistake { at, message }
}

/// The operators of one list item so far, which bound the depth of its tree.
#[derive(Clone, Copy, Default)]
struct Chain {
    /// AND and OR.
    logical: usize,
    /// The other operators since the last AND or OR.
    others: usize,
}

/// Bounds the depth of the tree before it is built. sqlparser's own limit sees neither queries in
/// parentheses nor `a + b + c`, which it reads in a loop.
fn check_chains(tokens: &[TokenWithSpan]) -> Result<(), Mistake> {
    use Keyword::*;
    let (mut chain, mut enclosing, mut set_operators) = (Chain::default(), Vec::new(), 0);
    for TokenWithSpan { token, span } in tokens {
        let inherited: Chain = enclosing.last().copied().unwrap_or_default();
        match token {
            Token::LParen => enclosing.push(chain),
            Token::RParen => chain = enclosing.pop().unwrap_or_default(),
            Token::Comma => chain = inherited,
            _ if is_keyword(token, &[WHEN, SELECT]) => chain = inherited,
            _ if *token == pipe::PIPE
                || is_keyword(token, &[UNION, EXCEPT, MINUS, INTERSECT, PIVOT, UNPIVOT]) =>
            {
                set_operators += 1
            }
            _ if is_keyword(token, &[AND, OR]) => {
                chain = Chain { logical: chain.logical + 1, ..inherited }
            }
            _ if is_keyword(token, &[DIV, IS, IN, LIKE, ILIKE, RLIKE, REGEXP]) => chain.others += 1,
            Token::Word(_)
            | Token::Number(..)
            | Token::SingleQuotedString(_)
            | Token::Placeholder(_)
            | Token::Period
            | Token::EOF => {}
            _ => chain.others += 1,
        }
        if enclosing.len() > MAX_NESTING {
            return Err(too_deep(span.start));
        }
        if chain.logical.max(chain.others).max(set_operators) > MAX_CHAIN {
            let message = format!(
                "at most {MAX_CHAIN} operators can follow each other; use IN, or join a table"
            );
            return Err(Mistake { at: span.start, message });
        }
    }
    Ok(())
}

fn run<T>(tokens: &[TokenWithSpan], rule: &dyn Fn(&mut Parser) -> Parsed<T>) -> Result<T, Mistake> {
    let dialect = dialect::Spark { fuel: Cell::new(4 * MAX_TOKENS) };
    let mut parser = Parser::new(&dialect)
        .with_recursion_limit(2 * MAX_NESTING)
        .with_tokens_with_locations(tokens.to_vec());
    rule(&mut parser).map_err(|error| {
        let end = tokens.last().map_or(Location::new(1, 1), |end| end.span.start);
        let here =
            Some(parser.peek_token_ref().span.start).filter(|here| here.line > 0).unwrap_or(end);
        match error {
            ParserError::ParserError(message) | ParserError::TokenizerError(message) => {
                reword(&message, here)
            }
            ParserError::RecursionLimitExceeded => too_deep(here),
        }
    })
}

/// sqlparser has the place only in its message.
fn reword(message: &str, otherwise: Location) -> Mistake {
    let placed = message.rsplit_once(" at Line: ").and_then(|(message, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((message, Location::new(line.parse().ok()?, column.parse().ok()?)))
    });
    let (message, at) = placed.unwrap_or((message, otherwise));
    let message =
        match message.strip_prefix("Expected: ").and_then(|rest| rest.split_once(", found: ")) {
            Some((expected, "EOF")) => format!("expected {expected}, but the text ends"),
            Some((expected, found)) => {
                format!("expected {expected}, found `{}`", found.trim_matches('`'))
            }
            None => message.to_owned(),
        };
    Mistake { at, message }
}

/// The plain arguments of a call, which are all that the dialect makes.
pub fn arguments(function: &Function) -> Vec<&Expr> {
    match &function.args {
        FunctionArguments::List(list) => list.args.iter().filter_map(plain_argument).collect(),
        _ => Vec::new(),
    }
}

pub fn plain_argument(argument: &FunctionArg) -> Option<&Expr> {
    match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
        _ => None,
    }
}

/// Where an expression starts. Unlike `span`, this does not visit the whole tree.
pub fn start(mut expr: &Expr) -> Location {
    use Expr::*;
    loop {
        expr = match expr {
            BinaryOp { left: first, .. }
            | IsDistinctFrom(first, _)
            | CompoundFieldAccess { root: first, .. } => first,
            AllOp { left: first, .. } | AnyOp { left: first, .. } => first,
            IsNull(first) | IsNotNull(first) | IsTrue(first) | IsNotTrue(first)
            | IsFalse(first) | IsNotFalse(first) => first,
            IsUnknown(first) | IsNotUnknown(first) | Nested(first) => first,
            InList { expr, .. }
            | InSubquery { expr, .. }
            | Between { expr, .. }
            | UnaryOp { expr, .. } => expr,
            Like { expr, .. }
            | ILike { expr, .. }
            | RLike { expr, .. }
            | Cast { expr, .. }
            | Named { expr, .. } => expr,
            Tuple(items) if !items.is_empty() => &items[0],
            Lambda(lambda) => &lambda.body,
            Function(function) => return function.name.span().start,
            Case { case_token, .. } => return case_token.0.span.start,
            Subquery(query) | Exists { subquery: query, .. } => return query_start(&query.body),
            Wildcard(star) | QualifiedWildcard(_, star) => return star.0.span.start,
            Identifier(_) | CompoundIdentifier(_) | Value(_) | TypedString(_) => {
                return expr.span().start;
            }
            _ => return Location::empty(),
        };
    }
}

pub fn query_start(mut body: &SetExpr) -> Location {
    loop {
        body = match body {
            SetExpr::SetOperation { left, .. } => left,
            SetExpr::Query(query) => &query.body,
            SetExpr::Select(select) => return select.select_token.0.span.start,
            SetExpr::Values(values) => {
                return values
                    .rows
                    .first()
                    .map_or(Location::empty(), |row| row.opening_token.0.span.start);
            }
            _ => return Location::empty(),
        };
    }
}
