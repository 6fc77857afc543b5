//! Remembers which arrays were made from a dictionary, so that a function or a grouping can work
//! once for each entry rather than once for each row.
//!
//! Plans and batches keep their plain types. A scan notes the codes of an array beside it, on the
//! thread that will hand the array on. Code that finds no note does the work row by row.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use datafusion::arrow::array::{Array, ArrayRef, UInt32Array};
use datafusion::arrow::buffer::ScalarBuffer;
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs};

/// How many arrays, and how many results of functions, a thread keeps notes on.
const MAX_NOTES: usize = 64;
/// Results for a dictionary that are larger than this are not kept.
const MAX_RESULT_BYTES: usize = 8 << 20;

/// An array whose value in row `i` is `entries[codes[i]]`. Entries may be null, repeated or unused.
pub struct Coded {
    pub codes: ScalarBuffer<u32>,
    /// The batches of a row group share one `Arc`.
    pub entries: ArrayRef,
}

/// A dictionary that is made into an array only if someone asks for it.
pub trait Entries {
    fn array(&self) -> Option<ArrayRef>;
}

impl Entries for ArrayRef {
    fn array(&self) -> Option<ArrayRef> {
        Some(Arc::clone(self))
    }
}

struct Note {
    array: Weak<dyn Array>,
    codes: ScalarBuffer<u32>,
    entries: Arc<dyn Entries>,
}

/// A call whose arguments are constants, but for one, which is `None` here.
#[derive(PartialEq)]
struct Call {
    function: String,
    constants: Vec<Option<ScalarValue>>,
    returns: DataType,
}

struct Computed {
    entries: Weak<dyn Array>,
    call: Call,
    /// `None` if the call failed for some entry, or its results were too large.
    results: Option<ArrayRef>,
}

thread_local! {
    static NOTES: RefCell<VecDeque<Note>> = RefCell::default();
    static COMPUTED: RefCell<VecDeque<Computed>> = RefCell::default();
}

/// A `Weak` keeps its address from being used again, so equal addresses mean the same array.
fn is_same(known: &Weak<dyn Array>, array: &ArrayRef) -> bool {
    std::ptr::addr_eq(known.as_ptr(), Arc::as_ptr(array))
}

pub fn note_codes(array: &ArrayRef, codes: ScalarBuffer<u32>, entries: Arc<dyn Entries>) {
    NOTES.with_borrow_mut(|notes| {
        notes.retain(|note| note.array.strong_count() > 0);
        notes.truncate(MAX_NOTES - 1);
        notes.push_front(Note { array: Arc::downgrade(array), codes, entries });
    });
}

pub fn codes_of(array: &ArrayRef) -> Option<Coded> {
    NOTES.with_borrow(|notes| {
        let note = notes.iter().find(|note| is_same(&note.array, array))?;
        Some(Coded { codes: note.codes.clone(), entries: note.entries.array()? })
    })
}

/// Makes a call of a function whose result depends only on its arguments. If all of them are
/// constants but one that has codes, `run` gets the dictionary's entries instead, and only once.
pub fn once_per_entry(
    function: &str,
    call: ScalarFunctionArgs,
    run: &dyn Fn(ScalarFunctionArgs) -> Result<ColumnarValue>,
) -> Result<ColumnarValue> {
    let mut arrays = call.args.iter().filter_map(|arg| match arg {
        ColumnarValue::Array(array) => Some(array),
        ColumnarValue::Scalar(_) => None,
    });
    let coded = arrays.next().filter(|_| arrays.next().is_none()).and_then(codes_of);
    let Some(Coded { codes, entries }) = coded else { return run(call) };
    let Some(results) = results_for(function, &call, &entries, run) else { return run(call) };
    let array = take(&results, &UInt32Array::new(codes.clone(), None), None)?;
    note_codes(&array, codes, Arc::new(results));
    Ok(ColumnarValue::Array(array))
}

fn results_for(
    function: &str,
    call: &ScalarFunctionArgs,
    entries: &ArrayRef,
    run: &dyn Fn(ScalarFunctionArgs) -> Result<ColumnarValue>,
) -> Option<ArrayRef> {
    let constant = |arg: &ColumnarValue| match arg {
        ColumnarValue::Scalar(value) => Some(value.clone()),
        ColumnarValue::Array(_) => None,
    };
    let wanted = Call {
        function: function.to_owned(),
        constants: call.args.iter().map(constant).collect(),
        returns: call.return_type().clone(),
    };
    let known = COMPUTED.with_borrow(|computed| {
        let mut same = computed.iter().filter(|one| is_same(&one.entries, entries));
        same.find(|one| one.call == wanted).map(|one| one.results.clone())
    });
    if let Some(results) = known {
        return results;
    }
    let argument = |constant: &Option<ScalarValue>| match constant {
        Some(value) => ColumnarValue::Scalar(value.clone()),
        None => ColumnarValue::Array(Arc::clone(entries)),
    };
    let args = wanted.constants.iter().map(argument).collect();
    // An entry on which the call fails may belong to no row that is left, so the rows decide.
    let results = run(ScalarFunctionArgs { args, number_rows: entries.len(), ..call.clone() })
        .and_then(|results| results.into_array(entries.len()))
        .ok()
        .filter(|results| results.get_buffer_memory_size() <= MAX_RESULT_BYTES);
    COMPUTED.with_borrow_mut(|computed| {
        computed.retain(|one| one.entries.strong_count() > 0);
        computed.truncate(MAX_NOTES - 1);
        let (entries, results) = (Arc::downgrade(entries), results.clone());
        computed.push_front(Computed { entries, call: wanted, results });
    });
    results
}
