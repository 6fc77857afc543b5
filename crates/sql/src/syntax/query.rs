//! Reads a query: WITH, set operations, VALUES, and the clauses that order and limit its rows.
//!
//! sqlparser reads only expressions here. Its grammar of queries is not Spark's and has no hooks.

use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::*;
use datafusion::sql::sqlparser::keywords::Keyword::*;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::terms::{Parsed, is_word};
use super::tokens::is_keyword;
use super::{pipe, relation, select};

pub fn query_of(body: SetExpr) -> Box<Query> {
    Box::new(Query {
        with: None,
        body: Box::new(body),
        order_by: None,
        limit_clause: None,
        fetch: None,
        locks: Vec::new(),
        for_clause: None,
        settings: None,
        format_clause: None,
        pipe_operators: Vec::new(),
    })
}

/// `VALUES` and `TABLE` are also names of columns, so the token after them decides.
fn is_first_word(token: &Token, next: &Token) -> bool {
    let starts_operand = match next {
        Token::Word(_) => {
            !is_keyword(next, &[AND, OR, IS, IN, AS, BETWEEN, LIKE, ILIKE, RLIKE, DIV, FROM])
        }
        Token::Number(..) | Token::SingleQuotedString(_) | Token::HexStringLiteral(_) => true,
        other => matches!(other, Token::LParen | Token::Minus | Token::Placeholder(_)),
    };
    is_keyword(token, &[SELECT, FROM])
        || starts_operand && is_word(token, &["with", "values", "table"])
}

/// Whether a query starts `ahead` tokens on. `(SELECT 1) UNION ...` is one, and `(SELECT 1) + 2` is not.
pub fn is_query_at(parser: &Parser, ahead: usize) -> bool {
    let token = |at: usize| &parser.token_at(parser.index() + ahead + at).token;
    let mut open = (0..).take_while(|at| *token(*at) == Token::LParen).count();
    if !is_first_word(token(open), token(open + 1)) {
        return false;
    }
    let (mut depth, mut at) = (open, open);
    while open > 0 {
        match token(at) {
            Token::EOF => break,
            Token::LParen => depth += 1,
            Token::RParen => depth -= 1,
            _ => {}
        }
        at += 1;
        if depth < open {
            open = depth;
            let next = token(at);
            let ends = matches!(*next, Token::RParen | Token::SemiColon | Token::EOF | pipe::PIPE);
            let clauses =
                [UNION, EXCEPT, MINUS, INTERSECT, ORDER, SORT, CLUSTER, DISTRIBUTE, LIMIT, OFFSET];
            if !ends && !is_keyword(next, &clauses) {
                return false;
            }
        }
    }
    true
}

pub fn parenthesized_query(parser: &mut Parser) -> Parsed<Box<Query>> {
    parser.parse_parenthesized(parse_query)
}

pub fn parse_query(parser: &mut Parser) -> Parsed<Box<Query>> {
    let with = with_clause(parser)?;
    let body = set_operations(parser)?;
    let mut query = organized(parser, query_of(body))?;
    while parser.peek_token_ref().token == pipe::PIPE {
        query = pipe::operator(parser, query)?;
    }
    query.with = with;
    Ok(query)
}

fn with_clause(parser: &mut Parser) -> Parsed<Option<With>> {
    let with_token = AttachedToken(parser.peek_token());
    if !parser.parse_keyword(WITH) {
        return Ok(None);
    }
    let recursive =
        !is_keyword(&parser.peek_nth_token_ref(1).token, &[AS]) && parser.parse_keyword(RECURSIVE);
    let cte_tables = parser.parse_comma_separated(definition)?;
    Ok(Some(With { with_token, recursive, cte_tables }))
}

/// sqlparser has no field for `MAX RECURSION LEVEL n`, so `from` holds the number.
fn definition(parser: &mut Parser) -> Parsed<Cte> {
    let name = parser.parse_identifier()?;
    let has_columns = parser.peek_token_ref().token == Token::LParen && !is_query_at(parser, 1);
    let columns = if has_columns { relation::names(parser)? } else { Vec::new() };
    let mut from = None;
    if super::terms::skip_words(parser, &["max", "recursion", "level"]) {
        let level = parser.next_token();
        let Token::Number(digits, _) = &level.token else {
            return parser.expected("a number of levels", level);
        };
        from = Some(Ident::with_span(level.span, digits));
    }
    let _ = parser.parse_keyword(AS);
    Ok(Cte {
        alias: relation::alias_of(name, columns),
        query: parenthesized_query(parser)?,
        from,
        materialized: None,
        closing_paren_token: AttachedToken::empty(),
    })
}

