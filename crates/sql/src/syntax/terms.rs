//! Reads the operands of expressions: names, literals, calls, and the calls that have their own syntax.

use datafusion::sql::sqlparser::ast::*;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Span, Token};

use super::dialect::{COMPARISON, NEGATION, SIGN, unary};
use super::query::{is_query_at, parenthesized_query};
use super::tokens::is_keyword;

pub type Parsed<T = Expr> = Result<T, ParserError>;

const INTERVAL_UNITS: [&str; 9] =
    ["year", "month", "week", "day", "hour", "minute", "second", "millisecond", "microsecond"];

pub const NO_QUANTIFIERS: &str =
    "Spark SQL has no comparison with ALL or ANY; use IN, EXISTS, or a subquery with max or min";

/// Whether the token is one of these words, outside backticks.
pub fn is_word(token: &Token, words: &[&str]) -> bool {
    matches!(token, Token::Word(word) if word.quote_style.is_none() && words.iter().any(|each| word.value.eq_ignore_ascii_case(each)))
}

pub fn skip_words(parser: &mut Parser, words: &[&str]) -> bool {
    let found = words
        .iter()
        .enumerate()
        .all(|(at, word)| is_word(&parser.peek_nth_token_ref(at).token, &[word]));
    if found {
        words.iter().for_each(|_| parser.advance_token());
    }
    found
}

fn string(text: String, span: Span) -> Expr {
    Expr::Value(Value::SingleQuotedString(text).with_span(span))
}

/// A type is kept as its text, for `parse_type`.
fn named_type(name: String, span: Span) -> DataType {
    DataType::Custom(Ident::with_span(span, name).into(), Vec::new())
}

/// None leaves the operand to sqlparser.
pub fn term(parser: &mut Parser) -> Option<Parsed> {
    use Keyword::*;
    let (first, next) = (parser.peek_token(), parser.peek_nth_token(1).token);
    let word = match (&first.token, &next) {
        (Token::Minus, Token::Number(digits, _)) => {
            (0..2).for_each(|_| parser.advance_token());
            return Some(Ok(Expr::Value(
                Value::Number(format!("-{digits}"), false).with_span(first.span),
            )));
        }
        (Token::Minus, _) => return Some(unary(parser, UnaryOperator::Minus, SIGN)),
        (Token::Plus, _) => return Some(unary(parser, UnaryOperator::Plus, SIGN)),
        (Token::Tilde, _) => return Some(unary(parser, UnaryOperator::BitwiseNot, SIGN)),
        (Token::ExclamationMark, _) => return Some(unary(parser, UnaryOperator::Not, NEGATION)),
        (Token::LParen, _) => return (!is_at_lambda(parser)).then(|| parenthesized(parser)),
        (Token::Word(word), _) => word,
        _ => return None,
    };
    let name = word.to_ident(first.span);
    let called = next == Token::LParen;
    let reserved = match word.keyword {
        NOT => return Some(unary(parser, UnaryOperator::Not, NEGATION)),
        TRUE | FALSE | NULL => return Some(parser.parse_value().map(Expr::Value)),
        SELECT | FROM | WHERE | HAVING | UNION | WHEN | THEN | ELSE | AS | ON | JOIN | DISTINCT => {
            true
        }
        AND | OR => !called,
        _ => is_keyword(&next, &[BY]),
    };
    if reserved {
        return Some(parser.expected("an expression", first));
    }
    parser.advance_token();
    let is = |words: &[&str]| is_word(&first.token, words);
    let refuse =
        |message: &str| Err(ParserError::ParserError(format!("{message}{}", first.span.start)));
    Some(match &next {
        _ if word.keyword == CASE && next != Token::Comma && !is_keyword(&next, &[FROM]) => {
            parser.parse_case_expr()
        }
        Token::LParen if is(&["exists"]) && is_query_at(parser, 1) => {
            parenthesized_query(parser).map(|subquery| Expr::Exists { subquery, negated: false })
        }
        Token::LParen if is(&["cast"]) => cast(parser, CastKind::Cast),
        Token::LParen if is(&["try_cast"]) => cast(parser, CastKind::TryCast),
        Token::LParen
            if is(&["any", "some"])
                && is_keyword(&parser.peek_nth_token_ref(1).token, &[SELECT]) =>
        {
            refuse(NO_QUANTIFIERS)
        }
        Token::LParen => call(parser, name),
        Token::Number(..) if is(&["top"]) => {
            refuse("Spark SQL has no TOP; end the query with LIMIT")
        }
        Token::Arrow => lambda(parser, name),
        Token::SingleQuotedString(_)
            if is(&["date", "time", "timestamp", "timestamp_ntz", "timestamp_ltz"]) =>
        {
            parser.parse_value().map(|value| typed_string(&name, value))
        }
        Token::SingleQuotedString(digits) if is(&["x"]) => {
            parser.advance_token();
            Ok(Expr::Value(Value::HexStringLiteral(digits.clone()).with_span(first.span)))
        }
        _ if is(&["interval"]) && interval_amount_length(parser) > 0 => interval(parser)
            .map(|text| typed_string(&name, Value::SingleQuotedString(text).with_span(first.span))),
        _ => Ok(Expr::Identifier(name)),
    })
}

