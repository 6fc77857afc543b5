//! Functions that are written in SQL: `CREATE FUNCTION name(parameters) RETURN body`.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use lacrime_spec::text::Text;

#[derive(Debug, Clone)]
pub struct SqlFunction {
    pub name: String,
    pub parameters: Vec<Parameter>,
    pub returns: Returns,
    /// All that follows RETURN: an expression or a query.
    pub body: Text,
}

#[derive(Debug, Clone)]
pub struct Parameter {
    pub name: String,
    pub data_type: DataType,
    pub default: Option<Text>,
}

/// What a function's RETURNS clause says. `None` leaves the types to the body.
#[derive(Debug, Clone)]
pub enum Returns {
    Value(Option<DataType>),
    Table(Option<Vec<(String, DataType)>>),
}

impl SqlFunction {
    /// The tables that the body reads. They must be in the scope of a query that calls the function.
    pub fn tables(&self) -> Result<Vec<String>> {
        crate::expression_tables(&self.body)
    }
}
