import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("FCUC_REFERENCE_DATA")
    if not folder:
        pytest.skip("set FCUC_REFERENCE_DATA to the folder with the authors' .inc files")
    return Path(folder)