/// Whether `(a, b) ->` comes next.
fn is_at_lambda(parser: &Parser) -> bool {
    let token = |at: usize| &parser.token_at(parser.index() + at).token;
    let end = (1..).find(|at| !matches!(token(*at), Token::Word(_) | Token::Comma)).unwrap_or(1);
    *token(end) == Token::RParen && *token(end + 1) == Token::Arrow
}

/// A subquery, an expression in parentheses, or a row such as `(a, b AS c)`.
fn parenthesized(parser: &mut Parser) -> Parsed {
    if is_query_at(parser, 1) {
        return parenthesized_query(parser).map(Expr::Subquery);
    }
    let mut items = parser.parse_parenthesized(|parser| parser.parse_comma_separated(argument))?;
    Ok(if items.len() == 1 { Expr::Nested(Box::new(items.remove(0))) } else { Expr::Tuple(items) })
}

fn typed_string(name: &Ident, value: ValueWithSpan) -> Expr {
    let data_type = named_type(name.value.to_uppercase(), name.span);
    Expr::TypedString(TypedString { data_type, value, uses_odbc_syntax: false })
}

fn lambda(parser: &mut Parser, name: Ident) -> Parsed {
    parser.advance_token();
    let params = OneOrManyWithParens::One(LambdaFunctionParameter { name, data_type: None });
    Ok(Expr::Lambda(LambdaFunction {
        params,
        body: Box::new(parser.parse_expr()?),
        syntax: LambdaSyntax::Arrow,
    }))
}

fn cast(parser: &mut Parser, kind: CastKind) -> Parsed {
    parser.expect_token(&Token::LParen)?;
    let value = parser.parse_expr()?;
    parser.expect_keyword_is(Keyword::AS)?;
    let cast = cast_to(parser, value, kind)?;
    parser.expect_token(&Token::RParen)?;
    Ok(cast)
}

/// Reads a type: a word, and what is in brackets after it.
pub fn cast_to(parser: &mut Parser, value: Expr, kind: CastKind) -> Parsed {
    let first = parser.next_token();
    if !matches!(first.token, Token::Word(_)) {
        return parser.expected("a type", first);
    }
    let mut text = first.to_string();
    while is_word(&first.token, &["interval"])
        && (is_word(&parser.peek_token_ref().token, &INTERVAL_UNITS)
            || is_word(&parser.peek_token_ref().token, &["to"]))
    {
        text = format!("{text} {}", parser.next_token());
    }
    let opener =
        if is_word(&first.token, &["array", "map", "struct"]) { Token::Lt } else { Token::LParen };
    let mut depth = 0;
    while depth > 0 || !text.ends_with([')', '>']) && parser.peek_token_ref().token == opener {
        let token = parser.next_token();
        if token.token == Token::EOF {
            return parser.expected("the end of the type", token);
        }
        let piece = token.to_string();
        if !matches!(token.token, Token::Word(_)) {
            depth +=
                piece.matches(['(', '<']).count() as i32 - piece.matches([')', '>']).count() as i32;
        } else if !text.ends_with(['(', '<', ',', ':']) {
            text.push(' ');
        }
        text.push_str(&piece);
    }
    Ok(Expr::Cast {
        kind,
        expr: Box::new(value),
        data_type: named_type(text, first.span),
        array: false,
        format: None,
    })
}

