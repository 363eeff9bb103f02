import pytest


@pytest.fixture(scope="session")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """A user's scenario that takes a moment to simulate."""
    path = tmp_path_factory.mktemp("scenario") / "tiny.yaml"
    path.write_text(
        "samples: 25\n"
        "contigs: 2Mb\n"
        "recombination_rate: 3.0e-8\n"
        "demography: {time_units: generations, demes: [{name: A, epochs: [{start_size: 3000}]}]}\n"
    )
    return path
