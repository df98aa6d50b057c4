import pytest

from epiflow.errors import ProjectError
from epiflow.models.registry import resolve


@pytest.mark.parametrize(
    ("name", "tables", "message"),
    [
        ("gompers", {}, 'Did you mean "gompertz"?'),
        ("no.such:Model", {}, "cannot be imported"),
        ("pathlib:Path", {}, "`fit` and `predict`"),
        ("knn", {"knn": {"lag": 3}}, 'Did you mean "lags"?'),
        ("knn", {"knn": {"lags": 0}}, '"lags" is 0'),
        ("gompertz", {"gompertz": {"count_from": "start"}}, "'epidemic' or 'window'"),
    ],
)
def test_a_wrong_model_is_named(name, tables, message):
    with pytest.raises(ProjectError) as caught:
        resolve(name, tables)
    assert message in str(caught.value)


def test_a_variant_is_a_model_with_other_settings():
    assert resolve("short", {"short": {"model": "knn", "lags": 7}}).build().lags == 7
