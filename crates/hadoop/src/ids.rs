//! YARN's ids as text.

use std::fmt;
use std::str::FromStr;

use super::proto::{ApplicationId, AttemptId, ContainerId};

const SEQUENCE_BITS: u32 = 40;

impl fmt::Display for ApplicationId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "application_{}_{:04}", self.cluster_started, self.number)
    }
}

impl FromStr for ApplicationId {
    type Err = String;

    fn from_str(text: &str) -> Result<ApplicationId, String> {
        let parts = text.strip_prefix("application_").and_then(|rest| rest.split_once('_'));
        parts.and_then(|(started, number)| application(started, number)).ok_or_else(|| {
            "not a YARN application id such as application_1700000000000_0007; \
             `lacrime list` shows them"
                .to_owned()
        })
    }
}

fn application(started: &str, number: &str) -> Option<ApplicationId> {
    let id = ApplicationId { cluster_started: started.parse().ok()?, number: number.parse().ok()? };
    (id.cluster_started >= 0 && id.number >= 0).then_some(id)
}

impl fmt::Display for ContainerId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("container_")?;
        if let epoch @ 1.. = self.number >> SEQUENCE_BITS {
            write!(f, "e{epoch:02}_")?;
        }
        let AttemptId { application, number: attempt } = self.attempt;
        let sequence = self.number & ((1 << SEQUENCE_BITS) - 1);
        write!(
            f,
            "{}_{:04}_{attempt:02}_{sequence:06}",
            application.cluster_started, application.number
        )
    }
}

impl ContainerId {
    pub fn parse(text: &str) -> Option<ContainerId> {
        let parts: Vec<&str> = text.strip_prefix("container_")?.split('_').collect();
        let (epoch, parts) = match parts[0].strip_prefix('e') {
            Some(epoch) => (epoch.parse::<i64>().ok()?, &parts[1..]),
            None => (0, &parts[..]),
        };
        let [started, number, attempt, sequence] = parts else { return None };
        let attempt =
            AttemptId { application: application(started, number)?, number: attempt.parse().ok()? };
        Some(ContainerId {
            attempt,
            number: (epoch << SEQUENCE_BITS) | sequence.parse::<i64>().ok()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn container_ids_round_trip() {
        for text in [
            "container_1700000000000_0007_01_000002",
            "container_e17_1700000000000_12345_02_1000000",
        ] {
            assert_eq!(ContainerId::parse(text).unwrap().to_string(), text);
        }
        for text in ["container_", "container_e_1_1_1_1", "container_1_1_1", "application_1_1"] {
            assert_eq!(ContainerId::parse(text), None);
        }
    }
}
