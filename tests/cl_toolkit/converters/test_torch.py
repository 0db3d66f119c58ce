"""PyTorch modules, against their own forward pass. These skip where PyTorch is absent."""

import re
from pathlib import Path

import pytest

import cl_toolkit as cl
from tests.cl_toolkit import networks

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


@pytest.mark.parametrize("classes", networks.LOGITS)
def test_a_required_class(classes):
    layers = []
    for weights, biases in (networks.HINGES, networks.LOGITS[classes]):
        layers.append(nn.Linear(len(weights), len(biases)))
        layers[-1].load_state_dict(
            {"weight": torch.tensor(weights).T, "bias": torch.tensor(biases)}
        )
    network = nn.Sequential(layers[0], nn.ReLU(), layers[1])
    networks.check_labels(network, lambda x: network(torch.tensor(x)).detach().numpy(), classes)


@pytest.mark.parametrize(
    ("message", "last"),
    [
        ("embed the logits", nn.Softmax(1)),
        ("embed the logits", nn.LogSoftmax(1)),
        ("embed the logits", nn.Sigmoid()),
        ("gelu", nn.GELU()),
        (r"eval\(\)", nn.Dropout()),
        (r"eval\(\)", nn.BatchNorm1d(2)),
        ("product", Function(lambda x: x * x)),
        ("uses gt", Function(lambda x: x if x.sum() > 0 else -x)),
        ("through a view", Function(in_place_through_a_view)),
        ("returns a dict", Function(lambda x: {"y": x})),
        ("nn.Unflatten", nn.Conv2d(1, 1, 1)),
    ],
)
def test_refusals(message, last):
    with pytest.raises(cl.UnsupportedModelError, match=message):
        cl.convert(nn.Sequential(nn.Linear(2, 2), last))


def test_the_example_in_the_manual():
    page = Path(__file__).parents[3] / "docs" / "library" / "networks.md"
    (code,) = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    assert "assert " in code
    exec(compile(code, page.name, "exec"), {})
