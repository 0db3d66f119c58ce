"""Fitted models as exact constraints of a mixed-integer linear program.

Names are imported on first use, so that ``import cl_toolkit`` loads no solver and no learning
library. They are listed in ``__init__.pyi``.
"""

import sys as _sys

import lazy_loader as _lazy_loader

from cl_toolkit import gurobi_bridge as _bridge

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

if "gurobi_ml" in _sys.modules:
    _bridge.register()
