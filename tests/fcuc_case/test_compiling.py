import importlib.util

import pytest
from numba.core.caching import _CacheLocator

import fcuc_case as fc
from fcuc_case import compiling


def test_kernels_run_where_no_folder_can_be_written(tmp_path, monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(_CacheLocator, "ensure_cache_path", refuse)
    compiling._warn_of_no_cache.cache_clear()
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    with pytest.warns(fc.FcucWarning, match="NUMBA_CACHE_DIR"):
        double = compiling.kernel(module.double)
    assert double(21) == 42
