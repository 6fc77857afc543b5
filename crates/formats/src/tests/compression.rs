//! Every codec gives the text back, also from joined files, and none hides that a file is cut off.

use std::io::Write;

use anyhow::Result;
use lacrime_spec::dataset::Dataset;

use super::{Bench, Cells};

/// Hadoop's framing, with two chunks in each block and an empty block at the end.
fn hadoop_blocks(text: &[u8], pack: fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let mut out = Vec::new();
    for block in text.chunks(70_000) {
        out.extend((block.len() as u32).to_be_bytes());
        for chunk in block.chunks(40_000).map(pack) {
            out.extend((chunk.len() as u32).to_be_bytes());
            out.extend(chunk);
        }
    }
    [out, vec![0; 4]].concat()
}

fn packed(extension: &str, text: &[u8]) -> Vec<u8> {
    macro_rules! through {
        ($encoder:expr) => {{
            let mut encoder = $encoder;
            encoder.write_all(text).unwrap();
            encoder.finish().unwrap()
        }};
    }
    let fast = flate2::Compression::fast();
    match extension {
        "gz" => through!(flate2::write::GzEncoder::new(Vec::new(), fast)),
        "deflate" => through!(flate2::write::ZlibEncoder::new(Vec::new(), fast)),
        "bz2" => through!(bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast())),
        "xz" => through!(liblzma::write::XzEncoder::new(Vec::new(), 0)),
        "zst" => zstd::encode_all(text, 1).unwrap(),
        "snappy" => {
            hadoop_blocks(text, |chunk| snap::raw::Encoder::new().compress_vec(chunk).unwrap())
        }
        _ => hadoop_blocks(text, lz4_flex::block::compress),
    }
}

async fn read(bench: &Bench, name: &str, bytes: &[u8]) -> Result<Cells> {
    bench.write_as(name, bytes);
    bench.query(&Dataset::inferred(name), "SELECT count(*), sum(n) FROM t").await
}

#[tokio::test]
async fn every_codec_is_read_whole_or_refused() {
    let (bench, mut random) = (Bench::new(), fastrand::Rng::with_seed(5));
    let rows: String = (0..12_000).map(|n| format!("{n},x{:x}\n", random.u64(..))).collect();
    for extension in ["gz", "deflate", "bz2", "xz", "zst", "snappy", "lz4"] {
        let name = format!("t.csv.{extension}");
        let bytes = [packed(extension, b"n,s\n"), packed(extension, rows.as_bytes())].concat();
        let found = read(&bench, &name, &bytes).await.unwrap();
        assert_eq!(found, [[Some("12000".to_owned()), Some("71994000".to_owned())]], "{name}");
        for missing in [5, 1000] {
            let error = read(&bench, &name, &bytes[..bytes.len() - missing]).await.unwrap_err();
            assert!(error.to_string().contains("cut off or damaged"), "{name}: {error}");
        }
    }
}

#[tokio::test]
async fn compressed_bytes_are_never_read_as_text() {
    let bench = Bench::new();
    for (name, bytes) in [
        ("part-0", packed("snappy", b"n\n1\n")),
        ("part-1", packed("lz4", "n\n1\n".repeat(200).as_bytes())),
        ("t.csv.lz4", b"\x04\x22\x4d\x18abc".to_vec()),
    ] {
        let error = read(&bench, name, &bytes).await.unwrap_err();
        assert!(error.to_string().contains("is compressed with"), "{name}: {error}");
    }
}
