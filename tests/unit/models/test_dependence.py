import numpy as np
import pytest

from epiflow.models.uncertainty.dependence import _principal_components


@pytest.mark.parametrize("shape", [(30, 5), (5, 30)])
def test_principal_components_are_those_of_an_svd(shape):
    rows = np.random.default_rng(0).normal(size=shape)
    variances, directions = _principal_components(rows, 3)
    _, sizes, patterns = np.linalg.svd(rows, full_matrices=False)
    np.testing.assert_allclose(variances, sizes**2)
    np.testing.assert_allclose(abs(patterns[:3] @ directions), np.eye(3), atol=1e-9)