pub fn set_operator(parser: &mut Parser, intersect: bool) -> Option<(SetOperator, SetQuantifier)> {
    let words: &[_] = if intersect { &[INTERSECT] } else { &[UNION, EXCEPT, MINUS] };
    let operator = match parser.parse_one_of_keywords(words)? {
        UNION => SetOperator::Union,
        INTERSECT => SetOperator::Intersect,
        _ => SetOperator::Except,
    };
    let all = parser.parse_one_of_keywords(&[ALL, DISTINCT]) == Some(ALL);
    Some((operator, if all { SetQuantifier::All } else { SetQuantifier::Distinct }))
}

pub fn combined(left: SetExpr, operator: (SetOperator, SetQuantifier), right: SetExpr) -> SetExpr {
    let (op, set_quantifier) = operator;
    SetExpr::SetOperation { left: Box::new(left), op, set_quantifier, right: Box::new(right) }
}

/// INTERSECT binds more tightly than UNION and EXCEPT.
fn set_operations(parser: &mut Parser) -> Parsed<SetExpr> {
    let mut left = intersections(parser)?;
    while let Some(operator) = set_operator(parser, false) {
        left = combined(left, operator, intersections(parser)?);
    }
    Ok(left)
}

fn intersections(parser: &mut Parser) -> Parsed<SetExpr> {
    let mut left = primary(parser)?;
    while let Some(operator) = set_operator(parser, true) {
        left = combined(left, operator, primary(parser)?);
    }
    Ok(left)
}

pub fn primary(parser: &mut Parser) -> Parsed<SetExpr> {
    let first = parser.peek_token();
    if first.token == Token::LParen {
        return Ok(SetExpr::Query(parenthesized_query(parser)?));
    }
    let select = if is_keyword(&first.token, &[SELECT, FROM]) {
        select::select(parser)?
    } else if is_keyword(&first.token, &[VALUES]) {
        select::all_of(first, relation::inline_table(parser)?)
    } else if is_word(&first.token, &["table"]) {
        parser.advance_token();
        select::all_of(first, relation::table(relation::table_name(parser)?))
    } else {
        return parser.expected("a query, which starts with SELECT, WITH or VALUES", first);
    };
    Ok(SetExpr::Select(select))
}

pub fn sort_keys(parser: &mut Parser) -> Parsed<Vec<OrderByExpr>> {
    parser.parse_comma_separated(Parser::parse_order_by_expr)
}

/// `LIMIT n` and `OFFSET n`, each if it is there. They are also taken in the other order.
pub fn row_limits(parser: &mut Parser) -> Parsed<(Option<Expr>, Option<Expr>)> {
    let (mut limit, mut offset) = (None, None);
    if parser.parse_keyword(OFFSET) {
        offset = Some(parser.parse_expr()?);
    }
    if parser.parse_keyword(LIMIT) && !parser.parse_keyword(ALL) {
        limit = Some(parser.parse_expr()?);
    }
    if offset.is_none() && parser.parse_keyword(OFFSET) {
        offset = Some(parser.parse_expr()?);
    }
    Ok((limit, offset))
}

/// Adds ORDER BY, CLUSTER BY, DISTRIBUTE BY, SORT BY, WINDOW, LIMIT and OFFSET to a bare query.
pub fn organized(parser: &mut Parser, mut query: Box<Query>) -> Parsed<Box<Query>> {
    if parser.parse_keywords(&[ORDER, BY]) {
        let kind = OrderByKind::Expressions(sort_keys(parser)?);
        query.order_by = Some(OrderBy { kind, interpolate: None });
    }
    loop {
        let first: TokenWithSpan = parser.peek_token();
        if !is_keyword(&first.token, &[CLUSTER, DISTRIBUTE, SORT, WINDOW]) {
            break;
        }
        let mut select = match *query.body {
            SetExpr::Select(select) => select,
            other => select::all_of(first, pipe::input(query_of(other))),
        };
        if parser.parse_keywords(&[CLUSTER, BY]) {
            select.cluster_by.extend(parser.parse_comma_separated(Parser::parse_expr)?);
        } else if parser.parse_keywords(&[DISTRIBUTE, BY]) {
            select.distribute_by.extend(parser.parse_comma_separated(Parser::parse_expr)?);
        } else if parser.parse_keywords(&[SORT, BY]) {
            select.sort_by.extend(sort_keys(parser)?);
        } else if parser.peek_keyword(WINDOW) {
            select::windows(parser, &mut select)?;
        } else {
            parser.advance_token();
            return parser.expected("BY", parser.peek_token());
        }
        *query.body = SetExpr::Select(select);
    }
    let (limit, offset) = row_limits(parser)?;
    if limit.is_some() || offset.is_some() {
        let offset = offset.map(|value| Offset { value, rows: OffsetRows::None });
        query.limit_clause = Some(LimitClause::LimitOffset { limit, offset, limit_by: Vec::new() });
    }
    Ok(query)
}
