//! Why a value of a dataset cannot be read, and what to do about it.

use lacrime_spec::dataset::{DateOrder, DecimalMark, Type};

use crate::fault::quoted;
use crate::plan::ColumnPlan;

/// Why a value cannot be read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Bad {
    Unreadable,
    OutOfRange,
    NotUtf8,
    /// It would be a number with this decimal mark.
    OtherMark(DecimalMark),
    AmbiguousMark,
    /// It would be a date in this order.
    OtherOrder(DateOrder),
    AmbiguousOrder,
    ShortYear,
}

impl Bad {
    /// The others are sound values for which a setting is missing; nulls would hide that.
    pub fn can_be_null(self) -> bool {
        matches!(self, Bad::Unreadable | Bad::OutOfRange)
    }

    /// `would_be_amount` says that the value is a number if currency signs are allowed.
    pub fn message(self, value: &str, column: &ColumnPlan, would_be_amount: bool) -> String {
        let kind = column.rules.kind;
        let a_kind = format!("{} {kind}", if kind == Type::Int { "an" } else { "a" });
        let value = quoted(value);
        match self {
            Bad::NotUtf8 => format!(
                "{value} is not UTF-8 text\nSave the file as UTF-8, or set the dataset's `encoding`, \
                 such as `windows-1252`."
            ),
            Bad::Unreadable | Bad::OutOfRange if column.inferred.is_some() => format!(
                "{value} does not fit the type {kind}, which was inferred from a sample\n\
                 Declare this column's type in a datasets file, with `other_columns: true`."
            ),
            Bad::Unreadable if would_be_amount && !column.rules.amount => format!(
                "{value} is not {a_kind}\nSet `amount: true` for the column to read currency signs, \
                 brackets and a trailing minus."
            ),
            Bad::Unreadable => {
                let pattern =
                    column.rules.format.as_ref().map(|format| format!(" written `{format}`"));
                format!(
                    "{value} is not {a_kind}{}\nMend it, declare another type, or set \
                     `null_if_bad: true` for the column.",
                    pattern.unwrap_or_default()
                )
            }
            Bad::OutOfRange => {
                format!(
                    "{value} is out of range for {a_kind}\nDeclare a wider type for the column."
                )
            }
            Bad::OtherMark(mark) => {
                let (this, others) = if mark == DecimalMark::Comma {
                    ("comma", "point")
                } else {
                    ("point", "comma")
                };
                format!(
                    "{value} has a decimal {this}, but this file is read with a decimal {others}\n\
                     Mend it, or set `decimal_mark: {this}` for the dataset."
                )
            }
            Bad::AmbiguousMark => format!(
                "{value} is ambiguous: its mark may start decimals or part thousands\n\
                 Set `decimal_mark: point` or `decimal_mark: comma` for the dataset."
            ),
            Bad::OtherOrder(order) => {
                let (this, others) =
                    if order == DateOrder::DayFirst { ("day", "month") } else { ("month", "day") };
                format!(
                    "{value} has the {this} first, but this column is read with the {others} first\n\
                     Mend it, or set `order: {this}_first` for the column."
                )
            }
            Bad::AmbiguousOrder => format!(
                "{value} is ambiguous: the day or the month may come first\n\
                 Set `order: month_first` or `order: day_first` for the column."
            ),
            Bad::ShortYear => format!(
                "{value} is ambiguous: its year has two digits\n\
                 Set the column's `format`, such as `M/d/yy` or `dd.MM.yy`."
            ),
        }
    }
}
