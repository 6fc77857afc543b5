//! Whether a run's containers fit a cluster that has nothing else to do.

use anyhow::{Result, bail};
use lacrime_base::invalid;
use lacrime_base::units::plural;
use lacrime_hadoop::{ApplicationId, Node, Resource, ResourceManager, host_of};
use lacrime_spec::resources::{Resources, Size};

const MINIMUM_ALLOCATION: &str = "yarn.scheduler.minimum-allocation-mb";
/// The fair scheduler's step, under its present name and its old one.
const INCREMENTS: [&str; 2] = [
    "yarn.resource-types.memory-mb.increment-allocation",
    "yarn.scheduler.increment-allocation-mb",
];
const CALCULATOR: &str = "yarn.scheduler.capacity.resource-calculator";

pub struct Capacity {
    pub nodes: Vec<Node>,
    largest: Resource,
    /// YARN rounds a container's memory up to `minimum` MiB, then to a multiple of `step`.
    minimum: u64,
    step: u64,
    /// By default, the capacity scheduler fills a node by memory alone.
    counts_cores: bool,
}

/// How many of the executors that were asked for can run at once.
pub struct Fit {
    pub executors: u32,
    pub warning: Option<String>,
}

impl Capacity {
    /// Also gives a fresh application id, which comes in the same answer as the size limit.
    pub async fn survey(manager: &ResourceManager) -> Result<(ApplicationId, Capacity)> {
        Capacity::survey_for(manager.new_application(), manager).await
    }

    /// `application` gives an id and the size limit, which YARN may have been asked for already.
    pub async fn survey_for(
        application: impl Future<Output = Result<(ApplicationId, Resource)>>,
        manager: &ResourceManager,
    ) -> Result<(ApplicationId, Capacity)> {
        let (application, nodes, minimum, scheduling) = tokio::join!(
            application,
            manager.nodes(),
            manager.setting(MINIMUM_ALLOCATION),
            manager.scheduling()
        );
        let (id, largest) = application?;
        // What is unknown is taken to be no limit, since a guess must not refuse what would fit.
        let minimum = minimum.as_deref().and_then(parse_mebibytes).unwrap_or(1);
        let scheduling = scheduling.cloned().unwrap_or_default();
        let step = match scheduling.is_fair {
            true => {
                let (new, old) =
                    tokio::join!(manager.setting(INCREMENTS[0]), manager.setting(INCREMENTS[1]));
                new.or(old).as_deref().and_then(parse_mebibytes).unwrap_or(1024)
            }
            false => minimum,
        };
        let own_file = manager.site().companion("capacity-scheduler.xml").unwrap_or_default();
        let calculator = own_file.get(CALCULATOR).unwrap_or_default();
        let counts_cores = scheduling.counts_cores || calculator.contains("Dominant");
        Ok((id, Capacity { nodes: nodes?, largest, minimum, step, counts_cores }))
    }

