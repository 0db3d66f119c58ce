"""PyTorch modules, against their own forward pass. These skip where PyTorch is absent."""

import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cl_toolkit as cl
from tests.cl_toolkit import networks
from tests.cl_toolkit.solvers import Highs

torch = pytest.importorskip("torch")
nn, F = torch.nn, torch.nn.functional


class Function(nn.Module):
    def __init__(self, function, *parts):
        super().__init__()
        self.function, self.parts = function, nn.ModuleList(parts)

    def forward(self, x):
        return self.function(x, *self.parts)


def block(x, first, norm, second):
    out = second(F.relu(norm(first(x)), inplace=True))
    out += x
    return torch.relu(out).view(x.size(0), -1)


def in_place_through_a_view(x):
    x[:, :1].relu_()
    return x


def into_a_constant(x):
    total = torch.zeros_like(x)
    total[:, :1].add_(x[:, 1:])
    return total


CASES = {
    "padded": lambda: nn.Conv2d(2, 3, (3, 2), stride=(2, 1), padding=(1, 2)),
    "same": lambda: nn.Conv2d(2, 4, 2, padding="same", dilation=(1, 3), groups=2, bias=False),
    "circular": lambda: nn.Conv2d(2, 1, 3, padding=1, padding_mode="circular"),
    "one axis": lambda: nn.Sequential(nn.Flatten(2), nn.Conv1d(2, 2, 3), nn.MaxPool1d(3)),
    "three axes": lambda: nn.Sequential(nn.Unflatten(1, (1, 2)), nn.Conv3d(1, 2, 2)),
    "max": lambda: nn.MaxPool2d(3, 2, padding=1, ceil_mode=True),
    "max, dilated": lambda: nn.MaxPool2d(2, 3, padding=1, dilation=2, ceil_mode=True),
    "mean": lambda: nn.AvgPool2d(3, 2, padding=1, ceil_mode=True),
    "mean inside": lambda: nn.AvgPool2d(2, padding=1, ceil_mode=True, count_include_pad=False),
    "adaptive": lambda: nn.Sequential(nn.AdaptiveMaxPool2d((None, 3)), nn.AdaptiveAvgPool2d(1)),
    "slopes": lambda: nn.Sequential(nn.LeakyReLU(0.2), nn.PReLU(2, 1.5), nn.Dropout2d()),
    "limits": lambda: nn.Sequential(nn.Hardtanh(-0.5, 9), nn.ConstantPad2d(1, 7.0), nn.ReLU6()),
    "arithmetic": lambda: Function(lambda x: (1 - 2 * x.float()) / 3 + (-x).abs().clamp(max=1)),
    "joined": lambda: Function(lambda x: torch.cat([x[:, 1], x.mean(1), x.sum(dim=1)], dim=-1)),
    "halves": lambda: Function(lambda x: torch.maximum(*x.permute(0, 3, 1, 2).chunk(2, 1))),
    "casts": lambda: Function(lambda x: x.to("cpu").to(torch.float32).type_as(x).to(x.device)),
    "by keyword": lambda: Function(lambda x: torch.sum(input=x, axis=1, keepdims=True)),
    "extremes": lambda: Function(lambda x: torch.min(x.max(1).values, other=x.amin(dim=1) + 1)),
    "like": lambda: Function(lambda x: torch.max(x, torch.zeros_like(x)) + x.new_ones(6)),
    "plain weights": lambda: Function(lambda x: F.hardsigmoid(x.mT @ torch.ones(5, 2))),
    "block": lambda: Function(
        block, nn.Conv2d(2, 3, 3, padding=1), nn.BatchNorm2d(3), nn.Conv2d(3, 2, 1)
    ),
}


def ready(*layers):
    network = nn.Sequential(nn.Unflatten(1, (2, 5, 6)), *layers)
    network(3 * torch.randn(8, 60) + 1)  # gives batch normalisation its statistics
    return network.eval()


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("name", CASES)
def test_layers(name):
    torch.manual_seed(0)
    network = ready(CASES[name]())
    networks.check_forward(network, lambda x: network(torch.tensor(x)).detach().numpy())


