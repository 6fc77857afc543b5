//! The parts of Java's library whose behaviour shows in Spark's results. They know nothing of plans.

pub mod digits;
pub mod random;
pub mod regex;
mod regex_syntax;
