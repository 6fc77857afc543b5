//! `--vary KEY=A,B`: what may vary, and the flags that each value stands for.

use anyhow::Result;
use clap::ValueEnum;
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_spec::conf::{self, Conf};
use lacrime_spec::job::{Api, JoinStrategy, word};
use lacrime_spec::resources::{parse_cores, parse_executors, parse_memory};

use super::subject::Subject;

const KEYS: [&str; 9] =
    ["api", "hint", "executors", "cores", "memory", "resources", "data", "master", ARGUMENT];
/// The key whose value is given to a program, as its last argument.
const ARGUMENT: &str = "argument";
const MAX_VARIANTS: usize = 256;
/// Names a parameter that has no default, or whose name is one of [`KEYS`].
const PARAMETER: &str = "params.";

pub struct Axis {
    pub key: String,
    pub choices: Vec<Choice>,
    /// Variants that differ in a parameter give different rows, so they are not compared.
    is_parameter: bool,
}

pub struct Choice {
    pub value: String,
    pub label: String,
    arguments: Vec<String>,
}

impl Axis {
    pub fn heading(&self) -> &str {
        self.key.rsplit('.').next().unwrap_or(&self.key)
    }
}

/// One choice on each axis.
#[derive(Clone, Default)]
pub struct Variant {
    pub choices: Vec<usize>,
    /// Those of `choices` that set a parameter.
    pub parameters: Vec<usize>,
    pub api: Option<Api>,
    /// `api=sql executors=2`.
    pub label: String,
    pub arguments: Vec<String>,
    pub program_argument: Option<String>,
}

impl Variant {
    /// The settings that its flags give, which a script or a program must not change.
    pub fn settings(&self) -> impl Iterator<Item = &str> {
        self.arguments.iter().filter_map(|argument| match argument.split_once('=')? {
            ("--num-executors", _) => Some(conf::EXECUTORS),
            ("--executor-cores", _) => Some(conf::CORES),
            ("--executor-memory", _) => Some(conf::MEMORY),
            ("--conf", setting) => setting.split('=').next(),
            _ => None,
        })
    }
}

/// `shared` are the flags that every run gets.
pub fn axes(flags: &[String], jobs: &[Subject], shared: &[String]) -> Result<Vec<Axis>> {
    let mut axes: Vec<Axis> = Vec::new();
    for flag in flags {
        let axis = axis(flag, jobs).map_err(|problem| invalid!("--vary {flag}: {problem}"))?;
        let flags_of = |axis: &Axis| -> Vec<String> {
            let arguments = axis.choices.iter().flat_map(|choice| &choice.arguments);
            arguments.filter_map(|argument| Some(argument.rsplit_once('=')?.0.to_owned())).collect()
        };
        let own = flags_of(&axis);
        let overlaps = |other: &&Axis| {
            other.key == axis.key || flags_of(other).iter().any(|flag| own.contains(flag))
        };
        if let Some(other) = axes.iter().find(overlaps) {
            return Err(invalid!(
                "--vary {flag}: `{}` already varies this; list all values in one --vary",
                other.key
            ));
        }
        if axis.key == "hint"
            && shared.iter().any(|argument| argument.split('=').next() == Some("--hint"))
        {
            return Err(invalid!("--vary {flag}: leave out --hint, since hints vary"));
        }
        axes.push(axis);
    }
    Ok(axes)
}

fn axis(flag: &str, jobs: &[Subject]) -> Result<Axis, String> {
    let (key, list) = flag.split_once('=').ok_or("write KEY=A,B, as in executors=2,3,4")?;
    let key = key.trim();
    let declared = |name: &str| jobs.iter().all(|job| job.has_parameter(name));
    let parameter = key
        .strip_prefix(PARAMETER)
        .or(((key == ARGUMENT || !KEYS.contains(&key)) && declared(key)).then_some(key));
    let mut choices: Vec<Choice> = Vec::new();
    for value in values(list)? {
        if choices.iter().any(|choice| choice.value == value) {
            return Err(format!("`{value}` is listed twice; --repeat runs a variant again"));
        }
        let arguments = match parameter {
            Some(name) => {
                let mut defaults = jobs.iter().filter_map(|job| job.job()?.params.get(name));
                defaults.try_for_each(|default| default.replaced_by(&value).map(drop))?;
                vec![format!("--set={name}={value}")]
            }
            None => arguments(key, &value, jobs)?,
        };
        choices.push(Choice { label: value.clone(), value, arguments });
    }
    if key == "data" || (key == ARGUMENT && parameter.is_none()) {
        shorten_paths(&mut choices);
    }
    Ok(Axis { key: key.to_owned(), choices, is_parameter: parameter.is_some() || key == ARGUMENT })
}

