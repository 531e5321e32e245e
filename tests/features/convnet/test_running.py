"""A net's description, as run by our kernels and as fitted by torch."""

import numpy as np
import pytest

from snorehmm.features.convnet.layers import ALL_BANDS, Architecture, LayerShape
from snorehmm.features.convnet.running import CompiledNet
from snorehmm.model.scorers.context import INPUTS, architecture

OTHER_NET = [
    LayerShape("a", ("excess",), 5, (3, 4), (1, 4)),
    LayerShape("b", ("a",), 5, (1, 1), is_residual=True),
    LayerShape("c", ("b",), 7, (6, 5), (4, 2), is_normalised=False),
    LayerShape("d", ("c", "vibration"), 9, (3, ALL_BANDS), dilation=3),
    LayerShape("e", ("d",), 9, (5, ALL_BANDS), dilation=2, is_residual=True),
    LayerShape("f", ("e",), 2, is_rectified=False),
]


@pytest.mark.parametrize("frames", [400, 37])
@pytest.mark.parametrize(
    ("shape", "margin"), [(architecture(7), 3), (Architecture(INPUTS, OTHER_NET), 2)]
)
def test_our_kernels_give_what_torch_gives(shape, margin, frames):
    """torch pads nothing in the layers over time and band, so they are given a `margin`."""
    torch = pytest.importorskip("torch", reason="fitting a net needs torch")
    from snorehmm.training.net.fitting import TorchNet

    torch.manual_seed(0)
    rng, halo, theirs = np.random.default_rng(0), 260, TorchNet(shape)
    length = 400 + 2 * halo
    excess, vibration = rng.normal(size=(length, 48)), rng.normal(size=(length // 4, 33))
    floor = np.tile(rng.normal(size=48), (length, 1))
    padded = (np.pad(x, ((margin, margin), (0, 0)))[:, :, None] for x in (excess, floor))
    arrays = zip(INPUTS, (*padded, vibration[:, None]), strict=True)
    tensors = {name: torch.tensor(x[None], dtype=torch.float32) for name, x in arrays}
    theirs(tensors)  # Gives the normalisation something to fold.
    expected = theirs.eval()(tensors)[0].detach()[halo // 4 :][: -(-frames // 4)]

    ours = CompiledNet(theirs.exported(), [shape.layers[-1].name], 400)
    (found,) = ours({"excess": excess, "floor": floor[::20], "vibration": vibration}, halo, frames)
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ([LayerShape("a", ("b",), 1)], "before its sources"),
        ([LayerShape("a", ("excess", "vibration"), 1)], "does not fit"),
        ([LayerShape("a", ("excess",), 1, (1, 49))], "does not fit"),
        ([LayerShape("a", ("excess",), 1, (2, 1))], "does not fit"),
        ([LayerShape("a", ("vibration",), 4, is_residual=True)], "does not fit"),
        ([LayerShape(name, ("vibration",), 4) for name in "ab"], "exactly one"),
    ],
)
def test_layers_that_do_not_fit_together_are_refused(layers, words):
    with pytest.raises(ValueError, match=words):
        Architecture(INPUTS, layers)
