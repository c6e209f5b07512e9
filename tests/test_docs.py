import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
WALK_THROUGHS = [README, ROOT / "docs" / "tutorial.md"]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)

# The paths of `xvaql risk` change no figure that a page shows.
FEW_PATHS = (
    'xvaql() { if [ "$1" = risk ]; then command xvaql "$@" --paths 256; else command xvaql "$@"; fi; }'
)


def blocks(page):
    kinds = ("python", "sh", "text") if page in WALK_THROUGHS else ("python",)
    return [(kind, text) for kind, text in FENCED.findall(page.read_text()) if kind in kinds]


def shell(commands):
    kept = [line for line in commands.splitlines() if not line.startswith(("pip install ", "make "))]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = "\n".join([FEW_PATHS, *kept])
    done = subprocess.run(
        ["sh", "-ec", script], capture_output=True, text=True, env=os.environ | {"PATH": path}
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def amounts(text):
    return [float(amount.replace(",", "")) for amount in re.findall(r"-?\d{1,3}(?:,\d{3})+", text)]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_pages_blocks_run_in_order_and_print_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for kind, text in blocks(page):
        if kind == "python":
            exec(compile(text, str(page), "exec"), names)
        elif kind == "sh":
            printed = shell(text)
        else:
            assert [
                one for one in amounts(text) if pytest.approx(one, rel=1e-3) not in amounts(printed)
            ] == []

    assert "xq" in names


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", FENCED.sub("", page.read_text()))
    targets = [(page.parent / (file or page.name), anchor) for file, anchor in links]

    assert [file for file, _ in targets if not file.exists()] == []
    assert [(file, anchor) for file, anchor in targets if anchor and anchor not in anchors(file)] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\|.*\]\(docs/(.+?\.md)\)", README.read_text(), re.MULTILINE)

    assert sorted(listed) == [page.name for page in PAGES[1:]]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    folders = "xvaql|instruments|calibration|tests|examples|benchmarks"
    named = re.findall(rf"[` ]((?:{folders})/[\w/.]*\w)", page.read_text())

    assert [name for name in named if not (ROOT / name).exists()] == []
