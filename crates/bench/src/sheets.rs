//! An experiment's figures as tables.

use lacrime_history::sheet::Kind::{Text, Word};
use lacrime_history::sheet::{COUNT, Column, MILLIS, Sheet};
use lacrime_history::views::row;
use serde_json::{Value, json};

use super::{Case, Experiment};

impl Experiment {
    /// The job's column, then two for each key: its values in full, and shortened for people.
    fn case_columns(&self) -> Vec<Column<'_>> {
        let keys = self
            .axes
            .iter()
            .flat_map(|axis| [Column(&axis.key, "", Text), Column("", axis.heading(), Text)]);
        [Column("job", "job", Text)].into_iter().chain(keys).collect()
    }

    fn case_cells(&self, case: &Case, rest: Value) -> Vec<Value> {
        let choices = self.axes.iter().zip(&self.variants[case.variant].choices);
        let choices = choices.map(|(axis, choice)| &axis.choices[*choice]);
        let values = choices.flat_map(|choice| [json!(choice.value), json!(choice.label)]);
        [json!(self.subjects[case.job].name)].into_iter().chain(values).chain(row(rest)).collect()
    }

    pub fn summary(&self) -> Sheet<'_> {
        let mut columns = self.case_columns();
        let if_repeated = |heading| if self.options.repeat > 1 { heading } else { "" };
        columns.extend([
            Column("status", "status", Word),
            Column("runs", "", COUNT),
            Column("median_ms", if self.options.repeat > 1 { "median" } else { "time" }, MILLIS),
            Column("min_ms", if_repeated("min"), MILLIS),
            Column("max_ms", if_repeated("max"), MILLIS),
            Column("running_ms", "running", MILLIS),
            Column("joins", "", Text),
            Column("reason", "", Text),
        ]);
        let rows = self.cases.iter().map(|case| {
            let [least, median, most] =
                case.spread(|run| Some(run.total)).map_or([None; 3], |all| all.map(Some));
            let running = case.spread(|run| run.running).map(|[_, median, _]| median);
            let (status, joins) = (case.status.word(), case.run.as_ref().map(|run| run.joins()));
            self.case_cells(
                case,
                json!([
                    status,
                    case.timings.len(),
                    median,
                    least,
                    most,
                    running,
                    joins,
                    case.reason
                ]),
            )
        });
        Sheet { name: "bench", columns, rows: rows.collect() }
    }

    /// One row for each run.
    pub(super) fn runs(&self) -> Sheet<'_> {
        let mut columns = self.case_columns();
        columns.extend([
            Column("run", "run", COUNT),
            Column("id", "id", Word),
            Column("total_ms", "total", MILLIS),
            Column("running_ms", "running", MILLIS),
        ]);
        let timings =
            self.cases.iter().flat_map(|case| (1..).zip(&case.timings).map(move |run| (case, run)));
        let rows = timings.map(|(case, (number, run))| {
            self.case_cells(case, json!([number, run.id, run.total, run.running]))
        });
        Sheet { name: "runs", columns, rows: rows.collect() }
    }
}
