//! The steps that a run needs, each in the one form that it will take.

use std::collections::HashMap;

use anyhow::Result;
use lacrime_base::error::exit_status;
use lacrime_spec::job::{Api, Form, Job, Step};
use lacrime_spec::text::Text;
use lacrime_sql as sql;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct NamedForm {
    pub name: Text,
    pub form: Form,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Steps {
    pub views: Vec<NamedForm>,
    pub results: Vec<NamedForm>,
}

impl Steps {
    /// Leaves out the views that no result needs, so that their datasets need not exist.
    pub fn choose(job: &Job, api: Option<Api>) -> Result<Steps> {
        if let Some(api) = api {
            job.check_api(api)?;
        }
        let named = |step: &Step| Ok(NamedForm { name: step.name.clone(), form: step.form(api)? });
        let mut steps = Steps {
            views: Vec::new(),
            results: job.results.iter().map(named).collect::<Result<_>>()?,
        };
        let mut needed = steps.mentions()?;
        for view in job.views.iter().rev() {
            if needed.contains_key(&view.name.to_lowercase()) {
                steps.views.insert(0, named(view)?);
                steps.views[0].count_mentions(&mut needed)?;
            }
        }
        Ok(steps)
    }

    pub fn all(&self) -> impl Iterator<Item = &NamedForm> {
        self.views.iter().chain(&self.results)
    }

    /// How often each table is named, by its name in lower case.
    pub fn mentions(&self) -> Result<HashMap<String, usize>> {
        let mut mentions = HashMap::new();
        self.all().try_for_each(|step| step.count_mentions(&mut mentions))?;
        Ok(mentions)
    }
}

impl NamedForm {
    fn count_mentions(&self, mentions: &mut HashMap<String, usize>) -> Result<()> {
        let tables = match &self.form {
            Form::Sql(query) | Form::Udf(query) => sql::tables(query)?,
            Form::Dataframe(steps) => steps.tables()?,
            Form::Rdd(rdd) => rdd.tables(),
        };
        for table in tables {
            *mentions.entry(table.to_lowercase()).or_default() += 1;
        }
        Ok(())
    }

    pub(super) fn source(&self) -> String {
        match &self.form {
            Form::Sql(query) | Form::Udf(query) => query.trim().to_owned(),
            Form::Dataframe(_) => format!("The dataframe form at {}", self.name.place()),
            Form::Rdd(_) => format!("The rdd form at {}", self.name.place()),
        }
    }

    /// Says which step an error from the optimizer is about.
    pub(super) fn blame(&self, error: anyhow::Error) -> anyhow::Error {
        match &self.form {
            Form::Sql(query) | Form::Udf(query) if exit_status(&error) == 2 => {
                query.error(format!("{error:#}"))
            }
            _ => error.context(format!("cannot plan `{}`", self.name)),
        }
    }
}
