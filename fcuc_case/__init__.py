"""A corrective frequency-constrained unit commitment for islands, built on `cl_toolkit`."""

import warnings as _warnings

import lazy_loader

from cl_toolkit import __version__ as __version__

# The toolkit's advice is for those who call `embed`. Here our own stages find a first schedule.
_warnings.filterwarnings("ignore", "This embedding is large", module="fcuc_case")

# Names load on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
