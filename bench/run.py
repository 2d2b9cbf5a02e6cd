"""Measures each row beside its baseline, and prints the table for docs/performance.md."""
import argparse
import runpy
import tempfile
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
VERDICTS = {None: "", True: ": met", False: ": **missed**"}


def main() -> None:
    known = sorted(path.parent.name for path in FOLDER.glob("*/bench.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(known)}; all by default")
    topics = parser.parse_args().topics or known
    if unknown := set(topics) - set(known):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(known)}")

    print("| work | result | baseline | ratio | target |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for topic in topics:
            measure = runpy.run_path(str(FOLDER / topic / "bench.py"))["measure"]
            for row in measure(Path(scratch)):
                print(f"| {row.work} | {row.result} | {row.baseline} | {row.ratio} "
                      f"| {row.target}{VERDICTS[row.met]} |", flush=True)


if __name__ == "__main__":
    main()
