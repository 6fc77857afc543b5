//! Dates and timestamps, as Spark gets them from ORC's Java reader.
//!
//! A timestamp is stored as the time on the clock of the machine that wrote it. A reader gives the
//! instant at which the clock of its own machine shows the same time, whatever the session's zone.

use anyhow::{Result, anyhow};
use chrono::NaiveDate;
use lacrime_types::time::{MICROS_PER_SECOND, Zone};

use crate::calendar::{gregorian_micros, old_offset, with_modern_offset};

/// Reads the timestamps of one stripe.
#[derive(Clone, Copy)]
pub struct Clock {
    /// Seconds are counted from this one, which is the start of 2015 for the writer.
    base: i64,
    /// `None` if the instants need no shifting.
    writer: Option<Zone>,
    reader: Zone,
    is_julian: bool,
}

impl Clock {
    /// An empty `writer` means that the writer did not say, and is taken to be like the reader.
    pub fn of_wall_times(writer: &str, reader: Zone, is_julian: bool) -> Result<Clock> {
        let writer = match writer {
            "" => reader,
            name => Zone::parse(name).map_err(|_| anyhow!("its time zone `{name}` is unknown"))?,
        };
        let base = start_of_2015(writer);
        Ok(Clock { base, writer: (writer != reader).then_some(writer), reader, is_julian })
    }

    pub fn of_instants(reader: Zone, is_julian: bool) -> Clock {
        Clock { base: start_of_2015(Zone::UTC), writer: None, reader, is_julian }
    }

    /// The lowest three bits of `packed_nanos` count the zeros that were cut from its end.
    pub fn micros(&self, seconds: i64, packed_nanos: i64) -> i64 {
        let nanos = match packed_nanos & 7 {
            0 => packed_nanos >> 3,
            zeros => (packed_nanos >> 3).wrapping_mul(10_i64.pow(zeros as u32 + 1)),
        };
        let mut seconds = seconds.wrapping_add(self.base);
        // Writers divide milliseconds toward zero, which puts times before 1970 a second late.
        if seconds < 0 && nanos > 999_999 {
            seconds = seconds.wrapping_sub(1);
        }
        let mut micros =
            seconds.wrapping_mul(MICROS_PER_SECOND).wrapping_add(nanos.div_euclid(1000));
        if let Some(writer) = self.writer {
            let wall = micros.wrapping_add(old_offset(micros, writer));
            let near = wall.wrapping_sub(old_offset(micros, self.reader));
            micros = wall.wrapping_sub(old_offset(near, self.reader));
        }
        match self.is_julian {
            true => gregorian_micros(micros, self.reader),
            false => with_modern_offset(micros, self.reader),
        }
    }
}

fn start_of_2015(zone: Zone) -> i64 {
    const DAY: NaiveDate = NaiveDate::from_ymd_opt(2015, 1, 1).unwrap();
    zone.instant(DAY.into()) / MICROS_PER_SECOND
}
