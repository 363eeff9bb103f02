import pytest

from f2age.analysis.demography import history, posterior


@pytest.fixture(scope="module", autouse=True)
def few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(history, "_DRAWS", {1: 40, 2: 10})
        patch.setattr(history, "_DRAWS_FOR_A_SPLIT", 5)
        patch.setattr(posterior, "_WARM_UP", 5)
        yield
