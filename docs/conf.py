"""Build the manual: python -m sphinx -W docs docs/_build."""

import re
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator
from sphinx_gallery.sorting import ExplicitOrder

import cl_toolkit
import fcuc_case

project = "cl-toolkit"
release = cl_toolkit.__version__
copyright = "2026, the cl-toolkit authors"
html_theme = "furo"

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_math_renderer = "mathml"
default_role = "py:obj"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
numpydoc_show_class_members = False
# Each gallery opens with these, in this order. The star stands for all the other tutorials.
tutorial_order = [
    "first_constraint.py",
    "censored_data.py",
    "trust_and_refinement.py",
    "study_step_by_step.py",
    "own_island.py",
    "battery_and_maintenance.py",
    "*",
]
sphinx_gallery_conf = {
    "examples_dirs": ["../examples/library", "../examples/island"],
    "gallery_dirs": ["tutorials/library", "tutorials/island"],
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder(tutorial_order),
    "download_all_examples": False,
    "abort_on_example_error": True,
    "write_computation_times": False,
}


def _api(package: object) -> str:
    """List a package's public names, each with a page of its own."""
    names = sorted(package.__all__, key=lambda name: (name[0].isupper(), name))
    head = f"``{package.__name__}``"
    return (
        f"{head}\n{'=' * len(head)}\n\n.. currentmodule:: {package.__name__}\n\n"
        ".. autosummary::\n   :toctree: .\n   :nosignatures:\n\n"
    ) + "".join(f"   {name}\n" for name in names)


for path, text in {
    "api/generated/cl_toolkit.rst": _api(cl_toolkit),
    "api/generated/fcuc_case.rst": _api(fcuc_case),
}.items():
    target = Path(__file__).parent / path
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text, encoding="utf-8")


def _plain_text(app: object, env: object, node: dict, text: object) -> object:
    """Show as text the links that inherited docstrings make into scikit-learn's own manual."""
    theirs = ("r2_score", "meta-estimator", "metadata_routing")
    return text if node.get("reftarget") in theirs else None


def _as_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Typeset a formula now, as MathML, so that reading the manual needs no network."""
    translator.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def _link_tutorials(app: Sphinx, page: str, source: list[str]) -> None:
    """Turn a link to a tutorial's script, which works in the repository, into one to its page."""
    script = r"\]\((?:\.\./)+examples/(\w+/\w+)\.py\)"
    source[0] = re.sub(script, r"](/tutorials/\1.rst)", source[0])


def setup(app: Sphinx) -> None:
    """Hook into the build."""
    app.connect("missing-reference", _plain_text)
    app.connect("source-read", _link_tutorials)
    app.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))
