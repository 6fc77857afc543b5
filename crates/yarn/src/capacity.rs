//! Whether a run's containers fit a cluster that has nothing else to do.

use anyhow::{Result, bail};
use lacrime_base::invalid;
use lacrime_base::units::plural;
use lacrime_hadoop::{ApplicationId, Node, Resource, ResourceManager};
use lacrime_spec::resources::{Resources, Size};

const MINIMUM_ALLOCATION: &str = "yarn.scheduler.minimum-allocation-mb";

pub struct Capacity {
    pub nodes: Vec<Node>,
    largest: Resource,
    /// YARN rounds a container's memory up to a multiple of this many MiB.
    step: u64,
}

/// How many of the executors that were asked for can run at once.
pub struct Fit {
    pub executors: u32,
    pub warning: Option<String>,
}

impl Capacity {
    /// Also gives a fresh application id, which comes in the same answer as the size limit.
    pub async fn survey(manager: &ResourceManager) -> Result<(ApplicationId, Capacity)> {
        let (application, nodes, step) = tokio::join!(
            manager.new_application(),
            manager.nodes(),
            manager.setting(MINIMUM_ALLOCATION)
        );
        let (id, largest) = application?;
        // If the step is unknown, assume none: a guess must not refuse what would fit.
        let step = step.and_then(|step| step.parse().ok()).unwrap_or(1).max(1);
        Ok((id, Capacity { nodes: nodes?, largest, step }))
    }

    pub fn running_nodes(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| node.is_running())
    }

    /// A line for each node that is out of service, with its remedy.
    pub fn ailments(&self) -> Vec<String> {
        let describe = |node: &Node| match node.state.as_str() {
            "UNHEALTHY" => Some(format!(
                "node {} is unhealthy: {}{}",
                node.id,
                node.health_report,
                disk_advice(node)
            )),
            "LOST" => Some(format!("node {} is lost; start its NodeManager again", node.id)),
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
        Size(memory.mebibytes().next_multiple_of(self.step).min(self.largest.mebibytes) << 20)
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
        let room = room(&sizes, master.mebibytes(), executor.mebibytes());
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

/// How many executors fit when the master is placed best. Cores are left out, as by default
/// YARN does not count them; the master copes with getting fewer.
fn room(nodes: &[u64], master: u64, executor: u64) -> u64 {
    let executor = executor.max(1);
    let without_master: u64 = nodes.iter().map(|node| node / executor).sum();
    let displaced = |node: &u64| Some(node / executor - node.checked_sub(master)? / executor);
    nodes.iter().filter_map(displaced).min().map_or(0, |displaced| without_master - displaced)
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
    use super::room;

    #[test]
    fn the_master_takes_the_gap_that_costs_least() {
        assert_eq!(room(&[4096, 4096], 1024, 2048), 3);
        assert_eq!(room(&[4096, 5120], 1024, 2048), 4);
        assert_eq!(room(&[2048], 1024, 2048), 0);
        assert_eq!(room(&[512, 512], 1024, 256), 0);
    }
}
