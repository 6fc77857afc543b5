//! A theta sketch: the smallest hashes of a set's members, each with a summary if it is a tuple sketch.

use std::collections::BTreeMap;

/// The theta of a sketch that has kept every hash.
pub const EXACT: u64 = i64::MAX as u64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Family {
    Theta,
    Doubles,
    Integers,
}

/// How the summaries of one key are combined.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    Sum,
    Min,
    Max,
    AlwaysOne,
}

impl Mode {
    pub fn parse(name: &str) -> Result<Mode, String> {
        match name.to_lowercase().as_str() {
            "sum" => Ok(Mode::Sum),
            "min" => Ok(Mode::Min),
            "max" => Ok(Mode::Max),
            "alwaysone" => Ok(Mode::AlwaysOne),
            _ => Err(format!("`{name}` is not a mode; use sum, min, max or alwaysone")),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Rules {
    pub family: Family,
    pub mode: Mode,
    /// How many hashes are kept once the sketch has begun to drop some.
    pub nominal: usize,
}

impl Rules {
    /// A double holds every int exactly, so summaries of both kinds are held as doubles.
    pub fn combine(self, old: f64, new: f64) -> f64 {
        match self.mode {
            Mode::Sum if self.family == Family::Integers => {
                (old as i32).wrapping_add(new as i32).into()
            }
            Mode::Sum => old + new,
            Mode::Min => {
                if new < old {
                    new
                } else {
                    old
                }
            }
            Mode::Max => {
                if new > old {
                    new
                } else {
                    old
                }
            }
            Mode::AlwaysOne => 1.0,
        }
    }

    /// The summary that changes no other. It stands in where a sketch has none.
    pub fn neutral(self) -> f64 {
        match (self.mode, self.family) {
            (Mode::Sum, _) => 0.0,
            (Mode::AlwaysOne, _) => 1.0,
            (Mode::Min, Family::Integers) => i32::MAX.into(),
            (Mode::Max, Family::Integers) => i32::MIN.into(),
            (Mode::Min, _) => f64::INFINITY,
            (Mode::Max, _) => f64::NEG_INFINITY,
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Sketch {
    /// Every hash of the set that is below this is among the entries.
    pub theta: u64,
    pub entries: BTreeMap<u64, f64>,
}

impl Default for Sketch {
    fn default() -> Sketch {
        Sketch { theta: EXACT, entries: BTreeMap::new() }
    }
}

impl Sketch {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.theta == EXACT
    }

    pub fn fraction(&self) -> f64 {
        self.theta as f64 / EXACT as f64
    }

    pub fn estimate(&self) -> f64 {
        self.entries.len() as f64 / self.fraction()
    }

    pub fn add(&mut self, hash: u64, summary: f64, rules: Rules) {
        if hash < self.theta {
            self.entries
                .entry(hash)
                .and_modify(|old| *old = rules.combine(*old, summary))
                .or_insert(summary);
        }
    }

    /// Stays exact up to `exact_up_to` entries, and beyond that keeps the nominal number. What is
    /// kept therefore does not depend on the order of the rows, or on how they were split.
    pub fn trim(&mut self, exact_up_to: usize, rules: Rules) {
        if self.theta < EXACT || self.entries.len() > exact_up_to {
            while self.entries.len() > rules.nominal {
                self.theta = self.entries.pop_last().map_or(self.theta, |(hash, _)| hash);
            }
        }
    }

    fn lower_theta(&mut self, theta: u64) {
        self.theta = self.theta.min(theta);
        self.entries.split_off(&self.theta);
    }

    pub fn unite(&mut self, other: &Sketch, rules: Rules) {
        self.lower_theta(other.theta);
        other.entries.iter().for_each(|(hash, summary)| self.add(*hash, *summary, rules));
    }

    pub fn intersect(&mut self, other: &Sketch, rules: Rules) {
        if self.is_empty() || other.is_empty() {
            *self = Sketch::default();
            return;
        }
        self.lower_theta(other.theta);
        self.entries.retain(|hash, old| {
            other.entries.get(hash).map(|new| *old = rules.combine(*old, *new)).is_some()
        });
    }

    pub fn subtract(&mut self, other: &Sketch) {
        if !self.is_empty() {
            self.lower_theta(other.theta);
            self.entries.retain(|hash, _| !other.entries.contains_key(hash));
        }
    }
}

/// The first half of 128-bit MurmurHash3 with the library's seed, less its last bit.
pub fn hash(bytes: &[u8]) -> u64 {
    const FACTORS: [u64; 2] = [0x87c3_7b91_1142_53d5, 0x4cf5_ad43_2745_937f];
    let scrambled = |block: [u8; 16]| {
        let both = u128::from_le_bytes(block);
        [
            (both as u64).wrapping_mul(FACTORS[0]).rotate_left(31).wrapping_mul(FACTORS[1]),
            ((both >> 64) as u64).wrapping_mul(FACTORS[1]).rotate_left(33).wrapping_mul(FACTORS[0]),
        ]
    };
    let ((blocks, tail), mut first, mut second) = (bytes.as_chunks::<16>(), 9001_u64, 9001_u64);
    for [low, high] in blocks.iter().copied().map(scrambled) {
        first = (first ^ low)
            .rotate_left(27)
            .wrapping_add(second)
            .wrapping_mul(5)
            .wrapping_add(0x52dc_e729);
        second = (second ^ high)
            .rotate_left(31)
            .wrapping_add(first)
            .wrapping_mul(5)
            .wrapping_add(0x3849_5ab5);
    }
    let [low, high] = scrambled(std::array::from_fn(|at| tail.get(at).copied().unwrap_or(0)));
    second ^= high ^ bytes.len() as u64;
    first = (first ^ low ^ bytes.len() as u64).wrapping_add(second);
    let mixed = |half: u64| {
        let half = (half ^ half >> 33).wrapping_mul(0xff51_afd7_ed55_8ccd);
        let half = (half ^ half >> 33).wrapping_mul(0xc4ce_b9fe_1a85_ec53);
        half ^ half >> 33
    };
    mixed(first).wrapping_add(mixed(second.wrapping_add(first))) >> 1
}
