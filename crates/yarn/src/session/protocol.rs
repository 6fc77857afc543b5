//! What a session's client and its master say to each other.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use lacrime_engine::Scale;
use lacrime_hadoop::Site;
use lacrime_history::event::ExecutorInfo;
use lacrime_spec::resources::Resources;
use lacrime_storage::BlockSpread;
use serde::{Deserialize, Serialize};

/// After this long with no answer to a ping, each end takes the other for dead. A process that is
/// killed is noticed at once, so this is for one that is frozen or cut off.
pub const SILENCE: Duration = Duration::from_secs(60);

/// Each call is answered with the [`Roster`] as it then is.
#[derive(Serialize, Deserialize)]
pub enum Call {
    /// Stays open for as long as the client lives.
    Attach,
    /// Is answered once the roster differs from the one with this fingerprint.
    Watch { known: u64 },
    /// The client could not use this executor, which should be replaced.
    Lose { id: String, reason: String },
    /// Asks for these executors beside these blocks, after a start, a release or too many failures.
    Acquire(Resources, BlockSpread),
    /// Dynamic allocation wants another number of executors, or has dropped some.
    Scale(Scale),
    /// Executors that start from now on get these Hadoop settings.
    Configure(Box<Site>),
    /// Gives all executors back, for this reason.
    Release(String),
    /// The session is over.
    Finish(Verdict),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Verdict {
    Succeeded,
    Failed(String),
    Killed,
}

/// The application's executors, as the master knows them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Roster {
    /// Each with its `host:port`.
    pub alive: Vec<(ExecutorInfo, String)>,
    /// Why each former executor is gone.
    pub lost: BTreeMap<String, String>,
    /// Why no more executors will come.
    pub given_up: Option<String>,
    /// Whether enough executors have started, or no more will.
    pub is_ready: bool,
    /// How many `Acquire` and `Release` calls have taken effect.
    pub resizes: u64,
    /// Every warning so far.
    pub warnings: Vec<String>,
    /// The warning, if there was one, that says why there are fewer executors than were asked for.
    pub shortage: Option<String>,
}

impl Roster {
    pub fn fingerprint(&self) -> u64 {
        let Roster { alive, lost, given_up, is_ready, resizes, warnings, shortage } = self;
        let mut hasher = DefaultHasher::new();
        // Executors and warnings are only ever added to these lists, so their lengths tell.
        (alive.len(), lost.len(), given_up, is_ready, resizes, warnings.len(), shortage)
            .hash(&mut hasher);
        hasher.finish()
    }
}
