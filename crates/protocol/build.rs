//! Generates the messages from the descriptors, which needs no `protoc`.

fn main() -> std::io::Result<()> {
    const DESCRIPTORS: &str = "spark-connect.descriptors";
    println!("cargo::rerun-if-changed={DESCRIPTORS}");
    tonic_prost_build::configure()
        .build_client(false)
        .build_server(false)
        .file_descriptor_set_path(DESCRIPTORS)
        .skip_protoc_run()
        .compile_protos::<&str>(&[], &[])
}
