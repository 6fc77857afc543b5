//! Reads one SELECT: its list, and its clauses up to QUALIFY.

use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::*;
use datafusion::sql::sqlparser::keywords::Keyword::*;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Whitespace};

use super::dialect::is_column_alias;
use super::query::is_query_at;
use super::relation;
use super::terms::Parsed;
use super::tokens::is_keyword;

pub fn wildcard(token: TokenWithSpan) -> WildcardAdditionalOptions {
    WildcardAdditionalOptions { wildcard_token: AttachedToken(token), ..Default::default() }
}

/// `SELECT *` with no other clause, placed at `first`.
fn bare(first: TokenWithSpan) -> Box<Select> {
    Box::new(Select {
        projection: vec![SelectItem::Wildcard(wildcard(first.clone()))],
        select_token: AttachedToken(first),
        optimizer_hints: Vec::new(),
        distinct: None,
        select_modifiers: None,
        top: None,
        top_before_distinct: false,
        exclude: None,
        into: None,
        from: Vec::new(),
        lateral_views: Vec::new(),
        prewhere: None,
        selection: None,
        connect_by: Vec::new(),
        group_by: GroupByExpr::Expressions(Vec::new(), Vec::new()),
        cluster_by: Vec::new(),
        distribute_by: Vec::new(),
        sort_by: Vec::new(),
        having: None,
        named_window: Vec::new(),
        qualify: None,
        window_before_qualify: true,
        value_table_mode: None,
        flavor: SelectFlavor::Standard,
    })
}

/// `SELECT * FROM relation`.
pub fn all_of(first: TokenWithSpan, relation: TableFactor) -> Box<Select> {
    let mut select = bare(first);
    select.from.push(TableWithJoins { relation, joins: Vec::new() });
    select
}

/// `SELECT ... FROM ...`, `FROM ... SELECT ...`, or a FROM clause alone.
pub fn select(parser: &mut Parser) -> Parsed<Box<Select>> {
    let mut select = bare(parser.peek_token());
    let from_first = from_clause(parser, &mut select)?;
    if from_first && !parser.peek_keyword(SELECT) {
        return Ok(select);
    }
    list(parser, &mut select)?;
    if !from_first {
        from_clause(parser, &mut select)?;
    }
    select.lateral_views.extend(relation::lateral_views(parser)?);
    if parser.parse_keyword(WHERE) {
        select.selection = Some(parser.parse_expr()?);
    }
    group_by(parser, &mut select)?;
    if parser.parse_keyword(HAVING) {
        select.having = Some(parser.parse_expr()?);
    }
    windows(parser, &mut select)?;
    if parser.parse_keyword(QUALIFY) {
        select.qualify = Some(parser.parse_expr()?);
    }
    Ok(select)
}

fn from_clause(parser: &mut Parser, select: &mut Select) -> Parsed<bool> {
    let found = parser.parse_keyword(FROM);
    if found {
        select.from = parser.parse_comma_separated(relation::relation)?;
        select.lateral_views = relation::lateral_views(parser)?;
    }
    Ok(found)
}

/// The word SELECT, its hints and its items.
pub fn list(parser: &mut Parser, select: &mut Select) -> Parsed<()> {
    parser.expect_keyword_is(SELECT)?;
    while let Token::Whitespace(Whitespace::MultiLineComment(comment)) =
        parser.peek_token_no_skip().token
    {
        parser.next_token_no_skip();
        select.optimizer_hints.push(OptimizerHint {
            prefix: String::new(),
            text: comment[1..].to_owned(),
            style: OptimizerHintStyle::MultiLine,
        });
    }
    let next = &parser.peek_nth_token_ref(1).token;
    if *next != Token::Comma && !is_keyword(next, &[FROM, AS]) {
        let _ = parser.parse_keyword(ALL);
    }
    if parser.parse_keyword(DISTINCT) {
        let on = parser.peek_keyword(ON);
        if on {
            return super::refusal("Spark SQL has no DISTINCT ON; use row_number", parser);
        }
        select.distinct = Some(Distinct::Distinct);
    }
    select.projection = parser.parse_comma_separated(select_item)?;
    Ok(())
}

