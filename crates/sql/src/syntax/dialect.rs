//! Spark's grammar of expressions, where sqlparser's own Spark dialect falls short: precedence, aliases, operators.

use std::cell::Cell;

use datafusion::sql::sqlparser::ast::{BinaryOperator, CastKind, Expr, UnaryOperator};
use datafusion::sql::sqlparser::dialect::{Dialect, Precedence};
use datafusion::sql::sqlparser::keywords::Keyword::{self, *};
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::Token;

use super::query::{is_query_at, parenthesized_query};
use super::terms::{self, Parsed};
use super::tokens::is_keyword;

pub const NEGATION: u8 = 15;
const PREDICATE: u8 = 19;
pub const COMPARISON: u8 = 20;
pub const SIGN: u8 = 45;

const STARTS_CLAUSE: &[Keyword] = &[
    FROM, WHERE, GROUP, HAVING, ORDER, LIMIT, OFFSET, UNION, EXCEPT, MINUS, INTERSECT, LATERAL,
    WINDOW, QUALIFY, CLUSTER, DISTRIBUTE, SORT, SELECT, FOR,
];
const FOLLOWS_TABLE: &[Keyword] = &[
    JOIN,
    INNER,
    LEFT,
    RIGHT,
    FULL,
    OUTER,
    CROSS,
    SEMI,
    ANTI,
    NATURAL,
    ON,
    USING,
    PIVOT,
    UNPIVOT,
    TABLESAMPLE,
    WITH,
];

/// Whether a word after an expression, with no AS before it, is the expression's alias.
pub fn is_column_alias(keyword: Keyword, next: &Token) -> bool {
    !STARTS_CLAUSE.contains(&keyword)
        || keyword != FROM && (*next == Token::Comma || is_keyword(next, &[FROM]))
}

pub fn is_table_alias(keyword: Keyword) -> bool {
    !STARTS_CLAUSE.contains(&keyword) && !FOLLOWS_TABLE.contains(&keyword)
}

#[derive(Debug)]
pub struct Spark {
    /// Operands left to read. sqlparser backtracks, and on bad input could do so without end.
    pub fuel: Cell<usize>,
}

macro_rules! supports {
    ($($feature:ident),*) => {
        $(fn $feature(&self) -> bool {
            true
        })*
    };
}

impl Dialect for Spark {
    supports!(
        supports_lambda_functions,
        supports_select_wildcard_except,
        supports_select_item_multi_column_alias,
        supports_bitwise_shift_operators,
        supports_window_clause_named_window_reference
    );

    fn is_identifier_start(&self, c: char) -> bool {
        self.is_identifier_part(c)
    }

    fn is_identifier_part(&self, c: char) -> bool {
        c.is_alphanumeric() || c == '_'
    }