def test_least_and_greatest_outputs_leave_the_module_as_it_was():
    torch.manual_seed(0)
    dense = nn.Sequential(nn.Linear(3, 5), nn.ReLU(), nn.Linear(5, 2))
    networks.check_pinned(dense)
    assert dense.training
    assert dense[0].weight.dtype == torch.float32
    networks.check_pinned(ready(nn.Conv2d(2, 1, 3), nn.LeakyReLU(), nn.MaxPool2d(2)))


def logits(classes):
    layers = []
    for weights, biases in (networks.HINGES, networks.LOGITS[classes]):
        layers.append(nn.Linear(len(weights), len(biases)))
        layers[-1].load_state_dict(
            {"weight": torch.tensor(weights).T, "bias": torch.tensor(biases)}
        )
    return nn.Sequential(layers[0], nn.ReLU(), layers[1])


@pytest.mark.parametrize(
    ("classes", "last"),
    [
        (2, nn.Identity()),
        (2, nn.Sigmoid()),
        (3, nn.Identity()),
        (3, nn.Softmax(1)),
        (3, nn.LogSoftmax(1)),
    ],
)
def test_a_required_class(classes, last):
    scores = logits(classes)
    network = nn.Sequential(scores, last)
    networks.check_labels(network, lambda x: scores(torch.tensor(x)).detach().numpy(), classes)


@pytest.mark.parametrize(
    "last",
    [
        lambda z: z.sigmoid().squeeze(1),
        lambda z: torch.cat([1 - z.sigmoid(), z.sigmoid()], 1),
        lambda z: torch.cat([z, 2 * z], 1).softmax(1),
        lambda z: torch.cat([z, 2 * z], 1).softmax(1)[:, 1],
        lambda z: torch.cat([z, 2 * z], 1).log_softmax(1),
    ],
)
def test_the_probability_of_two_classes(last):
    network = nn.Sequential(logits(2), Function(last))  # the log-odds are x - 0.5 from 0 on
    solver = Highs()
    x = solver.variable(0, 3)
    rule = cl.embed(solver.model, network, [x], probability=0.8, output="probability")
    assert solver.minimise(1 * x) == pytest.approx(0.5 + np.log(4))
    assert rule.verify().output.item() == pytest.approx(0.8, abs=1e-3)
    assert rule.verify().passed


def test_several_sigmoids_are_a_link():
    network, solver = nn.Sequential(logits(3), nn.Sigmoid()), Highs()
    embedding = cl.embed(solver.model, network, [solver.variable(-1, 1)], tolerance=0.01)
    assert embedding.output_kind == "probability"
    assert all(solver.extremes(embedding))


def test_a_scaler_before_a_network():
    pipeline = make_pipeline(StandardScaler().fit([[8.0], [12.0]]), logits(2))
    solver = Highs()
    x = solver.variable(0, 20)
    rule = cl.embed(solver.model, pipeline, [x], label=1)
    assert solver.minimise(1 * x) == pytest.approx(11, abs=1e-3)
    assert rule.verify().passed


def test_a_compiled_module():
    network = nn.Sequential(torch.compile(logits(2), backend="eager"))
    assert cl.convert(network).predict([2.0]).tolist() == [1.5]


def test_pruned_layers():
    from torch.nn.utils import prune

    torch.manual_seed(0)
    network = nn.Sequential(nn.Linear(3, 8), nn.ReLU(), nn.Linear(8, 1))
    prune.l1_unstructured(network[0], "weight", 0.5)
    networks.check_forward(network, lambda x: network(torch.tensor(x)).detach().numpy())


