"""The docs' commands and snippets run as shown, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from momp.estimation import reasons
from momp.localization import localizer, observability, plausibility, robust
from momp.sync import reasons as timing

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Blocks of any other kind, such as `console`, need a terminal, a display or a network.
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FENCE = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)


def names(pages):
    return [page.name for page in pages]


RUNNABLE = [page for page in PAGES if BLOCK.search(page.read_text())]


@pytest.mark.parametrize("page", RUNNABLE, ids=names(RUNNABLE))
def test_a_pages_blocks_run_in_order(page, tmp_path):
    script = ["import subprocess"]
    for language, code in BLOCK.findall(page.read_text()):
        shell = f"subprocess.run(['bash', '-euc', {code!r}], check=True)"
        script.append(code if language == "python" else shell)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    run = subprocess.run(
        [sys.executable, "-c", "\n".join(script)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=names(PAGES))
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", FENCE.sub("", page.read_text())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_troubleshooting_explains_every_reason_for_doubt():
    section = (ROOT / "docs/troubleshooting.md").read_text().split("\n## ")[1]
    openings = tuple(re.findall(r"^\| (.*?) \|", section, re.MULTILINE))
    modules = reasons, timing, localizer, observability, plausibility, robust
    texts = [text for each in modules for name, text in vars(each).items() if name.isupper()]
    damage = timing.CUT_SHORT, timing.NO_START, timing.DROPPED
    doubts = [text for text in texts if isinstance(text, str) and text not in damage]
    assert [text for text in doubts if not text.startswith(openings)] == []
