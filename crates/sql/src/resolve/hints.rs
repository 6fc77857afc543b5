//! Reads `/*+ ... */` and marks the relations that it names.

use anyhow::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Token;
use indexmap::IndexSet;
use lacrime_base::error::suggest;
use lacrime_operator::hint;
use lacrime_spec::job::JoinStrategy;

use super::{ResolvedPlan, Resolver, same_name};
use crate::syntax::{self, Parsed};

pub const SPELLINGS: [(&str, JoinStrategy); 8] = [
    ("broadcast", JoinStrategy::Broadcast),
    ("broadcastjoin", JoinStrategy::Broadcast),
    ("mapjoin", JoinStrategy::Broadcast),
    ("merge", JoinStrategy::Merge),
    ("mergejoin", JoinStrategy::Merge),
    ("shuffle_merge", JoinStrategy::Merge),
    ("shuffle_hash", JoinStrategy::ShuffleHash),
    ("shuffle_replicate_nl", JoinStrategy::ShuffleReplicateNl),
];

/// Accepted without effect: the engine chooses how rows are partitioned.
pub const PARTITIONING: [&str; 4] =
    ["repartition", "repartition_by_range", "coalesce", "rebalance"];

pub struct Request {
    strategy: JoinStrategy,
    /// As it was written, for warnings.
    hint: String,
    relation: String,
    applied: bool,
}

pub fn strategy(name: &str) -> Option<JoinStrategy> {
    SPELLINGS.iter().find(|(spelling, _)| same_name(spelling, name)).map(|(_, strategy)| *strategy)
}

/// Each hint's name and arguments.
fn parse_hints(parser: &mut Parser) -> Parsed<Vec<(String, Vec<String>)>> {
    let mut hints = Vec::new();
    while parser.peek_token_ref().token != Token::EOF {
        let (name, mut args) = (parser.parse_identifier()?.value, Vec::new());
        if parser.consume_token(&Token::LParen) {
            args = parser.parse_comma_separated0(Parser::parse_expr, Token::RParen)?;
            parser.expect_token(&Token::RParen)?;
        }
        hints.push((name, args.iter().map(|arg| syntax::label(arg, &[])).collect()));
        let _ = parser.consume_token(&Token::Comma);
    }
    Ok(hints)
}

impl Resolver<'_> {
    /// The FROM clause, with the SELECT's hints on its relations.
    pub(super) fn hinted_source(&mut self, select: &ast::Select) -> Result<ResolvedPlan> {
        let (mut requests, mut whole) = (Vec::new(), Vec::new());
        for comment in &select.optimizer_hints {
            let hints = syntax::parse(&comment.text, &parse_hints).map_err(|mistake| {
                self.error(
                    select.select_token.0.span.start,
                    format!("in the hint, {}", mistake.message),
                )
            })?;
            for (name, relations) in hints {
                match strategy(&name) {
                    Some(strategy) if relations.is_empty() => whole.push(strategy),
                    Some(strategy) => {
                        requests.extend(relations.into_iter().map(|relation| Request {
                            strategy,
                            hint: name.clone(),
                            relation,
                            applied: false,
                        }));
                    }
                    None if PARTITIONING.iter().any(|known| same_name(known, &name)) => {}
                    None => self.warn(format!(
                        "the hint `{name}` is unknown and was ignored{}",
                        suggest(&name, SPELLINGS.map(|(known, _)| known))
                    )),
                }
            }
        }
        let enclosing = std::mem::replace(&mut self.hints, requests);
        let rows = self.source(select);
        let requests = std::mem::replace(&mut self.hints, enclosing);
        let mut rows = rows?;
        for Request { hint, relation, .. } in requests.iter().filter(|request| !request.applied) {
            let tables: IndexSet<&str> =
                rows.columns.iter().filter_map(|column| column.qualifier.as_deref()).collect();
            let advice = suggest(relation, tables);
            self.warn(format!("the hint {hint}({relation}) was ignored: its SELECT has no table called `{relation}`{advice}"));
        }
        for strategy in whole {
            rows.plan = hint::attach(rows.plan, strategy, "subquery");
        }
        Ok(rows)
    }

    pub(super) fn attach_hints(&mut self, mut plan: LogicalPlan, relation: &str) -> LogicalPlan {
        // The first one written ends up outermost, where it wins.
        for request in
            self.hints.iter_mut().rev().filter(|request| same_name(&request.relation, relation))
        {
            request.applied = true;
            plan = hint::attach(plan, request.strategy, relation);
        }
        plan
    }
}
