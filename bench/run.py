"""Measures each row beside its baseline, and prints the table for docs/performance.md."""
import argparse
import runpy
import tempfile
from pathlib import Path

FOLDER = Path(__file__).resolve().parent


def main() -> None:
    known = sorted(path.parent.name for path in FOLDER.glob("*/bench.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--keep", type=Path, metavar="DIR",
                        help="keep the libraries there, and use those that it already has")
    arguments = parser.parse_args()
    topics = arguments.topics or known
    if unknown := set(topics) - set(known):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(known)}")

    print("| work | result | baseline | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = arguments.keep or Path(temporary)
        scratch.mkdir(exist_ok=True)
        for topic in topics:
            measure = runpy.run_path(str(FOLDER / topic / "bench.py"))["measure"]
            for row in measure(scratch):
                print(f"| {row.work} | {row.result} | {row.baseline} | {row.ratio} |", flush=True)


if __name__ == "__main__":
    main()
