//! Java's regular expressions, translated for the `regex` crate, or for `fancy-regex` when they
//! need backtracking.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use super::regex_syntax::Translator;

const MAX_BACKTRACKS: usize = 10_000_000;

/// Compiling costs far more than matching a batch, so each thread keeps what it has compiled.
pub fn compiled(pattern: &str) -> Result<Rc<JavaRegex>, String> {
    const MAX_KEPT: usize = 128;
    thread_local!(static KEPT: RefCell<HashMap<String, Rc<JavaRegex>>> = RefCell::default());
    KEPT.with_borrow_mut(|kept| {
        if let Some(regex) = kept.get(pattern) {
            return Ok(Rc::clone(regex));
        }
        let regex = JavaRegex::new(pattern).map_err(|reason| {
            format!("the regular expression `{pattern}` is not valid: {reason}")
        })?;
        if kept.len() >= MAX_KEPT {
            kept.clear();
        }
        Ok(Rc::clone(kept.entry(pattern.to_owned()).or_insert(Rc::new(regex))))
    })
}

pub struct JavaRegex {
    /// Has `$` at the very end only, so it is wrong for text that ends in a line break.
    quick: Option<regex::Regex>,
    /// Room for the groups of `quick`, kept so that a match allocates nothing.
    spare: Cell<Option<Captures>>,
    exact_source: String,
    exact: OnceCell<Result<fancy_regex::Regex, String>>,
    has_dollar: bool,
    /// One for each group, from the whole match on.
    pub group_names: Vec<Option<String>>,
}

/// Where each group matched.
pub type Groups = [Option<Range<usize>>];

type Captures = (regex::CaptureLocations, Vec<Option<Range<usize>>>);

impl JavaRegex {
    fn new(pattern: &str) -> Result<JavaRegex, String> {
        let quick = Translator::run(pattern, false)?;
        let exact_source = Translator::run(pattern, true)?.out;
        let has_dollar = quick.out != exact_source;
        let quick = if quick.backtracks { None } else { regex::Regex::new(&quick.out).ok() };
        let mut regex = JavaRegex {
            quick,
            spare: Cell::default(),
            exact_source,
            exact: OnceCell::new(),
            has_dollar,
            group_names: Vec::new(),
        };
        let owned = |name: Option<&str>| name.map(str::to_owned);
        regex.group_names = match &regex.quick {
            Some(quick) => quick.capture_names().map(owned).collect(),
            None => regex.exact()?.capture_names().map(owned).collect(),
        };
        Ok(regex)
    }

    fn exact(&self) -> Result<&fancy_regex::Regex, String> {
        let build = || {
            let built = fancy_regex::RegexBuilder::new(&self.exact_source)
                .backtrack_limit(MAX_BACKTRACKS)
                .build();
            built.map_err(|error| match error {
                // The position would be one in the translation.
                fancy_regex::Error::ParseError(_, cause) => cause.to_string().to_lowercase(),
                other => other.to_string(),
            })
        };
        self.exact.get_or_init(build).as_ref().map_err(String::clone)
    }

    fn quick_for(&self, text: &str) -> Option<&regex::Regex> {
        self.quick.as_ref().filter(|_| {
            !(self.has_dollar && text.ends_with(['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}']))
        })
    }

    pub fn is_match(&self, text: &str) -> Result<bool, String> {
        match self.quick_for(text) {
            Some(quick) => Ok(quick.is_match(text)),
            None => self.exact()?.is_match(text).map_err(gave_up),
        }
    }

    /// Visits the matches, as Java's `Matcher.find` gives them, for as long as `visit` says true.
    /// Without `with_groups`, only the whole match is looked for, which is much quicker.
    pub fn each_match(
        &self,
        text: &str,
        with_groups: bool,
        visit: &mut dyn FnMut(&Groups) -> bool,
    ) -> Result<(), String> {
        let quick = self.quick_for(text);
        let (mut from, mut spare) = (0, self.spare.take());
        while from <= text.len() {
            let (whole, groups): ([_; 1], Vec<_>);
            let found: &Groups = match quick {
                Some(quick) if !with_groups => {
                    whole = [quick.find_at(text, from).map(|found| found.range())];
                    &whole
                }
                Some(quick) => {
                    let (places, groups) =
                        spare.get_or_insert_with(|| (quick.capture_locations(), Vec::new()));
                    if quick.captures_read_at(places, text, from).is_none() {
                        break;
                    }
                    groups.clear();
                    groups.extend(
                        (0..places.len()).map(|at| places.get(at).map(|(start, end)| start..end)),
                    );
                    groups
                }
                None => {
                    let Some(captures) =
                        self.exact()?.captures_from_pos(text, from).map_err(gave_up)?
                    else {
                        break;
                    };
                    groups = (0..self.group_names.len())
                        .map(|group| captures.get(group).map(|group| group.range()))
                        .collect();
                    &groups
                }
            };
            let Some(span) = found[0].clone().filter(|_| visit(found)) else { break };
            from = span.end
                + if span.is_empty() {
                    text[span.end..].chars().next().map_or(1, char::len_utf8)
                } else {
                    0
                };
        }
        self.spare.set(spare);
        Ok(())
    }
}

fn gave_up(error: fancy_regex::Error) -> String {
    format!(
        "a regular expression could not be matched ({error}); simplify its look-arounds and back-references"
    )
}
