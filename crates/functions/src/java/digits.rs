//! Exact decimal rounding, for numbers that are rounded or printed.

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    HalfUp,
    HalfEven,
    Ceiling,
    Floor,
}

/// The number `unscaled / 10^scale`.
#[derive(Clone, Copy)]
pub struct Digits {
    pub unscaled: i128,
    pub scale: i32,
}

impl Digits {
    /// The shortest digits that name a finite double, which are what Java rounds.
    pub fn of(value: f64) -> Option<Digits> {
        let text = format!("{value:e}");
        let (mantissa, exponent) = text.split_once('e')?;
        let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
        Some(Digits {
            unscaled: mantissa.replace('.', "").parse().ok()?,
            scale: decimals - exponent.parse::<i32>().ok()?,
        })
    }

    /// With at most `scale` decimals.
    pub fn round(self, scale: i32, mode: Mode) -> Digits {
        if scale >= self.scale {
            return self;
        }
        let dropped = self.scale.abs_diff(scale);
        let (kept, rest, half) = match (i64::try_from(self.unscaled), dropped) {
            // The processor divides 64 bits itself, where 128 bits take a call.
            (Ok(small), ..=18) => {
                let unit = 10_i64.pow(dropped);
                ((small / unit).into(), (small % unit).into(), (unit / 2).into())
            }
            (_, ..=38) => {
                let unit = 10_i128.pow(dropped);
                (self.unscaled / unit, self.unscaled % unit, unit / 2)
            }
            _ => (0, self.unscaled, i128::MAX),
        };
        let away = match mode {
            Mode::HalfUp => rest.abs() >= half,
            Mode::HalfEven => rest.abs() > half || (rest.abs() == half && kept % 2 != 0),
            Mode::Ceiling => rest > 0,
            Mode::Floor => rest < 0,
        };
        Digits { unscaled: kept + if away { rest.signum() } else { 0 }, scale }
    }

    /// The unscaled value at a scale that is no smaller.
    pub fn at_scale(self, scale: i32) -> Option<i128> {
        if self.unscaled == 0 || scale == self.scale {
            return Some(self.unscaled);
        }
        self.unscaled.checked_mul(10_i128.checked_pow(scale.abs_diff(self.scale))?)
    }

    pub fn to_double(self) -> Option<f64> {
        format!("{}e{}", self.unscaled, -i64::from(self.scale)).parse().ok()
    }

    /// Without a sign, and with exactly `decimals` decimals, which is no fewer than it has.
    pub fn plain(self, decimals: usize) -> String {
        let zeros =
            if self.unscaled == 0 { 0 } else { (decimals as i64 - i64::from(self.scale)) as usize };
        let digits = format!("{}{}", self.unscaled.unsigned_abs(), "0".repeat(zeros));
        let mut digits = "0".repeat((decimals + 1).saturating_sub(digits.len())) + &digits;
        if decimals > 0 {
            digits.insert(digits.len() - decimals, '.');
        }
        digits
    }
}
