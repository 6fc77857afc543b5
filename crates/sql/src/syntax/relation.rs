//! Reads the FROM clause: tables, joins, lateral views, samples, PIVOT and UNPIVOT.

use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::*;
use datafusion::sql::sqlparser::keywords::Keyword::*;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::dialect::is_table_alias;
use super::query::{is_query_at, parenthesized_query, query_of};
use super::select::{aliased_expr, all_of};
use super::terms::{self, Parsed, is_word, skip_words};
use super::tokens::is_keyword;

fn list<T>(parser: &mut Parser, item: fn(&mut Parser) -> Parsed<T>) -> Parsed<Vec<T>> {
    parser.parse_parenthesized(|parser| parser.parse_comma_separated(item))
}

fn name(parser: &mut Parser) -> Parsed<Ident> {
    match &parser.peek_token_ref().token {
        Token::Word(_) => parser.parse_identifier(),
        _ => parser.expected("a name", parser.peek_token()),
    }
}

pub fn names(parser: &mut Parser) -> Parsed<Vec<Ident>> {
    list(parser, name)
}

pub fn dotted_name(parser: &mut Parser) -> Parsed<ObjectName> {
    let mut parts = vec![name(parser)?];
    while parser.consume_token(&Token::Period) {
        parts.push(name(parser)?);
    }
    Ok(parts.into())
}

/// A name, or `IDENTIFIER('name')`.
pub fn table_name(parser: &mut Parser) -> Parsed<ObjectName> {
    let first = parser.peek_token();
    if is_keyword(&first.token, &[SELECT, WHERE, GROUP, HAVING, JOIN, UNION, ON]) {
        return parser.expected("a table", first);
    }
    if !is_word(&first.token, &["identifier"]) || parser.peek_nth_token(1) != Token::LParen {
        return dotted_name(parser);
    }
    parser.advance_token();
    let text = parser.parse_parenthesized(|parser| match parser.next_token() {
        TokenWithSpan { token: Token::SingleQuotedString(text), .. } => Ok(text),
        other => parser.expected("a table's name in quotes", other),
    })?;
    match super::name_parts(&text, first.span) {
        Ok(parts) => Ok(parts.into()),
        Err(message) => super::refusal(&message, parser),
    }
}

pub fn alias_of(name: Ident, columns: Vec<Ident>) -> TableAlias {
    let columns =
        columns.into_iter().map(|name| TableAliasColumnDef { name, data_type: None }).collect();
    TableAlias { explicit: true, name, columns, at: None }
}

fn is_at_alias(parser: &Parser) -> bool {
    matches!(&parser.peek_token_ref().token, Token::Word(word) if is_table_alias(word.keyword))
}

fn table_alias(parser: &mut Parser) -> Parsed<Option<TableAlias>> {
    if !parser.parse_keyword(AS) && !is_at_alias(parser) {
        return Ok(None);
    }
    let alias = name(parser)?;
    let has_columns = parser.peek_token_ref().token == Token::LParen;
    Ok(Some(alias_of(alias, if has_columns { names(parser)? } else { Vec::new() })))
}

pub fn table(name: ObjectName) -> TableFactor {
    TableFactor::Table {
        name,
        alias: None,
        args: None,
        with_hints: Vec::new(),
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample: None,
        index_hints: Vec::new(),
    }
}

/// `VALUES (1, 'a'), (2, 'b') AS t(n, s)`.
pub fn inline_table(parser: &mut Parser) -> Parsed<TableFactor> {
    parser.expect_keyword_is(VALUES)?;
    let rows = parser.parse_comma_separated(|parser| {
        let opening_token = AttachedToken(parser.peek_token());
        let content = row(parser.parse_expr()?);
        Ok(Parens { opening_token, content, closing_token: AttachedToken::empty() })
    })?;
    let values = Values { explicit_row: false, value_keyword: false, rows };
    let (subquery, alias) = (query_of(SetExpr::Values(values)), table_alias(parser)?);
    Ok(TableFactor::Derived { lateral: false, subquery, alias, sample: None })
}

/// To Spark, `(a, b)` and `struct(a, b)` are one thing, so either is a row.
fn row(written: Expr) -> Vec<Expr> {
    let cells = match written {
        Expr::Nested(inner) => return row(*inner),
        Expr::Tuple(cells) => cells,
        Expr::Function(call) if call.name.to_string().eq_ignore_ascii_case("struct") => {
            super::arguments(&call).into_iter().cloned().collect()
        }
        single => vec![single],
    };
    let unnamed = |cell| if let Expr::Named { expr, .. } = cell { *expr } else { cell };
    cells.into_iter().map(unnamed).collect()
}

