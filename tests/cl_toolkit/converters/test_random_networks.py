"""Seeded random networks, against their own framework's predictions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cl_toolkit.converters import registry

torch = pytest.importorskip("torch")
nn = torch.nn
pytestmark = pytest.mark.filterwarnings("ignore")

IMAGE = (2, 6, 6)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def assert_predicts(model, x, expected):
    """Read the model without the converter's own comparison, and then with it."""
    constraint = registry.read(model)
    found = constraint.evaluate(x.reshape(len(x), -1).astype(float))
    if hasattr(constraint, "link"):
        found = constraint._unlink(found)
        expected = expected[:, -found.shape[1] :]
    assert np.ptp(expected, axis=0).max() > 1e-4
    assert_allclose(found, expected, atol=1e-4, rtol=1e-4)
    registry.convert(model)


class Step(nn.Module):
    def __init__(self, function, *parts):
        super().__init__()
        self.function, self.parts = function, nn.ModuleList(parts)

    def forward(self, x):
        return self.function(x, *self.parts)


def torch_network(rng):
    def activation():
        return pick(rng, nn.LeakyReLU(0.3), nn.PReLU(), nn.ReLU(), nn.ReLU6(), nn.Hardtanh(-2, 2))

    def on_images():
        padding, mode = pick(rng, 0, 1), pick(rng, "zeros", "reflect", "replicate")
        return pick(
            rng,
            nn.Conv2d(2, 2, 2, padding=padding, padding_mode=mode, groups=pick(rng, 1, 2)),
            nn.MaxPool2d(2, 1, padding),
            nn.AvgPool2d(2, 1, padding, count_include_pad=pick(rng, True, False)),
            nn.BatchNorm2d(2),
            Step(lambda x, f: x + f(x), nn.Conv2d(2, 2, 3, padding=1)),
            Step(lambda x: torch.cat([x.amax(1, keepdim=True), x.mean(1, keepdim=True)], axis=1)),
            Step(lambda x: x.transpose(2, 3).flip(1)),
        )

    def on_rows():
        return pick(
            rng,
            nn.Linear(6, 6),
            nn.BatchNorm1d(6),
            nn.Dropout(),
            Step(lambda x, f: torch.max(x, f(x)), nn.Linear(6, 6)),
            Step(lambda x, f: (f.weight @ x.T).T.to(torch.float32), nn.Linear(6, 6)),
            Step(lambda x: torch.hstack([x[:, 4:], -x[:, :4] / 2])),
            Step(lambda x: torch.minimum(x, torch.ones_like(x)).abs()),
        )

    front = [layer for _ in range(3) for layer in (on_images(), activation())]
    front = [nn.Unflatten(1, IMAGE), *front, Step(lambda x: x.reshape(x.shape[0], -1))]
    width = nn.Sequential(*front)(torch.randn(4, np.prod(IMAGE))).shape[1]
    outputs, last = pick(
        rng, (3, nn.Identity()), (1, nn.Sigmoid()), (2, nn.Softmax(1)), (3, nn.Softmax(1))
    )
    rest = [nn.Linear(width, 6), on_rows(), activation(), on_rows(), nn.Linear(6, outputs), last]
    network = nn.Sequential(*front, *rest)
    network(3 * torch.randn(8, np.prod(IMAGE)))  # gives batch normalisation its statistics
    return network.eval()


def torch_case(seed):
    torch.manual_seed(seed)
    network = torch_network(np.random.default_rng(seed))
    x = 3 * torch.randn(8, np.prod(IMAGE))
    return network, x, network(x).detach().numpy()


@pytest.mark.parametrize("seed", range(12))
def test_pytorch(seed):
    network, x, expected = torch_case(seed)
    assert_predicts(network, x.numpy(), expected)


@pytest.mark.parametrize("seed", range(12))
def test_pytorch_exported_through_torchscript(seed, tmp_path):
    pytest.importorskip("onnx")
    network, x, expected = torch_case(seed)
    network, x = network[1:], x.reshape(-1, *IMAGE)  # opset 11 has no Unflatten
    options = {"opset_version": (11, 13, 17, 20)[seed % 4], "input_names": ["x"]}
    if seed % 3 == 2:
        options["dynamic_axes"] = {"x": {0: "rows"}}
    path = tmp_path / "network.onnx"
    torch.onnx.export(network, (x[: 1 + seed % 3],), path, dynamo=False, **options)
    assert_predicts(path, x.numpy(), expected)


@pytest.mark.parametrize("seed", range(3))  # this exporter takes seconds
def test_pytorch_exported_by_default(seed, tmp_path):
    pytest.importorskip("onnxscript")
    network, x, expected = torch_case(seed)
    shapes = [{0: torch.export.Dim.DYNAMIC}] if seed % 3 == 2 else None
    path = tmp_path / "network.onnx"
    torch.onnx.export(network, (x[: 1 + seed % 3],), path, dynamic_shapes=shapes, verbose=False)
    assert_predicts(path, x.numpy(), expected)


@pytest.mark.parametrize("seed", range(12))
def test_keras(seed):
    keras = pytest.importorskip("keras")
    keras.utils.set_random_seed(seed)
    L, rng = keras.layers, np.random.default_rng(seed)

    def activation():
        return pick(rng, L.LeakyReLU(0.3), L.PReLU(), L.ReLU(2.0, negative_slope=0.1))

    x = image = keras.Input(IMAGE[::-1])
    for _ in range(3):
        padding = pick(rng, "same", "valid")
        x = pick(
            rng,
            L.Conv2D(2, 2, padding=padding),
            L.SeparableConv2D(2, 2, padding=padding),
            L.MaxPooling2D(2, 1, padding),
            L.AveragePooling2D(2, 1),
            L.BatchNormalization(),
            lambda x: L.Add()([x, L.Conv2D(2, 3, padding="same")(x)]),
            L.Permute((2, 1, 3)),
        )(x)
        x = activation()(x)
    x = L.Dense(6)(pick(rng, L.Flatten(), L.GlobalAveragePooling2D(), L.GlobalMaxPooling2D())(x))
    for _ in range(2):
        x = pick(
            rng,
            L.Dense(6, "leaky_relu"),
            L.Dropout(0.5),
            lambda x: L.Maximum()([x, L.Dense(6)(x)]),
            lambda x: L.Concatenate()([x[:, 4:], 1 - x[:, :4] / 2]),
        )(x)
    outputs, last = pick(rng, (3, None), (1, "sigmoid"), (2, "softmax"), (3, "softmax"))
    model = keras.Model(image, L.Dense(outputs, last)(x))
    for weight in model.weights:
        weight.assign(weight + rng.uniform(-0.1, 0.1, weight.shape))
    table = 3 * rng.normal(size=(8, *IMAGE[::-1])).astype(np.float32)
    assert_predicts(model, table, model.predict_on_batch(table))
