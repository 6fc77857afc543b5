//! Reads the pipe syntax: `FROM t |> WHERE x > 1 |> AGGREGATE sum(x) GROUP BY y`.
//!
//! An operator that sqlparser's `PipeOperator` can hold is appended to the query. Any other becomes
//! a new query, with the old one as its [`input`].

use datafusion::sql::sqlparser::ast::*;
use datafusion::sql::sqlparser::keywords::Keyword::*;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::query::{self, query_of};
use super::terms::{Parsed, is_word, skip_words};
use super::tokens::is_keyword;
use super::{relation, select};

pub const PIPE: Token = Token::VerticalBarRightAngleBracket;

/// The query as a table that, unlike a subquery, keeps the names of the tables inside it.
/// A last operator that selects nothing marks it so.
pub fn input(mut subquery: Box<Query>) -> TableFactor {
    subquery.pipe_operators.push(PipeOperator::Select { exprs: Vec::new() });
    TableFactor::Derived { lateral: false, subquery, alias: None, sample: None }
}

pub fn is_pipe_input(query: &Query) -> bool {
    matches!(query.pipe_operators.last(), Some(PipeOperator::Select { exprs }) if exprs.is_empty())
}

/// Spark also takes a lone `|` for `|>`, where an operator's first word follows it.
pub fn mark_short_pipes(tokens: &mut [TokenWithSpan]) {
    const FUNCTIONS: [&str; 4] = ["aggregate", "left", "right", "window"];
    for at in 2..tokens.len() {
        let (word, next) = (&tokens[at - 1].token, &tokens[at].token);
        if tokens[at - 2].token != Token::Pipe {
            continue;
        }
        let clauses = [SELECT, AS, WHERE, PIVOT, UNPIVOT, TABLESAMPLE, LIMIT, OFFSET];
        let joins = [JOIN, INNER, CROSS, FULL, NATURAL, SEMI, ANTI];
        let starts_operator = is_keyword(word, &clauses)
            || is_keyword(word, &joins)
            || is_keyword(word, &[UNION, EXCEPT, MINUS, INTERSECT])
            || is_keyword(next, &[BY])
            || is_word(word, &["extend", "set", "drop"])
            || is_word(word, &FUNCTIONS) && *next != Token::LParen;
        let is_operand = matches!(next, Token::Comma | Token::RParen | Token::EOF)
            || is_keyword(next, &[FROM, AS]);
        if starts_operator && !is_operand {
            tokens[at - 2].token = PIPE;
        }
    }
}

/// Reads `|>` and one operator, and applies it to the query.
pub fn operator(parser: &mut Parser, mut query: Box<Query>) -> Parsed<Box<Query>> {
    parser.expect_token(&PIPE)?;
    let first = parser.peek_token();
    let operators = appended(parser)?;
    if let Some(operators) = operators {
        query.pipe_operators.extend(operators);
        return Ok(query);
    }
    if let Some(operator) =
        query::set_operator(parser, false).or_else(|| query::set_operator(parser, true))
    {
        let right = query::primary(parser)?;
        return Ok(query_of(query::combined(SetExpr::Query(query), operator, right)));
    }
    let is = |words: &[_]| is_keyword(&first.token, words);
    let mut table = input(query);
    if is(&[PIVOT, UNPIVOT]) {
        table = relation::reshaped(parser, table)?;
    }
    let mut outer = select::all_of(first.clone(), table);
    if is(&[SELECT]) {
        select::list(parser, &mut outer)?;
        select::group_by(parser, &mut outer)?;
        select::windows(parser, &mut outer)?;
    } else if !is(&[PIVOT, UNPIVOT, SORT, CLUSTER, DISTRIBUTE]) {
        return parser.expected("an operator such as SELECT, WHERE, AGGREGATE or JOIN", first);
    }
    query::organized(parser, query_of(SetExpr::Select(outer)))
}

fn appended(parser: &mut Parser) -> Parsed<Option<Vec<PipeOperator>>> {
    let first = parser.peek_token();
    let operator = if parser.parse_keyword(WHERE) {
        PipeOperator::Where { expr: parser.parse_expr()? }
    } else if skip_words(parser, &["extend"]) {
        PipeOperator::Extend { exprs: parser.parse_comma_separated(select::select_item)? }
    } else if skip_words(parser, &["set"]) {
        PipeOperator::Set { assignments: parser.parse_comma_separated(assignment)? }
    } else if skip_words(parser, &["drop"]) {
        // Dropping is `* EXCEPT`, which can also name the fields of structs.
        let mut star = select::wildcard(first);
        let names = parser.parse_comma_separated(relation::dotted_name)?;
        star.opt_exclude = Some(ExcludeSelectItem::Multiple(names));
        PipeOperator::Select { exprs: vec![SelectItem::Wildcard(star)] }
    } else if parser.parse_keyword(AS) {
        PipeOperator::As { alias: parser.parse_identifier()? }
    } else if skip_words(parser, &["aggregate"]) {
        aggregate(parser)?
    } else if parser.peek_keyword(TABLESAMPLE) {
        PipeOperator::TableSample { sample: relation::sample(parser)? }
    } else if let Some(join) = relation::join(parser)? {
        PipeOperator::Join(join)
    } else if is_keyword(&first.token, &[ORDER, LIMIT, OFFSET]) {
        return ordering(parser).map(Some);
    } else {
        return Ok(None);
    };
    Ok(Some(vec![operator]))
}

fn ordering(parser: &mut Parser) -> Parsed<Vec<PipeOperator>> {
    let mut operators = Vec::new();
    while parser.parse_keywords(&[ORDER, BY]) {
        operators.push(PipeOperator::OrderBy { exprs: query::sort_keys(parser)? });
    }
    let (limit, offset) = query::row_limits(parser)?;
    if limit.is_some() || offset.is_some() {
        // A wildcard stands for no limit.
        let expr = limit.unwrap_or_else(|| Expr::Wildcard(parser.peek_token().into()));
        operators.push(PipeOperator::Limit { expr, offset });
    }
    Ok(operators)
}

fn assignment(parser: &mut Parser) -> Parsed<Assignment> {
    let target = AssignmentTarget::ColumnName(parser.parse_identifier()?.into());
    parser.expect_token(&Token::Eq)?;
    Ok(Assignment { target, value: parser.parse_expr()? })
}

fn aggregate(parser: &mut Parser) -> Parsed<PipeOperator> {
    let list = |parser: &mut Parser| {
        parser.parse_comma_separated(|parser| {
            let expr = select::aliased_expr(parser)?;
            Ok(ExprWithAliasAndOrderBy { expr, order_by: OrderByOptions::default() })
        })
    };
    let full_table_exprs = if parser.peek_keyword(GROUP) { Vec::new() } else { list(parser)? };
    let group_by_expr = if full_table_exprs.is_empty() || parser.peek_keyword(GROUP) {
        parser.expect_keywords(&[GROUP, BY])?;
        list(parser)?
    } else {
        Vec::new()
    };
    Ok(PipeOperator::Aggregate { full_table_exprs, group_by_expr })
}