fn primary(parser: &mut Parser) -> Parsed<TableFactor> {
    let lateral = parser.parse_keyword(LATERAL);
    let first = parser.peek_token();
    if is_keyword(&first.token, &[VALUES]) && is_query_at(parser, 0) {
        return inline_table(parser);
    }
    let source = if first.token != Token::LParen {
        let name = table_name(parser)?;
        if parser.consume_token(&Token::LParen) {
            let args = parser.parse_comma_separated0(terms::call_argument, Token::RParen)?;
            parser.expect_token(&Token::RParen)?;
            let with_ordinality = skip_words(parser, &["with", "ordinality"]);
            let alias = table_alias(parser)?;
            return Ok(TableFactor::Function { lateral, name, args, with_ordinality, alias });
        }
        table(name)
    } else if is_query_at(parser, 1) {
        let subquery = parenthesized_query(parser)?;
        TableFactor::Derived { lateral, subquery, alias: None, sample: None }
    } else {
        let table_with_joins = Box::new(parser.parse_parenthesized(relation)?);
        TableFactor::NestedJoin { table_with_joins, alias: None }
    };
    let mut source = match source {
        joined @ TableFactor::NestedJoin { .. } if parser.peek_keyword(TABLESAMPLE) => {
            super::pipe::input(query_of(SetExpr::Select(all_of(first, joined))))
        }
        other => other,
    };
    if let TableFactor::Table { sample: slot, .. } | TableFactor::Derived { sample: slot, .. } =
        &mut source
        && parser.peek_keyword(TABLESAMPLE)
    {
        *slot = Some(TableSampleKind::BeforeTableAlias(sample(parser)?));
    }
    if let TableFactor::Table { alias, .. }
    | TableFactor::Derived { alias, .. }
    | TableFactor::NestedJoin { alias, .. } = &mut source
    {
        *alias = table_alias(parser)?;
    }
    Ok(source)
}

/// `TABLESAMPLE (10 PERCENT | 5 ROWS | BUCKET 1 OUT OF 4) [REPEATABLE (seed)]`.
pub fn sample(parser: &mut Parser) -> Parsed<Box<TableSample>> {
    parser.expect_keyword_is(TABLESAMPLE)?;
    parser.expect_token(&Token::LParen)?;
    let (mut quantity, mut bucket, mut seed) = (None, None, None);
    if skip_words(parser, &["bucket"]) {
        let part = parser.parse_number_value()?;
        if !skip_words(parser, &["out", "of"]) {
            return parser.expected("OUT OF", parser.peek_token());
        }
        bucket =
            Some(TableSampleBucket { bucket: part, total: parser.parse_number_value()?, on: None });
    } else {
        let value = parser.parse_expr()?;
        let unit = match parser.expect_one_of_keywords(&[PERCENT, ROWS])? {
            PERCENT => TableSampleUnit::Percent,
            _ => TableSampleUnit::Rows,
        };
        quantity = Some(TableSampleQuantity { parenthesized: true, value, unit: Some(unit) });
    }
    parser.expect_token(&Token::RParen)?;
    if skip_words(parser, &["repeatable"]) {
        let value = parser.parse_parenthesized(Parser::parse_number_value)?;
        seed = Some(TableSampleSeed { modifier: TableSampleSeedModifier::Repeatable, value });
    }
    let modifier = TableSampleModifier::TableSample;
    Ok(Box::new(TableSample { modifier, name: None, quantity, seed, bucket, offset: None }))
}

/// A table with all that is joined to it.
pub fn relation(parser: &mut Parser) -> Parsed<TableWithJoins> {
    let mut whole = TableWithJoins { relation: primary(parser)?, joins: Vec::new() };
    loop {
        if let Some(join) = join(parser)? {
            whole.joins.push(join);
        } else if is_keyword(&parser.peek_token_ref().token, &[PIVOT, UNPIVOT]) {
            let input = if whole.joins.is_empty() {
                whole.relation
            } else {
                TableFactor::NestedJoin { table_with_joins: Box::new(whole), alias: None }
            };
            whole = TableWithJoins { relation: reshaped(parser, input)?, joins: Vec::new() };
        } else {
            return Ok(whole);
        }
    }
}

