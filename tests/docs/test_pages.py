"""The reference pages against the code, and the links between pages."""

import dataclasses
import inspect
import re
from pathlib import Path

import f2validation
import pytest

import f2age
import f2sim
from f2age.cli import main
from f2age.results.schemas import SCHEMAS

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.glob("*.md"))]


def quoted(text):
    return {word for code in re.findall(r"`([^`\n]+)`", text) for word in code.split()}


def first_cells(page, heading):
    """The names in the first column of a page's tables with this heading."""
    tables = re.findall(rf"^\| {heading} \|.*\n((?:\|.*\n)+)", (DOCS / page).read_text(), re.MULTILINE)
    return quoted(" ".join(re.findall(r"^\| (.*?) \|", "".join(tables), re.MULTILINE)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


def test_the_source_points_to_pages_that_exist():
    sources = [file for top in ("f2age", "f2sim", "validation", "benchmarks") for file in (ROOT / top).rglob("*.py")]
    named = {name for file in sources for name in re.findall(r"docs/[\w-]+\.md", file.read_text())}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_every_page_and_picture_is_linked():
    linked = {Path(name).name for page in PAGES for name in re.findall(r"\]\(([^)#]+)", page.read_text())}
    assert {file.name for file in [*DOCS.glob("*.md"), *DOCS.glob("figures/*")]} <= linked


def test_every_option_of_run_is_a_keyword_and_is_documented():
    options = main.commands["run"].params
    assert {option.name for option in options} <= set(inspect.signature(f2age.estimate_ages).parameters)
    used = set(re.findall(r"-[\w-]+", "".join(page.read_text() for page in DOCS.glob("*.md"))))
    assert [option.opts for option in options[1:] if used.isdisjoint(option.opts)] == []


def test_the_documented_columns_are_the_exported_ones():
    """The ends of an interval are described once, for all ages."""
    exported = [schema for schema in SCHEMAS.values() if (schema.export or "").endswith(".tsv")]
    columns = {name for schema in exported for name in {**schema.required, **schema.optional}}
    shown = {re.sub("_(lower|upper)$", "", name) for name in columns if not name.startswith("_")}
    assert first_cells("output.md", "Column") == shown


def test_the_documented_settings_are_those_of_a_scenario():
    elsewhere = {"name", "description", "parameters", "demography", "trees"}
    settings = {field.name for field in dataclasses.fields(f2sim.Scenario)} - elsewhere
    assert first_cells("simulation.md", "Setting") <= settings <= quoted((DOCS / "simulation.md").read_text())


def test_what_an_estimator_declares_and_is_given_is_as_documented():
    keywords = {field.name for field in dataclasses.fields(f2validation.Estimator)} - {"function"}
    assert first_cells("validation.md", "Keyword of `f2validation.Estimator`") == keywords
    attributes = {*dir(f2validation.Inputs), *(field.name for field in dataclasses.fields(f2validation.Inputs))}
    assert "calls" in (documented := first_cells("validation.md", "Attribute")) and documented <= attributes


def test_the_citation_and_the_changelog_are_of_this_version():
    assert f"\nversion: {f2age.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"\n## {f2age.__version__}\n" in (ROOT / "CHANGELOG.md").read_text()
