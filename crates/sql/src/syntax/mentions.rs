//! Finds the tables that a query reads, before any of them is opened.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{ObjectName, Query, TableFactor, Visit, Visitor};

pub fn mentions(tree: &impl Visit) -> Vec<String> {
    let mut finder = Finder::default();
    let _ = tree.visit(&mut finder);
    finder.tables
}

/// The parts of a name without their backticks, joined by periods.
pub fn table_name(name: &ObjectName) -> String {
    let parts = name.0.iter().filter_map(|part| part.as_ident()).map(|part| part.value.as_str());
    parts.collect::<Vec<_>>().join(".")
}

struct Definition {
    name: String,
    /// Tells the definition's query from an equal one.
    query: *const Query,
    /// Whether its name is in sight. Without RECURSIVE, that is so only after its own query.
    complete: bool,
    is_recursive: bool,
}

#[derive(Default)]
struct Finder {
    definitions: Vec<Definition>,
    tables: Vec<String>,
}

impl Visitor for Finder {
    type Break = ();

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        for definition in &mut self.definitions {
            definition.complete |= definition.is_recursive && std::ptr::eq(definition.query, query);
        }
        for cte in query.with.iter().flat_map(|with| &with.cte_tables) {
            let name = cte.alias.name.value.to_lowercase();
            let is_recursive = query.with.as_ref().is_some_and(|with| with.recursive);
            self.definitions.push(Definition {
                name,
                query: &*cte.query,
                is_recursive,
                complete: false,
            });
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        let own = query.with.as_ref().map_or(0, |with| with.cte_tables.len());
        self.definitions.truncate(self.definitions.len() - own);
        for definition in &mut self.definitions {
            definition.complete |= std::ptr::eq(definition.query, query);
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<()> {
        if let TableFactor::Table { name, args: None, .. } = factor {
            let name = table_name(name);
            if !self
                .definitions
                .iter()
                .any(|definition| definition.complete && definition.name == name.to_lowercase())
            {
                self.tables.push(name);
            }
        }
        ControlFlow::Continue(())
    }
}
