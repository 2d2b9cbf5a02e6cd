"""What a release was asked, and how to ask it again. With the build folder of a release,

    PYTHONPATH=tests/support python3 -m release tests/release/VERSION BUILD_FOLDER

stores its answers. Those of a published release are never made again.
"""
import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import DATA, REFERENCE

LIBRARY = DATA / "libraries" / "version-1.cwlib"
STREAM = REFERENCE / "atom-stream.csv"
CLICKS = 3000
ARRAYS = {"grid", "probability", "covariance", "from_ps", "to_ps", "count", "value"}


def call(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)


def output(*command, **options):
    done = call(*command, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def json_lines(text):
    """With arrays of numbers cut to their first, which still shows their type."""
    def brief(fields):
        return {key: value[:1] if key in ARRAYS and isinstance(value, list) else value
                for key, value in fields.items()}
    return [json.loads(line, object_hook=brief) for line in text.splitlines() if line[:1] == "{"]


def flags(program):
    commands = re.findall(r"^  (\w+) ", output(program, "--help"), re.M)
    return {name: re.findall(r"^  ((?:-., )?--\S+)", output(program, name, "--help"), re.M)
            for name in commands}


def commands(release, program, folder):
    """The exit status and the messages of each line of commands.txt, in order."""
    shutil.copytree(release, folder, dirs_exist_ok=True)
    for name, path in {"old.cwlib": LIBRARY, "old.shard": LIBRARY.with_suffix(".shard"),
                       "stream.csv": STREAM}.items():
        shutil.copy(path, folder / name)
    rows = (REFERENCE / "atom.waits.csv").read_text().splitlines()[6:8]
    (folder / "waits.csv").write_text("".join(",".join(row.split(",")[:50]) + "\n" for row in rows))
    (folder / "run.ini").write_text("[run]\nlibrary = old.cwlib\nsource = stream.csv\nbatch = 1\n"
                                    "Mode = track\njump-rate = 5 s\njson = yes\nlive = no\n")
    answers = []
    for line in (release / "commands.txt").read_text().splitlines():
        done = call(program, *shlex.split(line), cwd=folder)
        answers.append({"line": line, "exit": done.returncode, "says": json_lines(done.stdout)})
    return answers


def mean_wait_ps(config, program, folder):
    """With a grid's unknown in the middle of its range; a small share of its library is built too.
    With no grid, the unknowns are at a tenth of their upper ends, and there are clicks enough for
    over a thousand of a blinking emitter's spells."""
    text = config.read_text()
    if grid := re.search(r"^(\w+) = (\S+) : (\S+) : (\d+)", text, re.M):
        name, low, high, points = grid.groups()
        output(program, "build", config, "--set", "library.records=4", "--shard", f"0/{points}",
               "-o", folder / "shard")
        values, clicks = [f"{name}={(float(low) + float(high)) / 2}"], CLICKS
    else:
        ranges = re.findall(r"^([\w.]+) = [^:;\n]+ : ([^;\n]+)", text, re.M)
        values, clicks = [f"{name}=({high}) / 10" for name, high in ranges], 300 * CLICKS
    sets = [word for value in values for word in ("--set", value)]
    output(program, "simulate", config, *sets, "--clicks", clicks, "-o", folder / "made.ptu")
    return json.loads(output(program, "info", folder / "made.ptu", "--json"))["last_ps"] / clicks


def c_program(release, headers, build, folder):
    """Links against bare names, as the release's programs did, and then loads `build`'s library."""
    declared = "".join(path.read_text() for path in (release / "include/clickwise").iterdir())
    stubs = "".join(f"void {name}(void) {{}}\n"
                    for name in re.findall(r"^CW_API [^(]*?(\w+)\(", declared, re.M))
    output("cc", "-shared", "-fPIC", "-Wl,-soname,libclickwise.so.1", "-x", "c", "-",
           "-o", folder / "stubs.so", input=stubs)
    output("cc", "-Wall", "-Werror", "-I", headers, release / "program.c", folder / "stubs.so",
           "-o", folder / "program")
    return json_lines(output(folder / "program", LIBRARY, STREAM, cwd=release,
                             env={"LD_LIBRARY_PATH": str(build)}))


def store(release, build):
    program = build / "clickwise"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        answers = {
            "flags": flags(program),
            "commands": commands(release, program, folder),
            "mean_wait_ps": {config.name: mean_wait_ps(config, program, folder)
                             for config in sorted((release / "config").iterdir())},
            "program": c_program(release, release / "include", build, folder),
        }
    (release / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")


if __name__ == "__main__":
    store(*(Path(word).resolve() for word in sys.argv[1:]))
