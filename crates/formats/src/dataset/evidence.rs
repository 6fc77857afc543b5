//! What a sample of a column's values says of its type and its spelling.

use lacrime_spec::dataset::{ColumnRules, DateOrder, DecimalMark, Type};

use crate::fault::quoted;
use crate::plan::Shape;
use crate::values::number::{Written, is_zero_padded, special_double};
use crate::values::{Bad, time};

/// Counts the values that can be read in only one of two ways, and those that can in both.
#[derive(Debug, Clone, Copy, Default)]
pub struct Votes {
    first: u64,
    second: u64,
    either: u64,
}

impl Votes {
    pub fn winner<T>(self, first: T, second: T) -> Option<T> {
        (self.first + self.second > 0).then_some(if self.first >= self.second {
            first
        } else {
            second
        })
    }

    pub fn plus(self, other: Votes) -> Votes {
        Votes {
            first: self.first + other.first,
            second: self.second + other.second,
            either: self.either + other.either,
        }
    }

    pub fn is_unanimous(self) -> bool {
        self.first == 0 || self.second == 0
    }

    fn is_in_doubt(self) -> bool {
        self.either > 0 && self.first + self.second == 0
    }
}

/// Counts how many of a column's values are numbers, to warn of one that only just is text.
#[derive(Debug, Clone, Default)]
pub struct Tally {
    numbers: u64,
    /// Digits that are kept as text, such as `007` or a telephone number.
    codes: u64,
    others: u64,
    first_code: Option<String>,
    first_other: Option<String>,
}

impl Tally {
    pub fn add(&mut self, other: &Tally) {
        self.numbers += other.numbers;
        self.codes += other.codes;
        self.others += other.others;
        self.first_code = self.first_code.take().or_else(|| other.first_code.clone());
        self.first_other = self.first_other.take().or_else(|| other.first_other.clone());
    }

    fn count(&mut self, value: &[u8], kind: Type) {
        let digits = value.strip_prefix(b"+").or(value.strip_prefix(b"-")).unwrap_or(value);
        let (count, first) = match kind {
            _ if kind.is_number() => {
                self.numbers += 1;
                return;
            }
            _ if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit) => {
                (&mut self.codes, &mut self.first_code)
            }
            _ => (&mut self.others, &mut self.first_other),
        };
        *count += 1;
        first.get_or_insert_with(|| quoted(&String::from_utf8_lossy(value)));
    }

    /// Whether more values of a column of text could hardly change the warning.
    fn is_settled(&self) -> bool {
        self.others > 100 + self.numbers + self.codes || self.numbers + self.codes > 2000
    }

    /// The warning for a column that was inferred as text.
    pub fn caution(&self, dataset: &str, column: &str) -> Option<String> {
        let numeric = self.numbers + self.codes;
        let (cause, cure) = match (&self.first_other, &self.first_code) {
            (Some(_), _) if numeric < 2 || self.others > 1 && self.others * 10 > numeric => {
                return None;
            }
            (Some(odd), _) => (
                format!("values such as {odd}"),
                "declare its type with `null_if_bad`, or set `null_values`",
            ),
            (None, Some(code)) => (
                format!("values such as {code}"),
                "to use it as a number, cast it or declare its type",
            ),
            (None, None) if numeric > 0 => ("its mixed decimal marks".to_owned(), "mend the file"),
            (None, None) => return None,
        };
        Some(format!(
            "{dataset}: {} looks like numbers, but is compared and sorted as text because of {cause}; {cure}",
            quoted(column)
        ))
    }
}

#[derive(Debug, Clone, Default)]
pub struct Evidence {
    pub tally: Tally,
    pub shape: Shape,
    /// The length of all values.
    pub bytes: u64,
    /// For a decimal point, or a decimal comma.
    pub marks: Votes,
    /// For the month first, or the day first.
    pub orders: Votes,
    null_values: Vec<String>,
}

impl Evidence {
    pub fn new(null_values: &[String]) -> Evidence {
        Evidence { null_values: null_values.to_vec(), ..Evidence::default() }
    }

    fn is_null(&self, value: &[u8]) -> bool {
        value.is_empty() || self.null_values.iter().any(|null| null.as_bytes() == value)
    }

