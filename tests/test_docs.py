"""Follows the manual's links, and runs its Python examples: each page's blocks as one script.

`<!-- not run: REASON -->` on the line before a block leaves it out.
"""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from receiving import broadcast

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"(?P<skip><!-- not run: .+? -->\s*)?^```python\n(?P<code>(?s:.*?))^```", re.M)


def script_of(text):
    """The examples, on the lines that they have in the page, so that a traceback points there."""
    script = ""
    for example in EXAMPLE.finditer(text):
        if not example["skip"]:
            line = text.count("\n", 0, example.start("code"))
            script += "\n" * (line - script.count("\n")) + example["code"]
    return script


PAGES = [page for page in MANUAL if script_of(page.read_text())]


def test_examples_are_found_and_keep_their_lines():
    text = "A\n```python\na\n```\n<!-- not run: slow -->\n```python\nb\n```\n```python\nc\n```\n"
    assert script_of(text) == "\n\na\n\n\n\n\n\n\nc\n"
    assert ROOT / "docs/python-api.md" in PAGES


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    script = script_of(page.read_text())
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if "drive.cf32" in script:
        broadcast()[1][:1_000_000].tofile(tmp_path / "drive.cf32")
    (tmp_path / page.name).write_text(script)
    done = subprocess.run(
        [sys.executable, page.name], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr


def test_links_lead_to_files_and_headings():
    broken = []
    for page in MANUAL:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose_of(page)):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def prose_of(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text())


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_toy_standard_decodes():
    runpy.run_path(str(ROOT / "examples/toy_standard.py"))  # It ends by checking its bits.
