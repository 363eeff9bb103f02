"""The declared columns are those that the built-in models write, and those that the docs describe."""

import re
from pathlib import Path

import pytest
from cohorts import cohort, date

from f2age.results.result import stored_arrow, stored_names
from f2age.results.schemas import SCHEMAS

DOCS = Path(__file__).parents[2] / "docs"
EXPORTED = [name for name, schema in SCHEMAS.items() if schema.export]


def declared(name):
    return {**SCHEMAS[name].required, **SCHEMAS[name].optional}


def quoted(text):
    return {word for code in re.findall(r"`([^`]+)`", text) for word in code.split()}


@pytest.mark.parametrize("model", ["published", "refined"])
def test_every_exported_column_is_declared_with_its_type(model):
    for options in ({}, {"variants": ["1:1", "rs1"]}):
        result = date(cohort(), model=model, **options)
        for name in set(stored_names(result)) & set(EXPORTED):
            for column in stored_arrow(result, name).schema:
                if not column.name.startswith("_"):
                    assert declared(name)[column.name][0].holds(column.type), (name, column)


@pytest.mark.parametrize("name", EXPORTED)
def test_every_exported_column_is_documented(name):
    documented = quoted("\n".join(page.read_text() for page in DOCS.glob("*.md")).replace("```", ""))
    assert {column for column in declared(name) if not column.startswith("_")} <= documented


@pytest.mark.parametrize("page", ["output.md", "published-model.md", "refined-model.md"])
def test_every_column_in_the_docs_tables_is_declared(page):
    tables = re.findall(r"^\| Column \|.*\n(?:\|.*\n)+", (DOCS / page).read_text(), re.MULTILINE)
    listed = quoted(" ".join(re.findall(r"^\| (.*?) \|", "".join(tables), re.MULTILINE)))
    assert listed <= {column for name in EXPORTED for column in declared(name)}
    assert listed or page != "output.md"


def test_the_output_page_names_every_stored_table():
    assert set(SCHEMAS) <= quoted((DOCS / "output.md").read_text().partition("## The stored result")[2])