/// The names in `* EXCEPT (...)` can have several parts, so they are kept as sqlparser's EXCLUDE.
pub fn excepting(parser: &mut Parser, star: TokenWithSpan) -> Parsed<WildcardAdditionalOptions> {
    let mut options = wildcard(star);
    if parser.peek_nth_token_ref(1).token == Token::LParen
        && !is_query_at(parser, 2)
        && parser.parse_keyword(EXCEPT)
    {
        let names = parser
            .parse_parenthesized(|parser| parser.parse_comma_separated(relation::dotted_name))?;
        options.opt_exclude = Some(ExcludeSelectItem::Multiple(names));
    }
    Ok(options)
}

pub fn select_item(parser: &mut Parser) -> Parsed<SelectItem> {
    let expr = match parser.parse_wildcard_expr()? {
        Expr::Wildcard(star) => return Ok(SelectItem::Wildcard(excepting(parser, star.0)?)),
        Expr::QualifiedWildcard(prefix, star) => {
            let prefix = SelectItemQualifiedWildcardKind::ObjectName(prefix);
            return Ok(SelectItem::QualifiedWildcard(prefix, excepting(parser, star.0)?));
        }
        expr => expr,
    };
    if parser.peek_nth_token_ref(1).token == Token::LParen && parser.parse_keyword(AS) {
        return Ok(SelectItem::ExprWithAliases { expr, aliases: relation::names(parser)? });
    }
    Ok(match column_alias(parser)? {
        Some(alias) => SelectItem::ExprWithAlias { expr, alias },
        None => SelectItem::UnnamedExpr(expr),
    })
}

fn column_alias(parser: &mut Parser) -> Parsed<Option<Ident>> {
    let is_alias = parser.parse_keyword(AS)
        || matches!(&parser.peek_token_ref().token,
            Token::Word(word) if is_column_alias(word.keyword, &parser.peek_nth_token_ref(1).token));
    is_alias.then(|| parser.parse_identifier()).transpose()
}

pub fn aliased_expr(parser: &mut Parser) -> Parsed<ExprWithAlias> {
    Ok(ExprWithAlias { expr: parser.parse_expr()?, alias: column_alias(parser)? })
}

pub fn windows(parser: &mut Parser, select: &mut Select) -> Parsed<()> {
    if parser.parse_keyword(WINDOW) {
        select.named_window.extend(parser.parse_comma_separated(Parser::parse_named_window)?);
    }
    Ok(())
}

/// `GROUP BY ALL` is left as a name, because a column called `all` takes its place.
pub fn group_by(parser: &mut Parser, select: &mut Select) -> Parsed<()> {
    if !parser.parse_keywords(&[GROUP, BY]) {
        return Ok(());
    }
    let keys = parser.parse_comma_separated(grouping_element)?;
    let modifier = if parser.parse_keywords(&[WITH, ROLLUP]) {
        Some(GroupByWithModifier::Rollup)
    } else if parser.parse_keywords(&[WITH, CUBE]) {
        Some(GroupByWithModifier::Cube)
    } else if parser.peek_keyword(GROUPING) {
        Some(GroupByWithModifier::GroupingSets(grouping_element(parser)?))
    } else {
        None
    };
    select.group_by = GroupByExpr::Expressions(keys, modifier.into_iter().collect());
    Ok(())
}

fn grouping_element(parser: &mut Parser) -> Parsed {
    let is_called = parser.peek_nth_token_ref(1).token == Token::LParen;
    let kind = if parser.parse_keywords(&[GROUPING, SETS]) {
        Expr::GroupingSets
    } else if is_called && parser.parse_keyword(ROLLUP) {
        Expr::Rollup
    } else if is_called && parser.parse_keyword(CUBE) {
        Expr::Cube
    } else if parser.consume_tokens(&[Token::LParen, Token::RParen]) {
        return Ok(Expr::Tuple(Vec::new()));
    } else {
        return parser.parse_expr();
    };
    let set = |parser: &mut Parser| {
        Ok(match grouping_element(parser)? {
            Expr::Tuple(keys) => keys,
            Expr::Nested(key) => vec![*key],
            other => vec![other],
        })
    };
    parser.parse_parenthesized(|parser| parser.parse_comma_separated(set)).map(kind)
}
