"""The errors that the toolkit raises on purpose."""


class ToolkitError(ValueError):
    """Base of every error that the toolkit raises on purpose."""


class InputError(ToolkitError):
    """An argument has the wrong shape, names or values."""


class MissingFeaturesError(InputError):
    """Labelled inputs lack some of a model's features, which `missing` names."""

    missing: tuple[str, ...] = ()


class UnboundedInputError(InputError):
    """An exact formulation needs a finite bound that an input does not have."""


class UnsupportedModelError(ToolkitError, TypeError):
    """A fitted model has no exact formulation, or a solver model has no backend."""


class UnknownModelError(UnsupportedModelError):
    """No converter knows a type, as opposed to one that knows it and refuses."""


class NoSolutionError(ToolkitError):
    """The solver model holds no solution to read."""


class StorageError(ToolkitError):
    """A file is not a saved constraint that this version can read or may replace."""
