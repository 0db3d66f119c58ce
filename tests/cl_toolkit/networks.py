"""Small ONNX networks, and the checks that every network must pass."""

import numpy as np
import pytest

import cl_toolkit as cl
from tests.cl_toolkit.solvers import Highs


class Graph:
    """Builds an ONNX model, with random weights wherever a shape stands for an input."""

    def __init__(self, *shape, opset=18, batch=None):
        self.onnx = pytest.importorskip("onnx")
        self.shape, self.opset = [batch, *shape], opset
        self.nodes, self.weights = [], []
        self.rng = np.random.default_rng(0)

    def __call__(self, operation, *inputs, **attributes):
        names = [each if isinstance(each, str) else self.constant(each) for each in inputs]
        result = f"t{len(self.nodes)}"
        self.nodes.append(self.onnx.helper.make_node(operation, names, [result], **attributes))
        return result

    def constant(self, value):
        value = self.rng.normal(size=value) if isinstance(value, tuple) else np.asarray(value)
        value = value.astype(np.float32) if value.dtype.kind == "f" else value
        self.weights.append(self.onnx.numpy_helper.from_array(value, f"w{len(self.weights)}"))
        return self.weights[-1].name

    def model(self, *outputs):
        helper = self.onnx.helper
        x = helper.make_tensor_value_info("x", 1, self.shape)
        ys = [helper.make_tensor_value_info(name, 1, None) for name in outputs]
        graph = helper.make_graph(self.nodes, "network", [x], ys, self.weights)
        opsets = [helper.make_opsetid("", self.opset)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=8)


def residual():
    """Two inputs, with leaky ReLU, a skip connection and a clip."""
    g = Graph(2)
    first = g("LeakyRelu", g("Gemm", "x", (4, 2), (4,), transB=1), alpha=0.1)
    second = g("Relu", g("Add", g("MatMul", first, (4, 4)), (4,)))
    joined = g("Concat", g("Clip", g("Add", first, second), -0.2, 1.5), "x", axis=1)
    return g.model(g("Gemm", joined, (6, 1), (1,), alpha=0.5, beta=2.0))


def convolutional(opset=18):
    """A 4 x 4 image, with batch normalisation and both kinds of pooling."""
    g = Graph(1, 4, 4, opset=opset)
    x = g("Conv", "x", (2, 1, 2, 2), (2,))
    x = g("Relu", g("BatchNormalization", x, [1.5, -2.0], [0.3, 0.1], [-0.4, 0.2], [0.5, 2.0]))
    greatest = g("MaxPool", x, kernel_shape=[2, 2], strides=[2, 2])
    mean = g("AveragePool", x, kernel_shape=[3, 3])
    return g.model(g("Gemm", g("Flatten", g("Add", greatest, mean)), (2, 2), (2,)))


def check_forward(model, forward):
    """The converted model predicts as `forward` does on a float32 table."""
    constraint = cl.convert(model)
    x = np.random.default_rng(1).normal(size=(6, constraint.n_inputs)).astype(np.float32)
    expected = np.reshape(forward(x), (len(x), -1))
    assert np.ptp(expected, axis=0).max() > 1e-3
    np.testing.assert_allclose(constraint.evaluate(x.astype(float)), expected, atol=2e-5, rtol=2e-5)


def check_pinned(model, backend=Highs):
    """With the inputs held by later rows, the least and greatest outputs are the prediction."""
    solver, width = backend(), cl.convert(model).n_inputs
    x = solver.table(np.full((2, width), -1.0), 1.0)
    embedding = cl.embed(solver.model, model, x)
    assert embedding.size.binaries
    solver.pin(x, np.random.default_rng(2).uniform(-1, 1, (2, width)))
    assert all(result.passed for result in solver.extremes(embedding))


def check_labels(model, forward, classes):
    """Along one input from -3 to 3, ``label=`` allows just the points where its logit leads."""
    line = np.linspace(-3, 3, 3001, dtype=np.float32)[:, None]
    logits = forward(line)
    predicted = logits.argmax(axis=1) if logits.shape[1] > 1 else logits[:, 0] > 0
    for label in range(classes):
        solver = Highs()
        x = solver.variable(-3, 3)
        embedding = cl.embed(solver.model, model, [x], label=label)
        inside = line[predicted == label]
        for sign, end in ((1, inside.min()), (-1, inside.max())):
            assert sign * solver.minimise(sign * x) == pytest.approx(end, abs=3e-3)
            result = embedding.verify()
            assert result.passed
            assert result.labels.tolist() == [label]


# From relu(x) and relu(-x) to logits, as (weights, biases) by the number of classes.
HINGES = [[1.0, -1.0]], [0.0, 0.0]
LOGITS = {2: ([[1.0], [-2.0]], [-0.5]), 3: ([[0.0, 1.0, 0.0], [0.0, 0.0, 2.0]], [1.0, 0.0, 0.0])}
