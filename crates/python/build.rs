//! The binary holds the Python packages, and Cargo would not notice a file that is added to one.

fn main() {
    println!("cargo::rerun-if-changed=../../python");
}
