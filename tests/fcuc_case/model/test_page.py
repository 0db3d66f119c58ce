import re
from pathlib import Path


def test_the_code_on_the_page_for_researchers_runs():
    page = Path(__file__).parents[3] / "docs" / "island" / "research.md"
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    names = {}
    exec(code, names)
    unlimited = names["fc"].schedule(names["island"], names["night"], "I")
    assert names["found"].objective_eur >= unlimited.objective_eur
    assert names["found"].dispatch_mw["G5"].sum() <= 10 + 1e-6 < unlimited.dispatch_mw["G5"].sum()
