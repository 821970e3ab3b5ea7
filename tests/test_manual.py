"""Run the Python blocks of the README and of each page. Building the manual runs the vignettes.

A block that cannot run here, such as one with a cluster's address, has a comment on the line above its fence,
which a reader does not see. It must still be valid Python:

    <!-- not run: needs a cluster -->
"""

import os
import re
import textwrap
import traceback
from pathlib import Path

import pytest
from matplotlib import pyplot

from ctimpute.methods.registry import METHODS
from tests.conftest import unavailable

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"^(?P<mark>[ ]*<!-- not run: \S[^\n]*-->\n+)?(?P<indent>[ ]*)```(?:python|py)[ ]*\n(?P<code>.*?)^(?P=indent)```",
    re.MULTILINE | re.DOTALL,
)

# An example may show a logged event. Any other warning fails.
pytestmark = pytest.mark.filterwarnings("ignore::ctimpute.ImputationWarning")


def blocks(text, name):
    """The blocks to run, compiled so that a traceback gives the page's own line numbers."""
    found = []
    for match in BLOCK.finditer(text):
        padding = "\n" * text.count("\n", 0, match.start("code"))
        code = compile(padding + textwrap.dedent(match["code"]), name, "exec")
        if not match["mark"]:
            found.append(code)
    return found


@pytest.fixture
def run(tmp_path, monkeypatch, extra):
    """Run pieces of code in one namespace and an empty folder."""
    if folder := os.environ.get("CTIMPUTE_DATA"):
        monkeypatch.setenv("CTIMPUTE_DATA", str(Path(folder).expanduser().resolve()))
    monkeypatch.chdir(tmp_path)

    def run(pieces):
        namespace = {"__name__": "__main__"}
        try:
            for piece in pieces:
                exec(piece, namespace)
        except ImportError as error:
            module = getattr(error.__cause__ or error, "name", None)
            if module and (package := module.partition(".")[0]) != "ctimpute":
                extra(package)
            raise
        except OSError as error:
            if Path(traceback.extract_tb(error.__traceback__)[-1].filename).name == "datasets.py":
                unavailable(f"needs a data set: {error}")
            raise
        return namespace

    yield run
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_page_runs(page, run, request):
    if page.name == "r.md":
        request.getfixturevalue("r")
    run(blocks(page.read_text(encoding="utf-8"), str(page)))


def test_the_specification_names_functions_and_tests_that_exist():
    references = re.findall(r"`([\w/]+\.py)::(\w+)`", (ROOT / "docs/specification.md").read_text(encoding="utf-8"))
    assert len(references) > 30
    for file, name in references:
        source = (ROOT / ("tests" if name.startswith("test_") else "ctimpute") / file).read_text(encoding="utf-8")
        assert re.search(rf"(def|class) {name}\(", source), name


def test_the_page_on_methods_marks_the_improper_ones():
    page = (ROOT / "docs/methods.md").read_text(encoding="utf-8")
    marked = re.findall(r"^\| `([\w.]+)` \|.*\| \*\*IMPROPER", page, re.MULTILINE)
    assert set(marked) == {name for name, method in METHODS.items() if not method.proper}


def test_blocks_share_names_and_only_a_marked_one_is_left_out(run):
    page = (
        "```python\nx = 1\n```\n```sh\nexit 1\n```\n<!-- not run: needs a cluster -->\n```python\nx = 0\n```\n"
        "- In a list:\n\n  ```python\n  x += 1\n  ```\n"
    )
    assert run(blocks(page, "page.md"))["x"] == 2


def test_a_failure_is_not_swallowed_and_names_its_line(run):
    with pytest.raises(FileNotFoundError) as failure:
        run(blocks("# Title\n\n```python\nopen('absent.csv')\n```\n", "page.md"))
    assert traceback.extract_tb(failure.tb)[-1][:2] == ("page.md", 4)


@pytest.mark.parametrize("code", ["import not_installed", "import ctimpute; ctimpute.datasets.load('boys')"])
def test_what_is_absent_skips_but_fails_in_ci(code, run, monkeypatch, tmp_path):
    monkeypatch.setenv("CTIMPUTE_DATA", str(tmp_path))
    for ci, outcome in (("", pytest.skip.Exception), ("true", pytest.fail.Exception)):
        monkeypatch.setenv("CI", ci)
        with pytest.raises(outcome, match="needs"):
            run([code])
