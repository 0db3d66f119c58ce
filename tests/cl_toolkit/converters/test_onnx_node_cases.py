"""The cases with which ONNX specifies each operation: none may convert to another function."""

import warnings

import numpy as np
import pytest

import cl_toolkit as cl
from cl_toolkit.converters import registry

onnx = pytest.importorskip("onnx")
cases = pytest.importorskip("onnx.backend.test.case.node")

LARGEST = 5000  # elements of an input; more take long and show nothing new
MOST_NODES = 30  # longer graphs spell out attention and the like, which is refused


def with_one_input(case):
    """Return a case's model, with all its inputs but the first as weights, and that input."""
    (first, *others), _ = case.data_sets[0]
    model = onnx.ModelProto()
    model.CopyFrom(case.model)
    for declared, value in zip(model.graph.input[1:], others, strict=True):
        if not isinstance(value, onnx.TensorProto):
            value = onnx.numpy_helper.from_array(np.asarray(value))
        model.graph.initializer.append(value)
        model.graph.initializer[-1].name = declared.name
    return model, array(first)


def array(value):
    return onnx.numpy_helper.to_array(value) if isinstance(value, onnx.TensorProto) else value


def is_usable(case):
    inputs, outputs = case.data_sets[0]
    tensors = [array(each) for each in (*inputs, *outputs)]
    if not inputs or not all(isinstance(each, np.ndarray | np.generic) for each in tensors):
        return False
    if len(case.model.graph.node) > MOST_NODES:
        return False
    first = tensors[0]
    return first.dtype.kind == "f" and 0 < first.size <= LARGEST and np.isfinite(first).all()


@pytest.mark.filterwarnings("ignore")
def test_no_case_converts_to_another_function():
    with warnings.catch_warnings(action="ignore"):
        usable = list(filter(is_usable, cases.collect_testcases(None)))
    right, wrong = [], []
    for case in usable:
        model, x = with_one_input(case)
        try:
            constraint = registry.read(model)  # without the comparison, which would hide a fault
        except cl.ToolkitError:
            continue
        table = np.reshape(x, (-1, constraint.n_inputs)).astype(float)
        found = constraint.evaluate(table)
        outputs = [array(each) for each in case.data_sets[0][1]]
        expected = np.hstack([np.reshape(each, (len(table), -1)) for each in outputs]).astype(float)
        if hasattr(constraint, "link"):
            found = constraint._unlink(found)
            expected = registry._probabilities(expected, constraint)
        rounding = 1e-2 if x.dtype == np.float16 or outputs[0].dtype == np.float16 else 1e-4
        same = found.shape == expected.shape and np.allclose(found, expected, rounding, rounding)
        (right if same else wrong).append(case.name)
    assert not wrong
    assert len(right) > 300
