"""The command line of scripts/bench."""

import argparse
import json
import os
import sys
from pathlib import Path

import chart
import races
import scale
from harness import markdown
from races import Setting

RACES = races.RACES | scale.RACES


def main() -> None:
    listed = [f"  {name:16}{race.__doc__}" for name, race in RACES.items()]
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Prints each measurement as a Markdown table; by default, all of them.",
        epilog="\n".join(["measurements:", *listed, f"  {'chart':16}draws docs/images/speed.svg"]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("races", nargs="*", metavar="MEASUREMENT")
    parser.add_argument("--folder", type=Path, required=True, help="keeps data and figures")
    parser.add_argument("--rows", type=int, default=3_000_000, help="how many crimes to generate")
    parser.add_argument("--data", type=Path, help="files of your own, laid out as generated ones")
    parser.add_argument("--turns", type=int, default=5, help="runs behind each median")
    parser.add_argument("--quick-tpch", action="store_true", help="leave Spark out of TPC-H")
    asked = parser.parse_args()
    if unknown := set(asked.races) - {*RACES, "chart"}:
        parser.error(f"no measurement is named {min(unknown)}; see --help")

    folder = asked.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    # The user's profile could send an embedded run to a cluster.
    (folder / "profile.yaml").write_text("master: local\n")
    os.environ["LACRIME_PROFILE"] = str(folder / "profile.yaml")
    os.environ["LACRIME_HISTORY_DIR"] = str(folder / "history")
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    data = asked.data and asked.data.resolve()
    setting = Setting(folder, asked.rows, data, asked.turns, with_spark=not asked.quick_tpch)

    kept = folder / "figures.json"
    tables = json.loads(kept.read_text()) if kept.exists() else {}
    for name in asked.races or [*RACES, "chart"]:
        if name != "chart":
            tables[name] = RACES[name](setting)
            kept.write_text(json.dumps(tables))
            print(f"## {name}\n\n{markdown(tables[name])}\n", flush=True)
        elif missing := [race for race in chart.PANELS if race not in tables]:
            sys.exit(f"the chart lacks figures; first run: scripts/bench {' '.join(missing)}")
        else:
            chart.draw(tables, Path("docs/images/speed.svg"))


if __name__ == "__main__":
    main()
