//! Experiments: the same job files, scripts or programs run in several ways, timed, and checked to give the same rows.
//!
//! Each run is a `lacrime submit` process of its own, so that nothing is kept from one run to the
//! next, and a run that crashes or hangs takes no other with it.
//!
//! It knows nothing of SQL or of the engine: it sees only what a run prints, and its event log.

mod chart;
mod printed;
mod report;
mod rows;
mod sheets;
mod subject;
mod trial;
mod vary;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use indexmap::IndexSet;
use lacrime_base::{Progress, invalid, units};
use lacrime_history::Catalog;
use lacrime_history::model::Run;
pub use report::Report;
use rows::Answer;
use subject::Subject;
pub use subject::is_program;
use tokio_util::sync::CancellationToken;
use vary::{Axis, Variant};

pub struct Options {
    pub jobs: Vec<PathBuf>,
    /// Each `KEY=A,B`.
    pub vary: Vec<String>,
    /// Given to every run, before its variant's own.
    pub arguments: Vec<String>,
    /// Given to every PySpark program, after its name.
    pub program_arguments: Vec<String>,
    pub repeat: u32,
    pub timeout: Option<Duration>,
    pub check_rows: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Status {
    NotRun,
    Ok,
    /// The job is not written in this form, which is not an error when several jobs are listed.
    NoSuchForm,
    RowsDiffer,
    DoesNotFit,
    TimedOut,
    Failed,
}

impl Status {
    fn word(self) -> &'static str {
        match self {
            Status::NotRun => "not run",
            Status::Ok => "ok",
            Status::NoSuchForm => "no such form",
            Status::RowsDiffer => "rows differ",
            Status::DoesNotFit => "does not fit",
            Status::TimedOut => "timed out",
            Status::Failed => "failed",
        }
    }
}

struct Timing {
    id: Option<String>,
    /// From the command to its last row.
    total: u64,
    /// From the first task on, by the event log.
    running: Option<u64>,
}

/// One job in one variant.
struct Case {
    job: usize,
    variant: usize,
    status: Status,
    /// Why it is not `Ok`.
    reason: String,
    timings: Vec<Timing>,
    /// The log of its first run, for the plans.
    run: Option<Arc<Run>>,
    /// What a program printed in its first run.
    printed: Option<String>,
}

/// The minimum, the median and the maximum.
type Spread = [u64; 3];

impl Case {
    fn spread(&self, figure: fn(&Timing) -> Option<u64>) -> Option<Spread> {
        let mut figures: Vec<u64> = self.timings.iter().filter_map(figure).collect();
        figures.sort_unstable();
        let (least, most, count) = (*figures.first()?, *figures.last()?, figures.len());
        Some([least, figures[(count - 1) / 2].midpoint(figures[count / 2]), most])
    }
}

pub struct Experiment {
    options: Options,
    subjects: Vec<Subject>,
    axes: Vec<Axis>,
    variants: Vec<Variant>,
    cases: Vec<Case>,
    /// The first rows of each job under each choice of parameters, and the variant that gave them.
    answers: HashMap<(usize, Vec<usize>), (usize, Vec<Answer>)>,
    /// How many runs' rows were compared with another variant's.
    compared: usize,
    /// Differences between variants that need not be errors.
    possible_differences: IndexSet<String>,
}

impl Experiment {
    /// Mistakes in the job files and in `--vary` show here, before anything is run.
    pub fn new(options: Options) -> Result<Experiment> {
        let subjects = Subject::read_all(&options.jobs)?;
        let axes = vary::axes(&options.vary, &subjects, &options.arguments)?;
        let variants = vary::variants(&axes)?;
        let mut cases = Vec::new();
        for (job, subject) in subjects.iter().enumerate() {
            for (variant, Variant { api, .. }) in variants.iter().enumerate() {
                let offered = api.is_none_or(|api| subject.has_form(api));
                let status = if offered { Status::NotRun } else { Status::NoSuchForm };
                cases.push(Case {
                    job,
                    variant,
                    status,
                    reason: String::new(),
                    timings: Vec::new(),
                    run: None,
                    printed: None,
                });
            }
        }
        if cases.iter().all(|case| case.status == Status::NoSuchForm) {
            return Err(invalid!("--vary api: no job has any of these forms"));
        }
        Ok(Experiment {
            options,
            subjects,
            axes,
            variants,
            cases,
            answers: HashMap::new(),
            compared: 0,
            possible_differences: IndexSet::new(),
        })
    }