/// As one line of CSV, so that a value in double quotes may hold a comma.
fn values(list: &str) -> Result<Vec<String>, String> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .trim(csv::Trim::All)
        .from_reader(list.as_bytes());
    match &reader.records().collect::<Vec<_>>()[..] {
        [Ok(values)] if !values.iter().any(str::is_empty) => {
            Ok(values.iter().map(str::to_owned).collect())
        }
        _ => Err("a value is missing; write KEY=A,B, with no space after a comma".to_owned()),
    }
}

fn arguments(key: &str, value: &str, jobs: &[Subject]) -> Result<Vec<String>, String> {
    let executors = |text| parse_executors(text).map(|count| format!("--num-executors={count}"));
    let cores = |text| parse_cores(text).map(|count| format!("--executor-cores={count}"));
    let memory = |text| parse_memory(text).map(|size| format!("--executor-memory={size}"));
    let one_of = |words: Vec<String>| match words.iter().any(|word| word == value) {
        true => Ok(format!("--{key}={value}")),
        false => Err(format!(
            "unknown {key} `{value}`{}",
            suggest(value, words.iter().map(String::as_str))
        )),
    };
    Ok(match key {
        "api" => vec![one_of(Api::value_variants().iter().map(word).collect())?],
        "hint" if value == "none" => Vec::new(),
        "hint" => vec![one_of(
            JoinStrategy::value_variants().iter().map(word).chain(["none".into()]).collect(),
        )?],
        "master" => vec![one_of(vec!["local".into(), "yarn".into()])?],
        "executors" => vec![executors(value)?],
        "cores" => vec![cores(value)?],
        "memory" => vec![memory(value)?],
        "resources" => match value.split(['x', 'X', '×']).collect::<Vec<_>>()[..] {
            [count, each] => vec![executors(count)?, cores(each)?],
            [count, each, size] => vec![executors(count)?, cores(each)?, memory(size)?],
            _ => {
                return Err(format!(
                    "write `{value}` as executors x cores x memory, as in 2x4x8g or 2x4"
                ));
            }
        },
        ARGUMENT if jobs.iter().all(Subject::is_program) => Vec::new(),
        ARGUMENT => return Err("only PySpark programs take arguments".to_owned()),
        "data" => vec![format!("--data={value}")],
        _ if key.contains('.') => {
            Conf::default().set(key, value, &mut Default::default())?;
            vec![format!("--conf={key}={value}")]
        }
        _ if jobs.iter().any(|job| job.has_parameter(key)) => {
            return Err(format!(
                "only some of the jobs have the parameter `{key}`; bench those on their own"
            ));
        }
        _ => {
            let parameters = jobs
                .iter()
                .filter_map(Subject::job)
                .flat_map(|job| job.params.keys())
                .map(String::as_str);
            let advice = suggest(key, KEYS.into_iter().chain(parameters));
            return Err(format!("`{key}` is not a flag, a parameter or a --conf key{advice}"));
        }
    })
}

/// Paths tend to differ at their ends, which a narrow table would cut off.
fn shorten_paths(choices: &mut [Choice]) {
    let last = |choice: &Choice| {
        choice.value.rsplit('/').find(|part| !part.is_empty()).unwrap_or("/").to_owned()
    };
    let labels: indexmap::IndexSet<String> = choices.iter().map(last).collect();
    if labels.len() == choices.len() {
        choices.iter_mut().zip(labels).for_each(|(choice, label)| choice.label = label);
    }
}

/// Every combination; the last axis changes fastest. With no axis there is one variant.
pub fn variants(axes: &[Axis]) -> Result<Vec<Variant>> {
    let mut variants = vec![Variant::default()];
    for axis in axes {
        if variants.len() * axis.choices.len() > MAX_VARIANTS {
            return Err(invalid!(
                "--vary gives more than {MAX_VARIANTS} variants; vary less at a time"
            ));
        }
        let extend = |variant: &Variant, (at, choice): (usize, &Choice)| {
            let mut variant = variant.clone();
            variant.choices.push(at);
            variant.parameters.extend(axis.is_parameter.then_some(at));
            variant.api = variant
                .api
                .or(Api::from_str(&choice.value, false).ok().filter(|_| axis.key == "api"));
            variant.label = format!("{} {}={}", variant.label, axis.heading(), choice.label)
                .trim_start()
                .to_owned();
            variant.arguments.extend_from_slice(&choice.arguments);
            if axis.key == ARGUMENT && choice.arguments.is_empty() {
                variant.program_argument = Some(choice.value.clone());
            }
            variant
        };
        let choices = || axis.choices.iter().enumerate();
        variants = variants
            .iter()
            .flat_map(|variant| choices().map(move |choice| extend(variant, choice)))
            .collect();
    }
    Ok(variants)
}
