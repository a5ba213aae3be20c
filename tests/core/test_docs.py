"""The manual against the code. Run as a script, this writes docs/references.md."""

import doctest
import re
from pathlib import Path

import pytest

from geocr.cli import serve
from geocr.cli.commands import command_for
from geocr.stats.references import REFERENCES, cite
from geocr.tools.catalogue import CATALOGUE

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "sample_gis" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCES_PAGE = ROOT / "docs" / "references.md"
REFERENCES_HEAD = """# References

The studies that the reports, this manual and the source cite. Square brackets describe a work whose title has not been
confirmed. To change this page, edit `geocr/stats/references.py` and run `python tests/core/test_docs.py`.

"""


def anchors(page):
    titles = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere_and_commands_use_real_options(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), anchor
    for name, words in re.findall(r"^(?:\$ )?geocr ([a-z-]+) ([^\n]*)", text.replace("\\\n", ""), re.MULTILINE):
        if name in CATALOGUE or name == "serve":
            command = serve.command if name == "serve" else command_for(name)
            flags = {flag for parameter in command.params for flag in parameter.opts}
            assert set(re.findall(r"--[a-z0-9-]+", re.sub(r'"[^"]*"', "", words))) <= flags | {"--help"}


def test_the_engines_miniature_runs_as_printed():
    found = doctest.testfile(str(ROOT / "docs" / "engine.md"), module_relative=False, encoding="utf-8")
    assert found.attempted > 10 and not found.failed


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[2:] if f"docs/{page.name}" not in readme] == []


def references_page():
    return REFERENCES_HEAD + "".join(f"- {text}\n" for text in cite(*sorted(REFERENCES)))


def test_the_references_page_is_current():
    assert REFERENCES_PAGE.read_text(encoding="utf-8") == references_page(), "Run: python tests/core/test_docs.py"


def test_a_key_is_its_references_authors_and_year():
    for key, text in REFERENCES.items():
        authors, year = re.fullmatch(r"(.+?)(?: et al\.)?( \d{4})?", key).groups("")
        assert re.match(".* and ".join(authors.split(" and ")).replace(", ", ",.* "), text), key
        assert not year or f"({year.strip()})" in text, key


def test_every_key_that_the_source_cites_is_listed():
    """A key in a branch that no other test reaches would fail only when a user's report is written."""
    source = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "geocr").rglob("*.py"))
    keys = {key for call in re.findall(r"\bcite\(([^)]*)\)", source) for key in re.findall(r'"([^"]+)"', call)}
    assert keys and not keys - set(REFERENCES)


if __name__ == "__main__":
    REFERENCES_PAGE.write_text(references_page(), encoding="utf-8")