@pytest.mark.parametrize(
    ("width", "function"),
    [
        (2, lambda x, f: f(x - torch.ones(2))),  # one column runs too, by broadcasting
        (3, lambda x, f: f(x[:, :2]) + x[:, 2:3]),  # more run too, unread
        (4, lambda x, f: f(x[:, :2]) + f(x[:, 2:])),
        (None, lambda x, f: f(x[:, -2:])),
        (None, lambda x, f: f(x[:, :1].expand(-1, 2))),
        (None, lambda x, f: sum(f(each.expand(-1, 2)) for each in x.split(1, dim=1)[:3])),
    ],
)
def test_a_width_is_certain_or_must_be_stated(width, function):
    torch.manual_seed(0)
    network = Function(function, nn.Linear(2, 1))
    if width:
        assert cl.convert(network).n_inputs == width
    else:
        with pytest.raises(cl.UnsupportedModelError, match="does not tell the width"):
            cl.convert(network)
        assert cl.convert(network, input_shapes=3).n_inputs == 3


class Critic(nn.Module):
    def __init__(self, function, *parts):
        super().__init__()
        self.function, self.parts = function, nn.ModuleList(parts)

    def forward(self, state, action):
        value = self.function(state, action, *self.parts)
        return {"value": value, "cost": -value}


@pytest.mark.parametrize(
    ("function", "sizes", "options"),
    [
        (lambda s, a, f: f(torch.cat([s, a], 1)).relu(), [(5, 1)], {}),
        (lambda s, a, f, g: g(torch.cat([f(s).relu(), a], 1)), [(3, 4), (6, 1)], {}),
        (lambda s, a, f: f(torch.cat([a, s], 1)), [(5, 1)], {"action": 2, "state": 3}),
    ],
)
def test_several_arguments_are_matched_by_name(function, sizes, options):
    torch.manual_seed(0)
    critic = Critic(function, *(nn.Linear(*size) for size in sizes))
    state, action = torch.randn(4, 3), torch.randn(4, 2)
    if options:
        with pytest.raises(cl.UnsupportedModelError, match="does not tell the width"):
            cl.convert(critic)
    constraint = cl.convert(critic, input_shapes=options or None, outputs=["value"])
    expected = critic(state, action)["value"].detach().numpy().ravel()
    for inputs in ({"action": action.numpy(), "state": state.numpy()}, np.hstack([state, action])):
        np.testing.assert_allclose(constraint.predict(inputs), expected, atol=1e-6)
    if not options:
        solver = Highs()
        inputs = {"action": solver.table([-1, -1], 1)[0], "state": [1.0, 2.0, 3.0]}
        assert all(solver.extremes(cl.embed(solver.model, critic, inputs)))


@pytest.mark.parametrize(
    ("message", "last"),
    [
        ("sigmoid before linear", nn.Sequential(nn.Sigmoid(), nn.Linear(2, 1))),
        ("of a single value", nn.Softmax(0)),
        ("gelu, which is not piecewise-linear", nn.GELU()),
        ("cumsum, which the converter does not read", Function(lambda x: x.cumsum(1))),
        ("not a batch", Function(lambda x: x - x.mean(0))),
        ("cast to torch.int64", Function(lambda x: x.to(torch.int64))),
        ("index of a maximum", Function(lambda x: x.max(1).indices)),
        ("another output", Function(lambda x: (x, x.sigmoid()))),
        ("through a view", Function(into_a_constant)),
        (r"eval\(\)", nn.Dropout()),
        (r"eval\(\)", nn.BatchNorm1d(2)),
        ("product", Function(lambda x: x * x)),
        ("uses gt", Function(lambda x: x if x.sum() > 0 else -x)),
        ("through a view", Function(in_place_through_a_view)),
        ("returns a str", Function(lambda x: "y")),
        ("nn.Unflatten", nn.Conv2d(1, 1, 1)),
    ],
)
def test_refusals(message, last):
    with pytest.raises(cl.UnsupportedModelError, match=message):
        cl.convert(nn.Sequential(nn.Linear(2, 2), last))


def test_the_example_in_the_manual():
    page = Path(__file__).parents[3] / "docs" / "library" / "networks.md"
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    assert "assert " in code
    exec(compile(code, page.name, "exec"), {})
