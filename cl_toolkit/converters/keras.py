"""Models of Keras 3. The inputs and the outputs are flattened, in the order of their making."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import keras
import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.converters._networks import endings, keras_layers, signature, tracing
from cl_toolkit.converters._networks.keras_layers import array, is_built_in
from cl_toolkit.converters._networks.signature import Shapes
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.converters.common import first_line, refuse, warn
from cl_toolkit.converters.registry import register_converter
from cl_toolkit.errors import UnknownModelError
from cl_toolkit.formulation.affine import Floats

Outputs = Sequence[str] | None


def convert_network(model: keras.Model, outputs: Outputs = None) -> LearnedConstraint:
    """Follow one row through the layers."""
    tracer = Tracer()
    shapes = _input_shapes(model)
    inputs = {name: tracer.input((1, *shape)) for name, shape in shapes.items()}
    results = _follow(tracer, model, [_packed(model, inputs)], {})
    chosen = signature.chosen(_named_outputs(model, results), outputs)
    constraint = endings.finish(tracer, chosen, signature.feature_names(shapes))
    signature.refuse_mixed_rows(lambda table: _run(model, table, outputs), tracer.n_inputs)
    _warn_of_order("inputs", _input_structure(model))
    if outputs is None:
        _warn_of_order("outputs", _named_outputs(model, results) if _is_flat(results) else None)
    return constraint


def forward(model: keras.Model, X: Any, outputs: Outputs = None) -> Floats:
    """Run the model on a table, in its own precision."""
    table = np.asarray(X, dtype=float)
    return signature.side_by_side(_run(model, table, outputs), len(table))


def _run(model: keras.Model, table: Floats, wanted: Outputs) -> list[Floats]:
    results = model(_packed(model, signature.split(table, _input_shapes(model))), training=False)
    return [array(each) for each in signature.chosen(_named_outputs(model, results), wanted)]


def _is_flat(structure: Any) -> bool:
    """Tell a dict of tensors from any other structure."""
    return isinstance(structure, Mapping) and not any(map(keras.tree.is_nested, structure.values()))


def _warn_of_order(what: str, structure: Any) -> None:
    if _is_flat(structure) and list(structure) != sorted(structure):
        warn(
            f"By position, the {what} of this Keras model are {list(structure)}, as in its dict, "
            f"although model.{what} lists them sorted by name."
        )


def _input_structure(model: keras.Model) -> Any:
    if not getattr(model, "inputs", None):
        raise refuse(
            model,
            "has no graph of layers",
            "Begin a Sequential with keras.Input(shape). For a subclass, pass "
            "keras.Model(x, model.call(x)), where x = keras.Input(shape)",
        )
    return model.inputs[0] if isinstance(model, keras.Sequential) else model.input


def _named_inputs(model: keras.Model) -> dict[str, Any]:
    """Name the inputs as the model is called: by the keys of its dict, or by their own names."""
    structure = _input_structure(model)
    if _is_flat(structure):
        return dict(structure)
    return {each.name: each for each in keras.tree.flatten(structure)}


def _named_outputs(model: keras.Model, results: Any) -> dict[Any, Any]:
    """Name the results of a call: by the keys of their dict, or by the layers that gave them."""
    if _is_flat(results):
        declared: Any = getattr(model, "output", None) if is_built_in(model) else None
        return {name: results[name] for name in (declared if _is_flat(declared) else results)}
    flat = keras.tree.flatten(results)
    names = getattr(model, "output_names", ())
    are_distinct = len(set(names)) == len(names) == len(flat)
    return dict(zip(names if are_distinct else range(len(flat)), flat, strict=True))


def _input_shapes(model: keras.Model) -> Shapes:
    inputs = _named_inputs(model)
    for name, each in inputs.items():
        if None in each.shape[1:]:
            raise refuse(model, "has an input of unknown size", "Give keras.Input a full shape")
        if "float" not in each.dtype:
            cause = f"casts its input {name!r} to {each.dtype}"
            raise refuse(model, cause, "Give keras.Input a float dtype")
    return {name: tuple(each.shape[1:]) for name, each in inputs.items()}


def _packed(model: keras.Model, values: dict[str, Any]) -> Any:
    """Put a value for each named input into the structure that the model is called with."""
    by_tensor = {id(each): values[name] for name, each in _named_inputs(model).items()}
    return keras.tree.map_structure(lambda each: by_tensor[id(each)], _input_structure(model))


def _follow(tracer: Tracer, layer: Any, args: list[Any], kwargs: dict[str, Any]) -> Any:
    """Return the outputs of one call of a model or a layer, in their own structure."""
    if kwargs.get("training"):
        raise refuse(layer, "is called with training=True", "Build the model without that")
    if isinstance(layer, keras.Layer) and not is_built_in(layer):
        return _follow_own_call(tracer, layer, args, kwargs)
    if isinstance(layer, keras.Sequential):
        x = args[0]
        for part in layer.layers:
            x = _follow(tracer, part, [x], {})
        return x
    if not isinstance(layer, keras.Model):
        return keras_layers.apply(tracer, layer, args)
    return _follow_graph(tracer, _input_structure(layer), args[0], layer.output)


def _follow_own_call(tracer: Tracer, layer: Any, args: list[Any], kwargs: dict[str, Any]) -> Any:
    """Have a user's class call itself on symbolic tensors, and follow the graph that it leaves."""

    def symbolic(value: Any) -> Any:
        return keras.KerasTensor((None, *value.shape[1:])) if _is_traced(value) else value

    symbols = keras.tree.map_structure(symbolic, [args, kwargs])
    try:
        outputs = layer.call(*symbols[0], **symbols[1])
    except Exception as error:  # the method is the user's own code
        raise UnknownModelError(
            f"{type(layer).__name__} has its own call(), which does not run on symbolic tensors "
            f"({first_line(error)}). Write it with Keras's layers and keras.ops."
        ) from error
    return _follow_graph(tracer, symbols, [args, kwargs], outputs)


def _is_traced(value: Any) -> bool:
    return tracing.traced(value) or endings.ended(value)


def _follow_graph(tracer: Tracer, symbols: Any, inputs: Any, outputs: Any) -> Any:
    """Return the values of symbolic outputs, given those of the symbolic inputs."""
    known = dict(zip(map(id, keras.tree.flatten(symbols)), keras.tree.flatten(inputs), strict=True))

    def value(argument: Any) -> Tensor:
        if isinstance(argument, list | tuple):
            return (tuple if type(argument) is tuple else list)(map(value, argument))
        if isinstance(argument, Mapping):
            return {key: value(item) for key, item in argument.items()}
        if not isinstance(argument, keras.KerasTensor):
            is_weight = keras.ops.is_tensor(argument) or isinstance(argument, keras.Variable)
            return array(argument) if is_weight else argument
        if id(argument) not in known:
            # Keras has no public way from a tensor to the call that made it.
            operation, call_number, _ = argument._keras_history
            call = operation._inbound_nodes[call_number]
            given = call.arguments
            results = _follow(tracer, operation, list(value(given.args)), value(given.kwargs))
            known.update(zip(map(id, call.outputs), keras.tree.flatten(results), strict=True))
        return known[id(argument)]

    return value(outputs)


register_converter(keras.Model, convert_network, predict=forward)
