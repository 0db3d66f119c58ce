"""Keras models, against their own forward pass. These skip where Keras is absent."""

import numpy as np
import pandas as pd
import pytest

import cl_toolkit as cl
from tests.cl_toolkit import networks

keras = pytest.importorskip("keras")
L = keras.layers

IMAGE = (5, 6, 2)
FIRST = {"data_format": "channels_first"}


def shared_block(x):
    inner = keras.Sequential([L.Conv2D(2, 3, padding="same"), L.BatchNormalization(), L.ReLU()])
    return L.Concatenate()([L.Add()([x, inner(x)]), inner(2 * x - 1) + x / 4])


CASES = {
    "same": lambda x: L.Conv2D(3, (2, 3), strides=2, padding="same", activation="relu")(x),
    "grouped": lambda x: L.Conv2D(4, 2, dilation_rate=2, groups=2, activation="leaky_relu")(x),
    "channels first": lambda x: L.Flatten(**FIRST)(L.Conv2D(3, 2, **FIRST)(x)),
    "causal": lambda x: L.Conv1D(2, 3, padding="causal", dilation_rate=2)(L.Reshape((-1, 2))(x)),
    "depthwise": lambda x: L.DepthwiseConv2D(2, depth_multiplier=2)(L.ZeroPadding2D((1, 2))(x)),
    "separable": lambda x: L.SeparableConv2D(3, 2, strides=2, depth_multiplier=2)(x),
    "max": lambda x: L.MaxPooling2D(3, 2, padding="same")(x),
    "mean": lambda x: L.AveragePooling2D(2)(x),
    "mean, same": lambda x: L.AveragePooling2D(3, 1, padding="same")(x),
    "global": lambda x: L.Subtract()([L.GlobalMaxPooling2D()(x), L.GlobalAveragePooling2D()(x)]),
    "slopes": lambda x: L.PReLU()(L.LeakyReLU(0.1)(L.ReLU(1.0, negative_slope=0.5)(x))),
    "scaled": lambda x: L.Rescaling(2, 1)(L.Normalization(mean=[1, 2], variance=[4, 9])(x)),
    "dense": lambda x: L.Dense(3, activation=L.LeakyReLU())(
        L.Dropout(0.5)(L.Permute((2, 3, 1))(x))
    ),
    "shared block": shared_block,
}


def randomised(model):
    rng = np.random.default_rng(0)
    for weight in model.weights:
        weight.assign(rng.uniform(0.5 if "variance" in weight.name else -1, 1, weight.shape))
    return model


@pytest.mark.parametrize("name", CASES)
def test_layers(name):
    x = keras.Input(IMAGE)
    model = randomised(keras.Model(x, CASES[name](x)))
    networks.check_forward(model, lambda x: model.predict(x.reshape(-1, *IMAGE), verbose=0))


def test_least_and_greatest_outputs():
    layers = [L.Conv2D(1, 3, activation="relu"), L.MaxPooling2D(), L.Flatten(), L.Dense(2)]
    networks.check_pinned(randomised(keras.Sequential([keras.Input(IMAGE), *layers])))
    a, b = keras.Input((2,)), keras.Input((1,))
    hidden = L.Dense(4, activation="relu")(L.Concatenate()([b, a]))
    networks.check_pinned(randomised(keras.Model([a, b], [L.Dense(1)(hidden), hidden])))


def test_a_subclass_is_refused_with_a_way_out():
    class Network(keras.Model):
        def __init__(self):
            super().__init__()
            self.hidden = L.Dense(2, activation="relu")

        def call(self, x):
            return self.hidden(x) + x

    model, x = Network(), keras.Input((2,))
    with pytest.raises(cl.UnsupportedModelError, match=r"model.call\(x\)"):
        cl.convert(model)
    networks.check_forward(keras.Model(x, model.call(x)), lambda x: model.predict(x, verbose=0))


@pytest.mark.parametrize(
    ("message", "last"),
    [
        ("sigmoid before Dense", lambda x: L.Dense(1)(L.Activation("sigmoid")(x))),
        ("of a single value", lambda x: L.Dense(1, activation="softmax")(x)),
        ("LayerNormalization", lambda x: L.LayerNormalization()(x)),
        ("threshold", lambda x: L.ReLU(threshold=1)(x)),
        ("training=True", lambda x: L.Dropout(0.5)(x, training=True)),
        ("product", lambda x: x * x),
    ],
)
def test_refusals(message, last):
    x = keras.Input((2,))
    with pytest.raises(cl.UnsupportedModelError, match=message):
        cl.convert(keras.Model(x, last(x)))


@pytest.mark.parametrize(("classes", "last"), [(2, None), (2, "sigmoid"), (3, "softmax")])
def test_a_required_class(classes, last):
    weights, biases = networks.LOGITS[classes]
    network = keras.Sequential([keras.Input((1,)), L.Dense(2, "relu"), L.Dense(len(biases))])
    network.set_weights([np.array(each) for each in (*networks.HINGES, weights, biases)])
    classifier = keras.Sequential([keras.Input((1,)), network, L.Activation(last)])
    networks.check_labels(classifier, lambda x: network.predict_on_batch(x), classes)


def test_a_subclass_is_read_through_its_own_call():
    class Capped(keras.Sequential):
        def call(self, x, training=None, mask=None):
            return keras.ops.minimum(super().call(x), 100.0)

    class Doubling(L.Layer):
        def call(self, x):
            return 2 * x

    capped = Capped([keras.Input((2,)), L.Dense(1, kernel_initializer="ones")])
    assert cl.convert(capped).predict([[200, 300], [1, 2]]).tolist() == [100, 3]
    nested = keras.Sequential([keras.Input((2,)), capped, Doubling()])
    assert cl.convert(nested).predict([[200, 300], [1, 2]]).tolist() == [200, 6]


def test_named_inputs_and_outputs():
    price, ads = keras.Input((1,), name="price"), keras.Input((1,), name="ads")
    by_name = {"ads": 1, "price": 5}
    listed = keras.Model([price, ads], [L.Subtract(name="gap")([price, ads]), price + ads])
    assert cl.convert(listed).predict(by_name).tolist() == [[4, 6]]
    assert cl.convert(listed, outputs=["gap"]).predict(by_name).tolist() == [4]

    keyed = keras.Model({"price": price, "ads": ads}, {"total": price + ads, "gap": price - ads})
    with pytest.warns(UserWarning, match="as in its dict"):
        constraint = cl.convert(keyed)
    assert constraint.predict(by_name).tolist() == constraint.predict([5, 1]).tolist() == [[6, 4]]


def test_a_frame_goes_by_position_where_it_names_no_input():
    a, b = keras.Input((1,)), keras.Input((1,))
    constraint = cl.convert(keras.Model([a, b], a - b))
    assert constraint.predict(pd.DataFrame({"x": [5], "y": [1]})).tolist() == [4]
    assert constraint.predict({b.name: 1, a.name: 5}).tolist() == [4]