    /// Runs every case once before it repeats any, so that a spell of load slows them all alike.
    /// When `stop` is cancelled it returns early, and keeps what it has measured.
    pub async fn run(
        &mut self,
        logs: &Catalog,
        progress: &dyn Progress,
        stop: &CancellationToken,
    ) -> Result<()> {
        let count = self.cases.len();
        let turns = count * self.options.repeat as usize;
        for turn in 0..turns {
            let (at, round) = (turn % count, turn / count + 1);
            let case = &self.cases[at];
            if !matches!(case.status, Status::NotRun | Status::Ok | Status::RowsDiffer) {
                continue;
            }
            let title = self.title(case);
            let doing = format!("{title}, run {round} of {}", self.options.repeat);
            progress.status(&doing, Some(turn as f32 / turns as f32));
            let (subject, variant) = (&self.subjects[case.job], &self.variants[case.variant]);
            let Some(outcome) = trial::submit(subject, variant, &self.options, stop).await? else {
                break;
            };
            match outcome {
                Ok(done) => {
                    progress.note(&format!("{doing}: {}", units::millis(done.millis)));
                    self.record(at, done, logs).await;
                }
                Err((status, reason)) => {
                    progress.note(&format!("{doing}: {}", status.word()));
                    let case = &mut self.cases[at];
                    (case.status, case.reason, case.timings) = (status, reason, Vec::new());
                }
            }
        }
        Ok(())
    }

    async fn record(&mut self, at: usize, done: trial::Done, logs: &Catalog) {
        let read_log = async { logs.open(&logs.named(done.id.as_ref()?).await?).await.ok() };
        let run = read_log.await;
        let running = run.as_ref().and_then(|run| run.phases().running);
        let case = &mut self.cases[at];
        case.timings.push(Timing { id: done.id, total: done.millis, running });
        case.run = case.run.take().or(run);
        case.printed = case.printed.take().or(done.printed);
        if case.status == Status::NotRun {
            case.status = Status::Ok;
        }
        if !self.options.check_rows || case.status == Status::RowsDiffer {
            return;
        }
        let key = (case.job, self.variants[case.variant].parameters.clone());
        let Some((first, expected)) = self.answers.get(&key) else {
            self.answers.insert(key, (case.variant, done.answers));
            return;
        };
        self.compared += usize::from(*first != case.variant && !expected.is_empty());
        if let Some(difference) = rows::difference(expected, &done.answers, case.run.as_deref()) {
            let other =
                if *first == case.variant { "its first run" } else { &self.variants[*first].label };
            let reason = format!("against {other}, {}", difference.text);
            if difference.is_certain {
                (case.status, case.reason) = (Status::RowsDiffer, reason);
            } else {
                let title = self.title(&self.cases[at]);
                self.possible_differences.insert(format!(
                    "{title}: {reason}; it shows only the first rows, which may differ unless \
                     they are sorted"
                ));
            }
        }
    }

    fn title(&self, case: &Case) -> String {
        format!("{} {}", self.subjects[case.job].name, self.variants[case.variant].label)
            .trim_end()
            .to_owned()
    }

    /// What went wrong, one entry for each case.
    pub fn faults(&self) -> Vec<String> {
        let faulty = self.cases.iter().filter(|case| !case.reason.is_empty());
        faulty
            .map(|case| format!("{}: {}: {}", self.title(case), case.status.word(), case.reason))
            .collect()
    }

    /// What the runs warned of, such as a hint that was not used; each once for each job.
    pub fn warnings(&self) -> IndexSet<String> {
        let runs = self.cases.iter().filter_map(|case| Some((case.job, case.run.as_ref()?)));
        runs.flat_map(|(job, run)| {
            run.warnings
                .iter()
                .map(move |warning| format!("{}: {warning}", self.subjects[job].name))
        })
        .chain(self.possible_differences.iter().cloned())
        .collect()
    }

    /// What the check of the rows found, if it found no difference.
    pub fn agreement(&self) -> Option<&'static str> {
        let differ = !self.possible_differences.is_empty()
            || self.cases.iter().any(|case| case.status == Status::RowsDiffer);
        let by_parameters = self.variants.iter().any(|variant| !variant.parameters.is_empty());
        (self.compared > 0 && !differ).then_some(match by_parameters {
            true => "Variants with the same parameters gave the same rows.",
            false => "All variants that ran gave the same rows.",
        })
    }
}
