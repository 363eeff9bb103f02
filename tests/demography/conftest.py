import pytest

from f2age.demography import concluding, sampling


@pytest.fixture(scope="module", autouse=True)
def few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(concluding, "_DRAWS", {1: 40, 2: 10})
        patch.setattr(concluding, "_DRAWS_FOR_A_SPLIT", 5)
        patch.setattr(sampling, "_WARM_UP", 5)
        yield