pub fn join(parser: &mut Parser) -> Parsed<Option<Join>> {
    let natural = parser.parse_keyword(NATURAL);
    let side = parser.parse_one_of_keywords(&[INNER, CROSS, LEFT, RIGHT, FULL]);
    let kind = match side {
        None => parser.parse_one_of_keywords(&[SEMI, ANTI]),
        Some(LEFT) => parser.parse_one_of_keywords(&[SEMI, ANTI, OUTER]),
        Some(RIGHT | FULL) => parser.parse_one_of_keywords(&[OUTER]),
        _ => None,
    };
    if !natural && side.or(kind).is_none() && !parser.peek_keyword(JOIN) {
        return Ok(None);
    }
    parser.expect_keyword_is(JOIN)?;
    let relation = primary(parser)?;
    let constraint = if natural {
        JoinConstraint::Natural
    } else if parser.parse_keyword(ON) {
        JoinConstraint::On(parser.parse_expr()?)
    } else if parser.parse_keyword(USING) {
        JoinConstraint::Using(names(parser)?.into_iter().map(ObjectName::from).collect())
    } else {
        JoinConstraint::None
    };
    let join_operator = match (side, kind) {
        (_, Some(SEMI)) => JoinOperator::LeftSemi(constraint),
        (_, Some(ANTI)) => JoinOperator::LeftAnti(constraint),
        (Some(LEFT), _) => JoinOperator::Left(constraint),
        (Some(RIGHT), _) => JoinOperator::Right(constraint),
        (Some(FULL), _) => JoinOperator::FullOuter(constraint),
        _ => JoinOperator::Inner(constraint),
    };
    Ok(Some(Join { relation, global: false, join_operator }))
}

/// `PIVOT (...)` or `UNPIVOT (...)` of the input.
pub fn reshaped(parser: &mut Parser, input: TableFactor) -> Parsed<TableFactor> {
    let table = Box::new(input);
    let columns = |parser: &mut Parser| match parser.peek_token_ref().token {
        Token::LParen => names(parser),
        _ => Ok(vec![name(parser)?]),
    };
    let listed = |parser: &mut Parser| {
        parser.expect_keyword_is(IN)?;
        let values = list(parser, aliased_expr)?;
        parser.expect_token(&Token::RParen)?;
        Parsed::Ok(values)
    };
    if parser.expect_one_of_keywords(&[PIVOT, UNPIVOT])? == PIVOT {
        parser.expect_token(&Token::LParen)?;
        let aggregate_functions = parser.parse_comma_separated(aliased_expr)?;
        parser.expect_keyword_is(FOR)?;
        let value_column = match parser.parse_subexpr(super::dialect::COMPARISON)? {
            Expr::Tuple(several) => several,
            single => vec![single],
        };
        return Ok(TableFactor::Pivot {
            table,
            aggregate_functions,
            value_column,
            value_source: PivotValueSource::List(listed(parser)?),
            default_on_null: None,
            alias: table_alias(parser)?,
        });
    }
    let include = parser.parse_keywords(&[INCLUDE, NULLS]);
    let _ = include || parser.parse_keywords(&[EXCLUDE, NULLS]);
    parser.expect_token(&Token::LParen)?;
    let value = Expr::Tuple(columns(parser)?.into_iter().map(Expr::Identifier).collect());
    parser.expect_keyword_is(FOR)?;
    Ok(TableFactor::Unpivot {
        table,
        value,
        name: name(parser)?,
        columns: listed(parser)?,
        null_inclusion: include.then_some(NullInclusion::IncludeNulls),
        alias: table_alias(parser)?,
    })
}

pub fn lateral_views(parser: &mut Parser) -> Parsed<Vec<LateralView>> {
    let mut views = Vec::new();
    while parser.parse_keywords(&[LATERAL, VIEW]) {
        let outer = parser.parse_keyword(OUTER);
        let lateral_view = parser.parse_expr()?;
        let lateral_view_name = name(parser)?.into();
        let has_columns = parser.parse_keyword(AS) || is_at_alias(parser);
        let lateral_col_alias =
            if has_columns { parser.parse_comma_separated(name)? } else { Vec::new() };
        views.push(LateralView { lateral_view, lateral_view_name, lateral_col_alias, outer });
    }
    Ok(views)
}
