"""ONNX networks, against ONNX's own evaluator."""

import numpy as np
import pytest

import cl_toolkit as cl
from tests.cl_toolkit import networks
from tests.cl_toolkit.networks import Graph
from tests.cl_toolkit.solvers import EVERY_BACKEND, Gurobi, Highs

onnx = pytest.importorskip("onnx")
reference = pytest.importorskip("onnx.reference")

IMAGE = (2, 5, 6)
POOL = {"kernel_shape": [3, 2], "strides": [2, 2]}
CASES = {
    "padded": lambda g: g("Conv", "x", (3, 2, 3, 2), (3,), pads=[1, 0, 2, 1], strides=[2, 1]),
    "grouped": lambda g: g("Conv", "x", (4, 1, 2, 2), group=2, dilations=[2, 1]),
    "same upper": lambda g: g("Conv", "x", (1, 2, 2, 2), auto_pad="SAME_UPPER"),
    "same lower": lambda g: g("Conv", "x", (1, 2, 2, 2), auto_pad="SAME_LOWER"),
    "one axis": lambda g: g("Conv", g("Reshape", "x", [0, 2, -1]), (2, 2, 4), strides=[3]),
    "max": lambda g: g("MaxPool", "x", pads=[1, 1, 1, 1], **POOL),
    "max, partial": lambda g: g("MaxPool", "x", kernel_shape=[2, 4], strides=[2, 3], ceil_mode=1),
    "mean": lambda g: g("AveragePool", "x", pads=[1, 1, 1, 1], **POOL),
    "mean of all": lambda g: g("AveragePool", "x", pads=[1, 1, 1, 1], count_include_pad=1, **POOL),
    "global": lambda g: g("Sub", g("GlobalAveragePool", "x"), g("GlobalMaxPool", "x")),
    "any slope": lambda g: g("PRelu", "x", [-1.0, 0.0, 0.3, 1.0, 2.5, 0.1]),
    "extremes": lambda g: g("Min", g("Max", "x", (6,), g("Neg", "x")), g("Abs", "x"), 1.0),
    "scaled": lambda g: g("Div", g("Mul", (5, 1), g("Sub", (6,), "x")), 4.0),
    "from the left": lambda g: g("MatMul", (3, 5), g("Dropout", "x")),
    "reduced": lambda g: g("ReduceSum", g("ReduceMean", "x", [-1], keepdims=0), [1]),
    "moved": lambda g: g("Slice", g("Transpose", "x", perm=[0, 3, 1, 2]), [1], [4], [1]),
    "own shape": lambda g: g("Reshape", g("Flatten", g("Cast", "x", to=1)), g("Shape", "x")),
    "filled": lambda g: g("Pad", "x", [0, 0, 1, 0, 0, 0, 0, 2], 0.5),
    "mirrored": lambda g: g("Pad", "x", [0, 0, 1, 0, 0, 0, 0, 2], mode="reflect"),
}


def run(model, shape):
    evaluator = reference.ReferenceEvaluator(model)
    return lambda x: [evaluator.run(None, {"x": row.reshape(1, *shape)})[0] for row in x]


@pytest.mark.parametrize("name", CASES)
def test_operations(name):
    g = Graph(*IMAGE)
    model = g.model(CASES[name](g))
    networks.check_forward(model, run(model, IMAGE))


@pytest.mark.parametrize("opset", [9, 13, 18])
def test_batch_normalisation_uses_its_stored_statistics_in_every_opset(opset):
    model = networks.convolutional(opset)
    networks.check_forward(model, run(networks.convolutional(18), (1, 4, 4)))
    networks.check_pinned(model)


@pytest.mark.parametrize("backend", EVERY_BACKEND)
@pytest.mark.parametrize("network", [networks.residual, networks.convolutional])
def test_least_and_greatest_outputs(network, backend):
    networks.check_pinned(network(), backend)


def test_several_outputs_and_an_unused_softmax():
    g = Graph(3, batch=8)
    logits = g("MatMul", "x", np.eye(3)[::-1])
    g("Softmax", logits)
    constraint = cl.convert(g.model(logits, g("Relu", "x")))
    assert constraint.predict([1, -2, 3]).tolist() == [[3, -2, 1, 1, 0, 3]]


@pytest.mark.parametrize(("field", "value"), [("raw_data", b"1234"), ("data_type", 99)])
def test_damaged_weights(field, value):
    model = networks.residual()
    setattr(model.graph.initializer[0], field, value)
    with pytest.raises(cl.UnsupportedModelError, match="'w0' are damaged"):
        cl.convert(model)


def test_a_file(tmp_path):
    path = tmp_path / "network.onnx"
    onnx.save(networks.residual(), path, save_as_external_data=True, size_threshold=0)
    networks.check_pinned(path)
    networks.check_pinned(str(path))
    with pytest.raises(cl.UnsupportedModelError, match="Check the path"):
        cl.convert(str(tmp_path / "absent.onnx"))
    with pytest.raises(cl.UnsupportedModelError, match="in another file"):
        cl.convert(onnx.load(path, load_external_data=False))
    path.write_bytes(path.read_bytes()[:50])
    with pytest.raises(cl.UnsupportedModelError, match="not a whole ONNX model"):
        cl.convert(path)
    path.write_bytes(b"")
    with pytest.raises(cl.UnsupportedModelError, match="no inputs"):
        cl.convert(path)
    with pytest.raises(cl.UnsupportedModelError, match=r"load\(\)"):
        cl.convert(tmp_path / "saved.json")


@pytest.mark.parametrize("backend", [Highs, Gurobi])
@pytest.mark.parametrize(
    ("message", "last"),
    [
        ("Softmax.*embed the logits", lambda g, x: g("Softmax", x)),
        ("Sigmoid.*embed the logits", lambda g, x: g("Sigmoid", x)),
        ("Tanh.*ReLU", lambda g, x: g("Tanh", x)),
        ("product", lambda g, x: g("Mul", x, x)),
        ("Cast that rounds", lambda g, x: g("Cast", x, to=7)),
        ("training mode", lambda g, x: g("Dropout", x, 0.5, True)),
        ("batch of one", lambda g, x: g("Reshape", x, [8, 2])),
    ],
)
def test_refusals(message, last, backend):
    g, solver = Graph(2), backend()
    model = g.model(last(g, g("Gemm", "x", (2, 2), (2,))))
    with pytest.raises(cl.UnsupportedModelError, match=message):
        cl.embed(solver.model, model, solver.table([0, 0], 1))
    assert solver.counts() == (2, 0)


def test_gurobi_takes_a_dense_network_without_bounds():
    g, solver = Graph(2), Gurobi()
    model = g.model(g("Gemm", g("Relu", g("Gemm", "x", (2, 3), (3,))), (3, 1), (1,)))
    x = [[solver.variable(), solver.variable()]]
    embedding = cl.embed(solver.model, model, x)
    solver.pin(x, [0.5, -2.0])
    assert all(result.passed for result in solver.extremes(embedding))