    fn is_column_alias(&self, keyword: &Keyword, parser: &mut Parser) -> bool {
        is_column_alias(*keyword, &parser.peek_token_ref().token)
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        match precedence {
            Precedence::Period => 100,
            _ => PREDICATE,
        }
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        const PREDICATES: &[Keyword] = &[IN, BETWEEN, LIKE, ILIKE, RLIKE, REGEXP];
        Some(Ok(match &parser.peek_token_ref().token {
            Token::DoubleColon => 50,
            Token::Mul | Token::Div | Token::Mod => 40,
            Token::Plus | Token::Minus | Token::StringConcat => 30,
            Token::ShiftLeft | Token::ShiftRight | Token::CustomBinaryOperator(_) => 24,
            Token::Ampersand => 23,
            Token::Caret => 22,
            Token::Pipe => 21,
            Token::Eq
            | Token::Neq
            | Token::Lt
            | Token::LtEq
            | Token::Gt
            | Token::GtEq
            | Token::Spaceship => COMPARISON,
            Token::Word(word) => {
                let after = &parser.peek_nth_token_ref(1).token;
                let is_alias = matches!(after, Token::Comma | Token::RParen | Token::EOF)
                    || is_keyword(after, &[FROM]);
                match word.keyword {
                    DIV if !is_alias => 40,
                    NOT if is_keyword(after, PREDICATES) => PREDICATE,
                    keyword if keyword == IS || PREDICATES.contains(&keyword) => PREDICATE,
                    AND => 10,
                    OR => 5,
                    _ => 0,
                }
            }
            _ => 0,
        }))
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed> {
        let Some(fuel) = self.fuel.get().checked_sub(1) else {
            return Some(Err(ParserError::RecursionLimitExceeded));
        };
        self.fuel.set(fuel);
        terms::term(parser)
    }

    fn parse_infix(&self, parser: &mut Parser, left: &Expr, precedence: u8) -> Option<Parsed> {
        let binary = |op, right: Expr| Expr::BinaryOp {
            left: Box::new(left.clone()),
            op,
            right: Box::new(right),
        };
        let parsed = if parser.parse_keyword(DIV) {
            parser
                .parse_subexpr(precedence)
                .map(|right| binary(BinaryOperator::MyIntegerDivide, right))
        } else if parser.consume_token(&Token::DoubleColon) {
            terms::cast_to(parser, left.clone(), CastKind::Cast)
        } else if parser.parse_keywords(&[IS, NOT, DISTINCT, FROM]) {
            parser.parse_subexpr(precedence).map(|right| binary(BinaryOperator::Spaceship, right))
        } else if parser.parse_keywords(&[IS, DISTINCT, FROM]) {
            parser
                .parse_subexpr(precedence)
                .map(|right| Expr::IsDistinctFrom(Box::new(left.clone()), Box::new(right)))
        } else {
            membership(parser, left).or_else(|| quantified_like(parser, left))?
        };
        // sqlparser only lends the left operand, so each of these copies it.
        if !matches!(left, Expr::Identifier(_) | Expr::CompoundIdentifier(_)) {
            self.fuel.set(self.fuel.get().saturating_sub(100));
        }
        Some(parsed)
    }
}

/// `x [NOT] IN (...)`, with a query or a list.
fn membership(parser: &mut Parser, left: &Expr) -> Option<Parsed> {
    let negated = parser.parse_keywords(&[NOT, IN]);
    if !negated && !parser.parse_keyword(IN) {
        return None;
    }
    let expr = Box::new(left.clone());
    Some(if parser.peek_token_ref().token == Token::LParen && is_query_at(parser, 1) {
        parenthesized_query(parser).map(|subquery| Expr::InSubquery { expr, subquery, negated })
    } else {
        parser
            .parse_parenthesized(|parser| parser.parse_comma_separated(Parser::parse_wildcard_expr))
            .map(|list| Expr::InList { expr, list, negated })
    })
}

/// `x [NOT] LIKE ANY (a, b)`, as `x LIKE a OR x LIKE b`.
fn quantified_like(parser: &mut Parser, left: &Expr) -> Option<Parsed> {
    let negated = parser.peek_keyword(NOT);
    let [like, quantifier, open] =
        [0, 1, 2].map(|at| &parser.peek_nth_token_ref(at + usize::from(negated)).token);
    let all = terms::is_word(quantifier, &["all"]);
    if !is_keyword(like, &[LIKE, ILIKE])
        || !(all || terms::is_word(quantifier, &["any", "some"]))
        || *open != Token::LParen
    {
        return None;
    }
    let ignore_case = is_keyword(like, &[ILIKE]);
    (0..2 + usize::from(negated)).for_each(|_| parser.advance_token());
    let patterns =
        parser.parse_parenthesized(|parser| parser.parse_comma_separated(Parser::parse_expr));
    let test = |pattern: Expr| {
        let (expr, pattern) = (Box::new(left.clone()), Box::new(pattern));
        if ignore_case {
            Expr::ILike { negated, any: false, expr, pattern, escape_char: None }
        } else {
            Expr::Like { negated, any: false, expr, pattern, escape_char: None }
        }
    };
    let op = if all { BinaryOperator::And } else { BinaryOperator::Or };
    let join = |left, right| Expr::BinaryOp {
        left: Box::new(left),
        op: op.clone(),
        right: Box::new(right),
    };
    if patterns
        .as_ref()
        .is_ok_and(|patterns| patterns.len() * left.to_string().len() > super::MAX_QUERY_BYTES)
    {
        return Some(Err(ParserError::RecursionLimitExceeded));
    }
    patterns.map(|patterns| patterns.into_iter().map(test).reduce(join)).transpose()
}

pub fn unary(parser: &mut Parser, op: UnaryOperator, precedence: u8) -> Parsed {
    parser.advance_token();
    Ok(Expr::UnaryOp { op, expr: Box::new(parser.parse_subexpr(precedence)?) })
}