/// How many tokens make the next amount of an interval; zero if none follows.
fn interval_amount_length(parser: &Parser) -> usize {
    let signed = usize::from(matches!(parser.peek_token_ref().token, Token::Minus | Token::Plus));
    match &parser.peek_nth_token_ref(signed).token {
        Token::SingleQuotedString(_) if signed == 0 => 1,
        Token::Number(..) | Token::SingleQuotedString(_)
            if unit(&parser.peek_nth_token_ref(signed + 1).token).is_some() =>
        {
            signed + 1
        }
        _ => 0,
    }
}

fn unit(token: &Token) -> Option<&'static str> {
    INTERVAL_UNITS.into_iter().find(|unit| is_word(token, &[unit, &format!("{unit}s")]))
}

/// Gives the interval in the form `1 day -2 hour`.
fn interval(parser: &mut Parser) -> Parsed<String> {
    let mut parts = Vec::new();
    while let length @ 1.. = interval_amount_length(parser) {
        let negative = length == 2 && parser.next_token().token == Token::Minus;
        let amount = parser.next_token();
        let (Token::Number(text, _) | Token::SingleQuotedString(text)) = &amount.token else {
            break;
        };
        let Some(first) = unit(&parser.peek_token_ref().token) else {
            parts.push(text.clone());
            break;
        };
        parser.advance_token();
        let text = text.trim();
        let sign = if negative != text.starts_with('-') { "-" } else { "" };
        let text = text.strip_prefix(['-', '+']).unwrap_or(text).trim_start();
        if !skip_words(parser, &["to"]) {
            parts.push(format!("{sign}{text} {first}"));
            continue;
        }
        let last = unit(&parser.next_token().token);
        let units = INTERVAL_UNITS
            .into_iter()
            .filter(|unit| *unit != "week")
            .skip_while(|unit| *unit != first);
        let fields: Vec<_> = text.split(['-', ' ', ':']).zip(units).collect();
        let fits = |(amount, unit): &(&str, &str)| {
            let limit = match *unit {
                "month" => 12.0,
                "hour" => 24.0,
                _ => 60.0,
            };
            amount.parse::<f64>().is_ok_and(|amount| amount < limit)
        };
        if fields.len() < 2
            || fields.last().map(|field| field.1) != last
            || !fields[1..].iter().all(fits)
        {
            return parser.expected(
                "an interval such as '1-6' YEAR TO MONTH or '1 12:30:00' DAY TO SECOND",
                amount,
            );
        }
        parts.extend(fields.iter().map(|(amount, unit)| format!("{sign}{amount} {unit}")));
        break;
    }
    Ok(parts.join(" "))
}

fn null_treatment(parser: &mut Parser) -> Option<NullTreatment> {
    if skip_words(parser, &["ignore", "nulls"]) {
        Some(NullTreatment::IgnoreNulls)
    } else {
        skip_words(parser, &["respect", "nulls"]).then_some(NullTreatment::RespectNulls)
    }
}

fn call(parser: &mut Parser, mut name: Ident) -> Parsed {
    parser.expect_token(&Token::LParen)?;
    let duplicate_treatment =
        parser.parse_keyword(Keyword::DISTINCT).then_some(DuplicateTreatment::Distinct);
    if !matches!(parser.peek_nth_token_ref(1).token, Token::RParen | Token::Comma) {
        let _ = parser.parse_keyword(Keyword::ALL);
    }
    let args = call_arguments(parser, &mut name)?;
    let mut nulls = null_treatment(parser);
    parser.expect_token(&Token::RParen)?;

    let mut within_group = Vec::new();
    if skip_words(parser, &["within", "group"]) {
        parser.expect_token(&Token::LParen)?;
        parser.expect_keywords(&[Keyword::ORDER, Keyword::BY])?;
        within_group = parser.parse_comma_separated(Parser::parse_order_by_expr)?;
        parser.expect_token(&Token::RParen)?;
    }
    let mut filter = None;
    if parser.peek_nth_token_ref(1).token == Token::LParen && skip_words(parser, &["filter"]) {
        parser.expect_token(&Token::LParen)?;
        parser.expect_keyword_is(Keyword::WHERE)?;
        filter = Some(Box::new(parser.parse_expr()?));
        parser.expect_token(&Token::RParen)?;
    }
    nulls = nulls.or_else(|| null_treatment(parser));
    let over = if !skip_words(parser, &["over"]) {
        None
    } else if parser.consume_token(&Token::LParen) {
        Some(WindowType::WindowSpec(parser.parse_window_spec()?))
    } else {
        Some(WindowType::NamedWindow(parser.parse_identifier()?))
    };
    Ok(Expr::Function(Function {
        name: name.into(),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList {
            duplicate_treatment,
            args,
            clauses: Vec::new(),
        }),
        filter,
        null_treatment: nulls,
        over,
        within_group,
    }))
}

