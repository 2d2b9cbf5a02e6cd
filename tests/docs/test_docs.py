"""The commands that the docs show work, and their links lead somewhere."""
import os
import re
import shutil
import signal
import subprocess

import pytest

from harness import BUILD, ROOT, clickwise

PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)


def script(page):
    """A page's sh blocks in order, less the lines that call ./run, which is running this test."""
    blocks = [text for language, text in FENCED.findall(page.read_text()) if language == "sh"]
    return re.sub(r"^\./run\b.*\n", "", "".join(blocks), flags=re.M)


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def page_name(page):
    return page.name


@pytest.mark.heavy
@pytest.mark.parametrize("page", list(filter(script, PAGES)), ids=page_name)
def test_the_commands_on_a_page_succeed(page, tmp_path):
    folder, log = tmp_path / "work", tmp_path / "log"
    for name in ("config", "examples"):
        shutil.copytree(ROOT / name, folder / name)
    with log.open("w") as out, subprocess.Popen(
            ["bash", "-eux", "-o", "pipefail", "-c", script(page)], cwd=folder,
            env=os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}"}, stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL, stderr=out, start_new_session=True) as shell:
        try:
            status = shell.wait(timeout=200)
        finally:
            if shell.returncode is None:
                os.killpg(shell.pid, signal.SIGKILL)
    assert status == 0, log.read_text()


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", page.read_text()))
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or anchor and anchor not in anchors(target):
            broken.append(link)
    assert not broken


def test_the_reference_lists_the_commands_that_there_are():
    listed = re.findall(r"^\| `(\w+)[ `]", (ROOT / "docs/commands.md").read_text(), re.M)
    assert sorted(listed) == re.findall(r"^  (\w+) ", clickwise("--help").stdout, re.M)
