"""A result made in many small batches is the one made in a single batch."""

import numpy as np
import pandas as pd
import pinned
import pyarrow as pa
import pytest
from cohorts import MU

import f2age
from f2age.core.spool import Spool
from f2age.models import built_in_models
from f2age.results.writer import ResultWriter


def use_tiny_batches(monkeypatch):
    monkeypatch.setattr("f2age.pipeline.tasks.TASK_DOUBLETONS", 170)
    monkeypatch.setattr("f2age.pipeline.conclusion.WINDOW", 60)
    monkeypatch.setattr("f2age.pipeline.conclusion.GROUPED", 100)
    monkeypatch.setattr("f2age.cohort.sites._SITES_AT_ONCE", 230)
    for module in ("results.result", "results.writer", "pipeline.output"):
        monkeypatch.setattr(f"f2age.{module}.ROW_GROUP", 190)


@pytest.mark.parametrize("name", ["published", "refined"])
def test_many_batches_give_what_one_batch_does(monkeypatch, tmp_path, name):
    kind, seen = built_in_models()[name], []
    if name == "refined":
        monkeypatch.setattr(kind, "prior_sample", 250)

    class Counted(kind):
        def posterior(self, doubletons, *arguments):
            seen.append(len(doubletons))
            return super().posterior(doubletons, *arguments)

    options = pinned.inputs("damaged") | {"mutation_rate": MU, "region": ["1:200000-900000", "2"]}
    whole = f2age.estimate_ages(**options, model=Counted(MU, options["singleton_power"]), threads=1)
    use_tiny_batches(monkeypatch)
    batched = f2age.estimate_ages(**options, model=name, threads=2, output=tmp_path, no_report=True)
    assert len(seen) == 1 and seen[0] > len(whole.variants) > 400
    for one in (batched, f2age.merge([batched], threads=1)):
        for table in pinned.TABLES:
            pd.testing.assert_frame_equal(getattr(one, table), getattr(whole, table), check_exact=True)
        assert (one.run["prior"], one.run["counts"]) == (whole.run["prior"], whole.run["counts"])
    exported = pd.read_csv(tmp_path / "variants.tsv", sep="\t")
    np.testing.assert_allclose(exported["tmrca"], whole.variants["tmrca"])


def test_a_spool_reads_as_the_joined_table(tmp_path):
    blocks = [pd.DataFrame({"x": values}) for values in ([0, 1, 2], np.empty(0, int), [3.5], [4, 5])]
    spool, joined = Spool.of(blocks, tmp_path / "block"), [0, 1, 2, 3.5, 4, 5]
    assert len(spool) == 6 and {batch["x"].type for batch in spool.batches()} == {pa.float64()}
    for start in range(7):
        for stop in range(start, 8):
            assert spool.slice(start, stop)["x"].to_pylist() == joined[start:stop]
    assert spool.take(np.array([5, -1, 0, 3, 0]))["x"].to_pylist() == [5, None, 0, 3.5, 0]
    assert spool.take(np.array([-1]))["x"].to_pylist() == [None]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"cm": None}, "lacks the column cm"), ({"cm": ["a"]}, "holds numbers"), ({"x": [1]}, "undeclared column x")],
)
def test_a_table_that_breaks_its_schema_is_not_written(tmp_path, change, words):
    columns = {"contig": ["1"], "position": [1], "cm": [0.0]} | change
    with ResultWriter(tmp_path) as writer, pytest.raises(ValueError, match=words):
        writer.append("map", pd.DataFrame({name: values for name, values in columns.items() if values}))
    assert not list(tmp_path.iterdir())
