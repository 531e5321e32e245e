"""Fitting the context net. This is the only module that needs torch."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from snorehmm.model import context
from snorehmm.model.context import ContextNet, Layer
from snorehmm.model.pieces import UNLABELLED
from snorehmm.support.arrays import Array
from snorehmm.training.context_data import Batches

FIRST_CHANNELS, SECOND_CHANNELS, CHANNELS = 16, 32, 80
DILATIONS = (1, 2, 4, 8, 16, 32, 1)
LEARNING_RATE, WEIGHT_DECAY = 6e-3, 0.1
# Telling the target class from the rest counts this much more than telling states apart.
TARGET_WEIGHT = 2.0
_SMOOTHING = 0.01


class _Normalised(nn.Module):  # type: ignore[misc, unused-ignore]
    """A matrix product, batch normalisation and rectification, over the last axis."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.randn(outputs, inputs) / inputs**0.5)
        self.norm = nn.BatchNorm1d(outputs)

    def forward(self, values: Tensor) -> Tensor:
        return self._finished(functional.linear(values, self.weights))

    def convolved(self, image: Tensor, size: tuple[int, int], step: tuple[int, int]) -> Tensor:
        """The same on each patch of (batch, time, band, channel)."""
        kernel = self.weights.view(len(self.weights), *size, -1).permute(0, 3, 1, 2)
        products = functional.conv2d(image.permute(0, 3, 1, 2), kernel, stride=step)
        return self._finished(products.permute(0, 2, 3, 1))

    def _finished(self, products: Tensor) -> Tensor:
        return functional.relu(self.norm(products.flatten(0, -2)), True).view(products.shape)

    def folded(self) -> Layer:
        """With the batch normalisation multiplied in."""
        state = {name: _array(value) for name, value in self.norm.state_dict().items()}
        scale = state["weight"] / np.sqrt(state["running_var"] + self.norm.eps)
        weights = np.ascontiguousarray(_array(self.weights).T * scale)
        return Layer(weights, state["bias"] - state["running_mean"] * scale)


def _array(tensor: Tensor) -> Array:
    return np.array(tensor.detach().numpy(), np.float32)


class _Net(nn.Module):  # type: ignore[misc, unused-ignore]
    def __init__(self, states: int) -> None:
        super().__init__()
        self.first = _Normalised(2 * math.prod(context.FIRST_KERNEL), FIRST_CHANNELS)
        self.second = _Normalised(
            FIRST_CHANNELS * math.prod(context.SECOND_KERNEL), SECOND_CHANNELS
        )
        self.merge = _Normalised(SECOND_CHANNELS * context.FRONT_BANDS, CHANNELS)
        self.temporal = [_Normalised(3 * CHANNELS, CHANNELS) for _ in DILATIONS]
        self.registered = nn.ModuleList(self.temporal)
        self.output = nn.Linear(CHANNELS, states)

    def forward(self, heard: Tensor) -> Tensor:
        """From (batch, frames, bands, 2) to (batch, outputs, states).

        Over time these are matrix products too: on a CPU, dilated convolutions are far slower.
        """
        hidden = self.first.convolved(heard, context.FIRST_KERNEL, context.FIRST_STEP)
        hidden = self.second.convolved(hidden, context.SECOND_KERNEL, context.SECOND_STEP)
        hidden = self.merge(hidden.flatten(2))
        for layer, gap in zip(self.temporal, DILATIONS, strict=True):
            # A crop wraps round, so that its ends hear more of the same scene, not a void.
            taps = torch.cat([hidden.roll(gap, 1), hidden, hidden.roll(-gap, 1)], dim=2)
            hidden = hidden + layer(taps)
        logits: Tensor = self.output(hidden)
        return logits

    def exported(self) -> ContextNet:
        first = self.first.folded()
        weights = first.weights.reshape(*context.FIRST_KERNEL, 2, -1)
        return ContextNet(
            Layer(np.ascontiguousarray(weights[:, :, 0]).reshape(-1, FIRST_CHANNELS), first.bias),
            weights[:, :, 1].sum(axis=0),  # The floor hardly moves within one patch.
            self.second.folded(),
            self.merge.folded(),
            tuple(layer.folded() for layer in self.temporal),
            DILATIONS,
            Layer(np.ascontiguousarray(_array(self.output.weight).T), _array(self.output.bias)),
        )


@contextmanager
def _seeded(seed: int, threads: int) -> Iterator[None]:
    """Leave the caller's random state and thread count as they were."""
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(before)


def fit_context(
    batches: Batches,
    is_target: Array,
    steps: int,
    seed: int,
    threads: int,
    on_step: Callable[[float], object],
) -> ContextNet:
    """`is_target` marks the states of the class that matters most."""
    with _seeded(seed, threads):
        net = _Net(len(is_target))
        hidden = [layer.weights for layer in (net.second, net.merge, *net.temporal)]
        others = [p for p in net.parameters() if not any(p is h for h in hidden)]
        optimisers: tuple[torch.optim.Optimizer, ...] = (
            torch.optim.Muon(hidden, LEARNING_RATE, WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, LEARNING_RATE, weight_decay=0.01),
        )
        has_bfloat16 = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
        for step in range(steps):
            heard, states = batches.draw()
            with torch.autocast("cpu", enabled=has_bfloat16):
                logits = net(torch.from_numpy(heard))
            loss, false_alarms = _loss(logits.float(), torch.from_numpy(states), is_target)
            batches.note_difficulty(_array(false_alarms))
            net.zero_grad()
            loss.backward()
            for optimiser in optimisers:
                rate = LEARNING_RATE * min(20 * (step + 1) / steps, 1, 1.5 * (1 - step / steps))
                optimiser.param_groups[0]["lr"] = rate
                optimiser.step()
            on_step(float(loss.detach()))
        return net.exported()


def _loss(logits: Tensor, states: Tensor, is_target: Array) -> tuple[Tensor, Tensor]:
    """The mean loss, and per output the probability wrongly given to the target class."""
    known = states != UNLABELLED
    logs, mask = logits.log_softmax(-1), torch.from_numpy(is_target)
    truth = states.clamp(min=0)
    losses = -(1 - _SMOOTHING) * logs.gather(-1, truth[..., None])[..., 0]
    losses = losses - _SMOOTHING * logs.mean(-1)
    target = logs[..., mask].logsumexp(-1)
    if not is_target.all():
        rest = logs[..., ~mask].logsumexp(-1)
        losses = losses - TARGET_WEIGHT * torch.where(mask[truth], target, rest)
    return (losses * known).sum() / known.sum().clamp(min=1), target.exp() * known * ~mask[truth]
