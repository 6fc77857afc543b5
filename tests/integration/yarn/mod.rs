//! Runs on real HDFS and YARN daemons. `faults` starts a cluster of its own, to break.

mod allocation;
mod control;
mod faults;
mod harness;
mod kerberos;
mod losses;
mod managers;
mod runs;
mod sessions;
mod settings;