    /// Notes how a value of a known type is spelled.
    pub fn vote(&mut self, value: &[u8], rules: &ColumnRules) {
        if rules.kind.is_number() {
            let written =
                std::str::from_utf8(value).ok().and_then(|text| Written::parse(text, rules.amount));
            let Some(written) = written.filter(Written::has_mark) else {
                return;
            };
            match (written.fits(DecimalMark::Point), written.fits(DecimalMark::Comma)) {
                (true, true) => self.marks.either += 1,
                (true, false) => self.marks.first += 1,
                (false, true) => self.marks.second += 1,
                (false, false) => {}
            }
        } else if rules.kind.is_time() && rules.order.is_none() && rules.format.is_none() {
            let only = |order| matches!(time::moment(value, Some(order)), Err(Bad::OtherOrder(_)));
            if only(DateOrder::DayFirst) {
                self.orders.first += 1;
            } else if only(DateOrder::MonthFirst) {
                self.orders.second += 1;
            } else if time::moment(value, None) == Err(Bad::AmbiguousOrder) {
                self.orders.either += 1;
            }
        }
    }

    /// Widens the inferred type to hold a CSV value.
    pub fn infer(&mut self, value: &[u8], decimal_commas: bool) {
        if self.shape == Shape::Plain(Type::String) && self.tally.is_settled()
            || self.is_null(value)
        {
            return;
        }
        let kind = std::str::from_utf8(value)
            .map_or(Type::String, |text| plain_type(text, decimal_commas));
        self.tally.count(value, kind);
        if kind == Type::Double {
            self.vote(value, &ColumnRules::of(kind));
        }
        self.shape.widen(Shape::Plain(kind));
    }

    /// Whether a larger sample might settle a spelling.
    pub fn is_in_doubt(&self, mark_is_declared: bool) -> bool {
        self.orders.is_in_doubt() || self.marks.is_in_doubt() && !mark_is_declared
    }
}

/// The narrowest type for a value. As in Spark, only ISO dates count, so that a query that
/// parses other dates itself finds text.
pub fn plain_type(text: &str, decimal_commas: bool) -> Type {
    /// More digits than this after a plus sign are a telephone number.
    const MAX_DIGITS_AFTER_PLUS: usize = 7;
    let after_plus = text.strip_prefix('+').filter(|rest| rest.len() <= MAX_DIGITS_AFTER_PLUS);
    let unsigned = text.strip_prefix('-').or(after_plus).unwrap_or(text).as_bytes();
    if let [_, _, _, _, b'-', _, _, b'-', _, _, rest @ ..] = text.as_bytes()
        && time::moment(text.as_bytes(), None).is_ok()
    {
        return if rest.is_empty() { Type::Date } else { Type::Timestamp };
    }
    if text.is_empty() || is_zero_padded(unsigned) {
        return Type::String;
    }
    if !unsigned.is_empty() && unsigned.iter().all(u8::is_ascii_digit) {
        return match text.parse::<i64>() {
            Ok(value) if i32::try_from(value).is_ok() => Type::Int,
            Ok(_) => Type::Bigint,
            Err(_) if unsigned.len() <= 38 => Type::Decimal(38, 0),
            Err(_) => Type::String,
        };
    }
    let is_number = |text: &str| {
        fast_float2::parse::<f64, _>(text).is_ok_and(f64::is_finite)
            && (!text.starts_with('+') || text.contains('.'))
    };
    let has_decimal_comma = || {
        let fits =
            Written::parse(text, false).is_some_and(|written| written.fits(DecimalMark::Comma));
        decimal_commas && text.contains(',') && fits
    };
    // `Nan` and `INF` are also names.
    let is_special = special_double(text).is_some()
        && matches!(unsigned, b"NaN" | b"nan" | b"Inf" | b"inf" | b"Infinity");
    if is_number(text) || is_special || has_decimal_comma() {
        Type::Double
    } else if text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false") {
        Type::Boolean
    } else {
        Type::String
    }
}

impl Shape {
    /// Becomes the narrowest shape that holds both.
    pub fn widen(&mut self, other: Shape) {
        match (&mut *self, other) {
            (_, Shape::Unknown) => {}
            (Shape::Unknown, other) => *self = other,
            (Shape::Plain(kind), Shape::Plain(other)) => *kind = wider(*kind, other),
            (Shape::List(element), Shape::List(other)) => element.widen(*other),
            (Shape::Struct(members), Shape::Struct(others)) => {
                for (name, other) in others {
                    members.entry(name).or_default().widen(other);
                }
            }
            _ => *self = Shape::Plain(Type::String),
        }
    }
}

fn wider(one: Type, other: Type) -> Type {
    const LADDERS: [&[Type]; 2] = [
        &[Type::Int, Type::Bigint, Type::Decimal(38, 0), Type::Double],
        &[Type::Date, Type::Timestamp],
    ];
    if one == other {
        return one;
    }
    let higher = |ladder: &[Type]| {
        let rung = |kind: Type| ladder.iter().position(|&rung| rung == kind);
        Some(ladder[rung(one)?.max(rung(other)?)])
    };
    LADDERS.into_iter().find_map(higher).unwrap_or(Type::String)
}