fn call_arguments(parser: &mut Parser, name: &mut Ident) -> Parsed<Vec<FunctionArg>> {
    let has_words = ["extract", "trim", "position", "substring", "substr", "overlay"];
    if !has_words.iter().any(|function| name.value.eq_ignore_ascii_case(function)) {
        return parser.parse_comma_separated0(call_argument, Token::RParen);
    }
    let plain = |arg| FunctionArg::Unnamed(FunctionArgExpr::Expr(arg));
    Ok(arguments(parser, name)?.into_iter().map(plain).collect())
}

/// An expression, or `name => expression`.
pub fn call_argument(parser: &mut Parser) -> Parsed<FunctionArg> {
    if parser.peek_nth_token_ref(1).token == Token::RArrow {
        let name = parser.parse_identifier()?;
        parser.advance_token();
        let arg = FunctionArgExpr::Expr(parser.parse_expr()?);
        return Ok(FunctionArg::Named { name, arg, operator: FunctionArgOperator::RightArrow });
    }
    Ok(FunctionArg::Unnamed(FunctionArgExpr::Expr(argument(parser)?)))
}

/// Arguments that are set apart by words, as in `substring(s FROM 2 FOR 3)`, become plain ones.
fn arguments(parser: &mut Parser, name: &mut Ident) -> Parsed<Vec<Expr>> {
    if parser.peek_token_ref().token == Token::RParen {
        return Ok(Vec::new());
    }
    let function = name.value.to_lowercase();
    let second = parser.peek_nth_token(1).token;
    let (first, separators): (Expr, &[&str]) = match function.as_str() {
        "extract" if is_keyword(&second, &[Keyword::FROM]) => {
            let field = parser.parse_identifier()?;
            (string(field.value, field.span), &["from"])
        }
        "trim" => return trim_arguments(parser, name),
        "position" => (parser.parse_subexpr(COMPARISON)?, &["in"]),
        "substring" | "substr" => (parser.parse_expr()?, &["from", "for"]),
        "overlay" => (parser.parse_expr()?, &["placing", "from", "for"]),
        _ => (argument(parser)?, &[]),
    };
    let mut args = vec![first];
    while parser.consume_token(&Token::Comma)
        || separators.get(args.len() - 1).is_some_and(|word| skip_words(parser, &[word]))
    {
        args.push(argument(parser)?);
    }
    Ok(args)
}

fn argument(parser: &mut Parser) -> Parsed {
    let expr = parser.parse_wildcard_expr()?;
    if parser.parse_keyword(Keyword::AS) {
        return Ok(Expr::Named { expr: Box::new(expr), name: parser.parse_identifier()? });
    }
    Ok(expr)
}

fn trim_arguments(parser: &mut Parser, name: &mut Ident) -> Parsed<Vec<Expr>> {
    if !matches!(parser.peek_nth_token_ref(1).token, Token::RParen | Token::Comma) {
        let sides = [("both", "trim"), ("leading", "ltrim"), ("trailing", "rtrim")];
        if let Some((_, function)) = sides.into_iter().find(|(side, _)| skip_words(parser, &[side]))
        {
            name.value = function.to_owned();
        }
    }
    if parser.parse_keyword(Keyword::FROM) {
        return Ok(vec![parser.parse_expr()?]);
    }
    let mut args = vec![parser.parse_expr()?];
    if parser.parse_keyword(Keyword::FROM) || parser.consume_token(&Token::Comma) {
        args.push(parser.parse_expr()?);
    }
    Ok(args)
}