    pub fn running_nodes(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| node.is_running())
    }

    /// A line for each node that is out of service, with its remedy.
    pub fn ailments(&self) -> Vec<String> {
        // A node's id holds its port, which by default changes at each start, and YARN goes on
        // listing the old id as lost.
        let is_back = |lost: &Node| {
            self.nodes.iter().any(|node| {
                ["RUNNING", "UNHEALTHY"].contains(&node.state.as_str())
                    && host_of(&node.id) == host_of(&lost.id)
            })
        };
        let describe = |node: &Node| match node.state.as_str() {
            "UNHEALTHY" => Some(format!(
                "node {} is unhealthy: {}{}",
                node.id,
                node.health_report,
                disk_advice(node)
            )),
            "LOST" if !is_back(node) => {
                Some(format!("node {} is lost; start its NodeManager again", node.id))
            }
            _ => None,
        };
        self.nodes.iter().filter_map(describe).collect()
    }

    pub fn check_nodes(&self) -> Result<()> {
        match (self.running_nodes().next(), self.ailments()) {
            (Some(_), _) => Ok(()),
            (None, ailments) if ailments.is_empty() => bail!(
                "YARN has no running node. Start the NodeManagers; if they run, their logs say why \
                 they cannot reach yarn.resourcemanager.hostname, which must not resolve to \
                 loopback on the ResourceManager's machine"
            ),
            (None, ailments) => bail!("YARN has no healthy node:\n{}", ailments.join("\n")),
        }
    }

    /// What YARN grants for a request of `memory`.
    pub fn granted(&self, memory: Size) -> Size {
        Size(
            memory
                .mebibytes()
                .max(self.minimum)
                .next_multiple_of(self.step)
                .min(self.largest.mebibytes)
                << 20,
        )
    }

    pub fn fit(&self, resources: Resources, driver_memory: Size) -> Result<Fit> {
        self.check_nodes()?;
        self.check_size("the master's container", driver_memory, "--driver-memory")?;
        self.check_size("an executor", resources.memory, "--executor-memory")?;
        if resources.cores > self.largest.cores {
            return Err(invalid!(
                "an executor of {} does not fit: YARN allows {} at most. Lower --executor-cores, \
                 or raise yarn.scheduler.maximum-allocation-vcores",
                plural(resources.cores.into(), "core"),
                self.largest.cores
            ));
        }
        let (master, executor) = (self.granted(driver_memory), self.granted(resources.memory));
        let sizes: Vec<u64> = self.running_nodes().map(|node| node.mebibytes).collect();
        let (room_by_memory, room) = (
            self.room(master, executor, None),
            self.room(master, executor, self.counts_cores.then_some(resources.cores)),
        );
        if room < room_by_memory.min(resources.executors.into()) {
            return self.fit_by_cores(resources, room);
        }
        let circumstances = format!(
            "beside the master's {master} on {} with {} in all{}",
            plural(sizes.len() as u64, "node"),
            Size(sizes.iter().sum::<u64>() << 20),
            match executor > resources.memory {
                true => format!(" (YARN rounds {} up to {executor})", resources.memory),
                false => String::new(),
            }
        );
        if room == 0 {
            return Err(invalid!(
                "an executor of {executor} does not fit {circumstances}. Lower --executor-memory, \
                 or raise yarn.nodemanager.resource.memory-mb"
            ));
        }
        let executors = u64::from(resources.executors).min(room) as u32;
        let warning = (executors < resources.executors).then(|| {
            format!("only {executors} of {} executors of {executor} fit {circumstances}; running on those", resources.executors)
        });
        Ok(Fit { executors, warning })
    }

    /// For when cores, not memory, limit the executors to `room`.
    fn fit_by_cores(&self, resources: Resources, room: u64) -> Result<Fit> {
        let cores = plural(resources.cores.into(), "core");
        let circumstances = format!(
            "beside the master's core on {} with {} in all",
            plural(self.running_nodes().count() as u64, "node"),
            plural(self.running_nodes().map(|node| node.cores).sum(), "core")
        );
        if room == 0 {
            return Err(invalid!(
                "an executor of {cores} does not fit {circumstances}. Lower --executor-cores, or \
                 raise yarn.nodemanager.resource.cpu-vcores"
            ));
        }
        let warning = format!(
            "only {room} of {} executors of {cores} fit {circumstances}; running on those",
            resources.executors
        );
        Ok(Fit { executors: room as u32, warning: Some(warning) })
    }

    /// How many executors fit when the master is placed best. `cores` is none if they do not count.
    fn room(&self, master: Size, executor: Size, cores: Option<u32>) -> u64 {
        let holds = |mebibytes: u64, free_cores: u64| {
            let by_cores = cores.map_or(u64::MAX, |cores| free_cores / u64::from(cores.max(1)));
            by_cores.min(mebibytes / executor.mebibytes().max(1))
        };
        let all: u64 = self.running_nodes().map(|node| holds(node.mebibytes, node.cores)).sum();
        let displaced = |node: &Node| {
            let left = node.mebibytes.checked_sub(master.mebibytes())?;
            Some(holds(node.mebibytes, node.cores) - holds(left, node.cores.saturating_sub(1)))
        };
        self.running_nodes().filter_map(displaced).min().map_or(0, |displaced| all - displaced)
    }

    fn check_size(&self, what: &str, memory: Size, flag: &str) -> Result<()> {
        let largest_node = self.running_nodes().map(|node| node.mebibytes).max().unwrap_or(0);
        let (most, property) = match largest_node <= self.largest.mebibytes {
            true => (largest_node, "yarn.nodemanager.resource.memory-mb"),
            false => (self.largest.mebibytes, "yarn.scheduler.maximum-allocation-mb"),
        };
        if memory.mebibytes() <= most {
            return Ok(());
        }
        let most = Size(most << 20);
        Err(invalid!(
            "{what} of {memory} does not fit: YARN allows {most} at most. Lower {flag}, or raise {property}"
        ))
    }
}

/// `512`, `512Mi` or `1Gi`.
fn parse_mebibytes(text: &str) -> Option<u64> {
    let (digits, factor) = match text.strip_suffix("Gi") {
        Some(digits) => (digits, 1024),
        None => (text.trim_end_matches("Mi"), 1),
    };
    Some(digits.trim().parse::<u64>().ok()?.checked_mul(factor)?.max(1))
}

fn disk_advice(node: &Node) -> &'static str {
    match node.health_report.contains("threshold") || node.health_report.contains("usable space") {
        true => {
            "; free disk space there, or raise \
            yarn.nodemanager.disk-health-checker.max-disk-utilization-per-disk-percentage"
        }
        false => "",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn node(id: &str, state: &str, mebibytes: u64) -> Node {
        let (id, state) = (id.to_owned(), state.to_owned());
        Node { id, rack: String::new(), state, health_report: String::new(), mebibytes, cores: 4 }
    }

    fn cluster(nodes: Vec<Node>) -> Capacity {
        let largest = Resource { mebibytes: 8192, cores: 4 };
        Capacity { nodes, largest, minimum: 256, step: 1024, counts_cores: true }
    }

    #[test]
    fn the_master_takes_the_gap_that_costs_least() {
        let room = |nodes: &[u64], executor: u64, cores| {
            let nodes = nodes.iter().map(|size| node("a:1", "RUNNING", *size)).collect();
            cluster(nodes).room(Size(1 << 30), Size(executor << 20), cores)
        };
        assert_eq!(room(&[4096, 4096], 2048, None), 3);
        assert_eq!(room(&[4096, 5120], 2048, None), 4);
        assert_eq!(room(&[2048], 2048, None), 0);
        assert_eq!(room(&[512, 512], 256, None), 0);
        assert_eq!(room(&[8192], 1024, Some(4)), 0);
        assert_eq!(room(&[8192, 8192], 1024, Some(2)), 3);
    }

    #[test]
    fn a_lost_node_that_is_back_on_another_port_is_no_ailment() {
        let nodes = [("a:1", "LOST"), ("a:2", "RUNNING"), ("b:1", "LOST")];
        let ailments = cluster(nodes.map(|(id, state)| node(id, state, 0)).into()).ailments();
        assert_eq!(ailments, ["node b:1 is lost; start its NodeManager again"]);
    }
}
