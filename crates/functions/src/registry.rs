//! The table of names, and of the implementations that their builders may use.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;
use datafusion::logical_expr::{AggregateUDF, WindowUDF};
use lacrime_types::Typed;

use super::builder::{Builder, Built, Want};
use super::higher_order::Traversal;
use super::kernel::{Args, Kernel, Run};
use super::{Implementations, Kind, aggregate, generator, scalar, sketch, window, xpath};

pub static REGISTRY: LazyLock<Registry> = LazyLock::new(|| {
    let mut registry = Registry::default();
    scalar::register(&mut registry);
    registry.add_group("Aggregates", &[aggregate::register]);
    registry.add_group("Windows", &[window::register]);
    registry.add_group("Generators", &[generator::register]);
    registry.add_group("Sketches", &[sketch::register]);
    registry.add_group("XML", &[xpath::register]);
    registry
});

/// The upper end of an arity that has none.
pub const MANY: usize = usize::MAX;

type Build = Arc<dyn Fn(&Builder) -> Built + Send + Sync>;

#[derive(Clone)]
pub struct Entry {
    pub kind: Kind,
    pub arity: RangeInclusive<usize>,
    pub build: Build,
}

/// Wherever a method takes `names`, they are spellings of one function, separated by spaces.
#[derive(Default)]
pub struct Registry {
    entries: BTreeMap<&'static str, Entry>,
    kernels: BTreeMap<&'static str, Run>,
    /// The manual's heading for each function.
    pub groups: BTreeMap<&'static str, &'static str>,
    pub aggregates: BTreeMap<&'static str, aggregate::Implementation>,
    pub windows: BTreeMap<&'static str, Arc<WindowUDF>>,
}

impl Registry {
    pub fn entry(&self, name: &str) -> Option<&Entry> {
        self.entries.get(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.entries.keys().copied()
    }

    /// Registers functions that the manual lists under one heading.
    pub fn add_group(&mut self, heading: &'static str, families: &[fn(&mut Registry)]) {
        families.iter().for_each(|register| register(self));
        for name in self.entries.keys() {
            self.groups.entry(name).or_insert(heading);
        }
    }

    pub fn implementations(&self) -> Implementations {
        let scalar = self.kernels.iter().map(|(name, run)| Kernel::udf(name, run, DataType::Null));
        let aggregates = self.aggregates.values();
        let aggregate: Vec<Arc<AggregateUDF>> =
            aggregates.flat_map(aggregate::Implementation::ours).collect();
        Implementations {
            scalar: scalar.collect(),
            aggregate,
            window: self.windows.values().cloned().collect(),
            higher_order: vec![Traversal::Map.udf(), Traversal::Fold.udf(), Traversal::Sort.udf()],
        }
    }

    fn insert(&mut self, names: &'static str, entry: Entry) {
        for name in names.split(' ') {
            let earlier = self.entries.insert(name, entry.clone());
            debug_assert!(earlier.is_none(), "`{name}` is defined twice");
        }
    }

    pub fn define(
        &mut self,
        kind: Kind,
        names: &'static str,
        arity: RangeInclusive<usize>,
        build: impl Fn(&Builder) -> Built + Send + Sync + 'static,
    ) {
        self.insert(names, Entry { kind, arity, build: Arc::new(build) });
    }

    /// A scalar function that is composed of kernels and other functions.
    pub fn compose(
        &mut self,
        names: &'static str,
        arity: RangeInclusive<usize>,
        build: impl Fn(&Builder) -> Built + Send + Sync + 'static,
    ) {
        self.define(Kind::Scalar, names, arity, build);
    }

    /// Gives functions that are already defined another meaning for the calls that pass `test`.
    pub fn overload(
        &mut self,
        names: &'static str,
        test: impl Fn(&Builder) -> bool + Copy + Send + Sync + 'static,
        build: impl Fn(&Builder) -> Built + Copy + Send + Sync + 'static,
    ) {
        for name in names.split(' ') {
            debug_assert!(self.entries.contains_key(name), "`{name}` is not defined yet");
            if let Some(entry) = self.entries.get_mut(name) {
                let usual = Arc::clone(&entry.build);
                entry.build =
                    Arc::new(move |call| if test(call) { build(call) } else { usual(call) });
            }
        }
    }

    /// Code that runs on batches. Queries reach it only through a builder that calls [`apply`].
    pub fn kernel(
        &mut self,
        name: &'static str,
        run: impl Fn(&Args) -> Result<ArrayRef> + Send + Sync + 'static,
    ) {
        self.insert_kernel(name, Arc::new(run));
    }

    fn insert_kernel(&mut self, name: &'static str, run: Run) {
        let earlier = self.kernels.insert(name, run);
        debug_assert!(earlier.is_none(), "the kernel `{name}` is defined twice");
    }

    /// A scalar function that is one kernel. The arguments after the first `required` are optional.
    pub fn function(
        &mut self,
        names: &'static str,
        (required, wants): (usize, &'static [Want]),
        returns: Want,
        run: impl Fn(&Args) -> Result<ArrayRef> + Send + Sync + 'static,
    ) {
        self.insert_function(names, required, wants, returns, Arc::new(run));
    }

    fn insert_function(
        &mut self,
        names: &'static str,
        required: usize,
        wants: &'static [Want],
        returns: Want,
        run: Run,
    ) {
        let kernel = names.split(' ').next().unwrap_or(names);
        self.insert_kernel(kernel, run);
        self.compose(names, required..=wants.len(), move |call| {
            let args = call.args_as(wants)?;
            let like_first =
                || args.first().map_or(DataType::Null, |first| first.data_type.clone());
            let returns = returns.data_type(call.time_zone).unwrap_or_else(like_first);
            apply(kernel, args, returns)
        });
    }
}

/// Calls a kernel on arguments that already have the types that it reads.
pub fn apply(kernel: &str, args: Vec<Typed>, returns: DataType) -> Built {
    let run =
        REGISTRY.kernels.get(kernel).ok_or_else(|| format!("the kernel `{kernel}` is missing"))?;
    let args = args.into_iter().map(|arg| arg.expr).collect();
    Ok(Typed::new(Kernel::udf(kernel, run, returns.clone()).call(args), returns))
}
