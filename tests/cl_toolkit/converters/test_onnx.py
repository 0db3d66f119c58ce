"""ONNX networks, against ONNX's own evaluator."""

import sys

import numpy as np
import pytest

import cl_toolkit as cl
from tests.cl_toolkit import networks
from tests.cl_toolkit.networks import Graph
from tests.cl_toolkit.solvers import EVERY_BACKEND, Gurobi, Highs

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnx.parser")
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
        ("Softmax before Relu", lambda g, x: g("Relu", g("Softmax", x))),
        ("Sigmoid before Mul", lambda g, x: g("Mul", g("Sigmoid", x), 2.0)),
        ("CumSum, which the converter does not read", lambda g, x: g("CumSum", x, 1)),
        ("not a batch", lambda g, x: g("Sub", x, g("ReduceMean", x, [0]))),
        ("no earlier node", lambda g, x: g("Add", x, "absent")),
        ("Tanh, which is not piecewise-linear", lambda g, x: g("Tanh", x)),
        ("product", lambda g, x: g("Mul", x, x)),
        ("Cast that rounds", lambda g, x: g("Cast", x, to=7)),
        ("training mode", lambda g, x: g("Dropout", x, 0.5, True)),
        ("shapes that the inputs declare", lambda g, x: g("Reshape", x, [8, 2])),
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


def parsed(text, opset=17):
    return onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["": {opset}]> g {text}')


def test_a_fixed_first_axis_is_a_batch_only_if_its_rows_stay_apart():
    table = [[1, 2, 3, -4], [5, 6, 7, 8], [0, 0, 0, 1]]
    batch = parsed("""(float[2,4] x) => (float[2] y) <int64[2] s = {2, -1}, int64[1] a = {1}>
        { h = Relu(x)  f = Reshape(h, s)  y = ReduceSum<keepdims = 0>(f, a) }""")
    assert cl.convert(batch).predict(table).tolist() == [6, 26, 1]
    networks.check_pinned(batch)
    matrix = parsed("""(float[2,2] x) => (float[2] y) <int64[1] a = {0}>
        { h = Relu(x)  y = ReduceSum<keepdims = 0>(h, a) }""")
    assert cl.convert(matrix).predict(table).tolist() == [[4, 2], [12, 14], [0, 1]]
    by_place = parsed("(float[2,1] x) => (float[2,1] y) <float[2,1] c = {1, 2}> { y = Mul(x, c) }")
    assert cl.convert(by_place).predict([5, 5]).tolist() == [[5, 10]]


def test_named_inputs_and_outputs():
    model = parsed("""(float[N,1] price, float[N,1] ads) => (float[N,1] gap, float[N,1] total)
        { gap = Sub(price, ads)  total = Add(price, ads) }""")
    assert cl.convert(model).predict({"ads": 1, "price": 5}).tolist() == [[4, 6]]
    assert cl.convert(model, outputs=["total", "gap"]).predict([5, 1]).tolist() == [[6, 4]]
    with pytest.raises(cl.InputError, match="lack the features"):
        cl.convert(model).predict({"cost": 1, "price": 5})
    with pytest.raises(cl.InputError, match="'gap', 'total'"):
        cl.convert(model, outputs=["profit"])


@pytest.mark.parametrize(
    ("opset", "node"),
    [
        (6, "Add<broadcast = 1, axis = 1>(x, b)"),
        (6, "PRelu(x, b)"),
        (3, "Concat(x, x)"),
        (7, "BatchNormalization<spatial = 0>(x, b, b, b, b)"),
    ],
)
def test_a_node_that_meant_something_else_in_its_opset(opset, node):
    text = f"(float[1,3,3] x) => (float[] y) <float[3] b = {{1, 2, 3}}> {{ y = {node} }}"
    with pytest.raises(cl.UnsupportedModelError, match=f"opset {opset}"):
        cl.convert(parsed(text, opset))


def test_an_old_softmax_runs_over_all_the_later_axes():
    text = "(float[N,2,2] x) => (float[N,2,2] y) { y = Softmax(x) }"
    assert cl.convert(parsed(text, 11)).classes_.tolist() == [0, 1, 2, 3]


@pytest.mark.filterwarnings("error")
def test_padded_pooling_and_bare_constants_verify():
    model = parsed("""(float[1,1,5] x) => (float[1,1,5] y) { c = Constant<value_float = 2.5>()
        h = MaxPool<kernel_shape = [3], pads = [1, 1]>(x)  y = Mul(h, c) }""")
    assert cl.convert(model).predict([1, 0, 0, 0, 2]).tolist() == [[2.5, 2.5, 0, 5, 5]]
    networks.check_pinned(model)


def test_without_onnxruntime(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    networks.check_pinned(networks.convolutional(13))
    g = Graph(1, 5)
    with pytest.warns(UserWarning, match="unchecked.*onnxruntime is not installed"):
        cl.convert(g.model(g("MaxPool", "x", kernel_shape=[3], pads=[1, 1])))


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_file_converts_or_gets_our_error(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "damaged.onnx"
    whole = np.frombuffer(networks.convolutional().SerializeToString(), np.uint8)
    refused = 0
    for _ in range(60):
        damaged = whole.copy()
        damaged[rng.integers(len(whole))] = rng.integers(256)
        path.write_bytes(damaged.tobytes())
        try:
            cl.convert(path)
        except cl.ToolkitError:
            refused += 1
    assert refused > 30
