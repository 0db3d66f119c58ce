"""The code on the library's pages runs, and the assertions in it hold."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

PAGES = Path(__file__).parents[2] / "docs" / "library"
# The page on networks needs PyTorch, and runs with the tests of its converter.
WITH_CODE = sorted(
    page.stem
    for page in PAGES.glob("*.md")
    if "```python" in page.read_text(encoding="utf-8") and page.stem != "networks"
)


@pytest.mark.parametrize("page", WITH_CODE)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(
        r"```python\n(.*?)```", (PAGES / f"{page}.md").read_text(encoding="utf-8"), re.DOTALL
    )
    code = "\n".join(blocks)
    assert "assert " in code
    exec(compile(code, page, "exec", dont_inherit=True), {"__name__": "__main__"})


@pytest.mark.parametrize("name", ["linear", "tobit", "network", "tree.family", "multiclass"])
def test_docstring_examples(name):
    result = doctest.testmod(importlib.import_module(f"cl_toolkit.constraints.{name}"))
    assert result.attempted > result.failed == 0
