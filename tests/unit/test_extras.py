import pytest

import epiflow
from epiflow.errors import require_extra


def test_a_missing_extra_names_its_install_line():
    with pytest.raises(epiflow.EpiflowError, match=r'pip install "\.\[explain\]"'):
        require_extra("explain", "not_installed")
