"""The declared columns are those that the built-in models write."""

import pytest
from cohorts import cohort, date

from f2age.results.result import stored_arrow, stored_names
from f2age.results.schemas import SCHEMAS

EXPORTED = [name for name, schema in SCHEMAS.items() if schema.export]


def declared(name):
    return {**SCHEMAS[name].required, **SCHEMAS[name].optional}


@pytest.mark.parametrize("model", ["published", "refined"])
def test_every_exported_column_is_declared_with_its_type(model):
    for options in ({}, {"variants": ["1:1", "rs1"]}):
        result = date(cohort(), model=model, **options)
        for name in set(stored_names(result)) & set(EXPORTED):
            for column in stored_arrow(result, name).schema:
                if not column.name.startswith("_"):
                    assert declared(name)[column.name][0].holds(column.type), (name, column)
