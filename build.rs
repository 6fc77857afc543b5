//! Tells Cargo what the binary embeds, and how to link it.

fn main() {
    // `lacrime init` holds these folders, and Cargo would not notice a file that is added to one.
    println!("cargo::rerun-if-changed=jobs");
    println!("cargo::rerun-if-changed=conf");

    // At a fixed address, the loader need not patch some 400,000 pointers at every start.
    let target = std::env::var("TARGET").unwrap_or_default();
    let features = std::env::var("CARGO_CFG_TARGET_FEATURE").unwrap_or_default();
    if target.ends_with("-linux-gnu") && !features.contains("crt-static") {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
