"""Fitting the context net. This is the only module that needs torch."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from snorehmm.features.flutter import FLUTTER_VALUES
from snorehmm.model import context
from snorehmm.model.context import ContextNet, Layer
from snorehmm.runtime.arrays import Array
from snorehmm.runtime.threads import keep_large_buffers
from snorehmm.training.context_data import Batches
from snorehmm.training.pieces import UNLABELLED

FIRST_CHANNELS, SECOND_CHANNELS, FLUTTER_CHANNELS, CHANNELS = 16, 16, 32, 64
DILATIONS = (1, 2, 4, 8, 16, 32, 1)
LEARNING_RATE, WEIGHT_DECAY = 6e-3, 0.15
# Telling the target class from the rest counts this much more than telling states apart.
TARGET_WEIGHT = 2.0
_SMOOTHING = 0.01
# Batch normalisation keeps the statistics of about this share of the steps. torch's ten batches
# hold so few scenes that whatever they happen to be would shift the fitted net's odds.
_AVERAGED_SHARE = 0.02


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


def _array(tensor: Any) -> Array:
    return np.array(tensor.detach().numpy(), np.float32)


class _Net(nn.Module):  # type: ignore[misc, unused-ignore]
    def __init__(self, states: int) -> None:
        super().__init__()
        # Normalising this layer's large output would take a fifth of each step.
        self.first = nn.Conv2d(2, FIRST_CHANNELS, context.FIRST_KERNEL, context.FIRST_STEP)
        self.second = _Normalised(
            FIRST_CHANNELS * math.prod(context.SECOND_KERNEL), SECOND_CHANNELS
        )
        self.flutter = _Normalised(FLUTTER_VALUES, FLUTTER_CHANNELS)
        self.merge = _Normalised(SECOND_CHANNELS * context.FRONT_BANDS + FLUTTER_CHANNELS, CHANNELS)
        self.temporal = [_Normalised(3 * CHANNELS, CHANNELS) for _ in DILATIONS]
        self.registered = nn.ModuleList(self.temporal)
        self.output = nn.Linear(CHANNELS, states)

    def forward(self, heard: Tensor, flutter: Tensor) -> Tensor:
        """From what `Batches` draws to (batch, outputs, states).

        Over time these are matrix products too: on a CPU, dilated convolutions are far slower.
        """
        hidden = self.first(heard.permute(0, 3, 1, 2)).relu_().permute(0, 2, 3, 1)
        hidden = self.second.convolved(hidden, context.SECOND_KERNEL, context.SECOND_STEP)
        hidden = self.merge(torch.cat([hidden.flatten(2), self.flutter(flutter)], dim=2))
        for layer, gap in zip(self.temporal, DILATIONS, strict=True):
            # A crop wraps round, so that its ends hear more of the same scene, not a void.
            taps = torch.cat([hidden.roll(gap, 1), hidden, hidden.roll(-gap, 1)], dim=2)
            hidden = hidden + layer(taps)
        logits: Tensor = self.output(hidden)
        return logits

    def exported(self) -> ContextNet:
        weights = _array(self.first.weight).transpose(2, 3, 1, 0)
        bands = np.ascontiguousarray(weights[:, :, 0]).reshape(-1, FIRST_CHANNELS)
        return ContextNet(
            Layer(bands, _array(self.first.bias)),
            weights[:, :, 1].sum(axis=0),  # The floor hardly moves within one patch.
            self.second.folded(),
            self.merge.folded(),
            tuple(layer.folded() for layer in self.temporal),
            DILATIONS,
            Layer(np.ascontiguousarray(_array(self.output.weight).T), _array(self.output.bias)),
            self.flutter.folded(),
        )


class _Muon:
    """Momentum, made orthogonal (Jordan et al. 2024).

    torch's own works in bfloat16, which most processors only emulate, ten times as slowly.
    """

    def __init__(self, matrices: Sequence[Tensor]) -> None:
        self._momenta = [(matrix, torch.zeros_like(matrix)) for matrix in matrices]

    def step(self, rate: float) -> None:
        for matrix, momentum in self._momenta:
            slope: Any = matrix.grad
            update = slope.lerp(momentum.lerp_(slope, 0.05), 0.95)
            update /= update.norm() + 1e-7
            for _ in range(5):  # Newton-Schulz steps towards singular values of 1.
                gram = update @ update.T
                update = 3.4445 * update + (2.0315 * gram @ gram - 4.775 * gram) @ update
            size = 0.2 * max(matrix.shape) ** 0.5  # As large as Adam's steps.
            matrix.data.mul_(1 - rate * WEIGHT_DECAY).sub_(update, alpha=rate * size)


class Learner:
    """A net in training. `is_target` marks the states of the class that matters most."""

    def __init__(self, is_target: Array, seed: int) -> None:
        self._is_target = is_target
        with torch.random.fork_rng(devices=[]):  # Leaves the caller's random state alone.
            torch.manual_seed(seed)
            self._net = _Net(len(is_target))

    def fit(self, batches: Batches, steps: int, on_step: Callable[[float], object]) -> ContextNet:
        net, threads_before = self._net, torch.get_num_threads()
        hidden = [layer.weights for layer in (net.second, net.merge, *net.temporal)]
        others = [p for p in net.parameters() if not any(p is h for h in hidden)]
        muon, adam = _Muon(hidden), torch.optim.AdamW(others, weight_decay=0.01)
        for module in net.modules():
            if isinstance(module, nn.BatchNorm1d):
                module.momentum = 1 / max(10, _AVERAGED_SHARE * steps)
        keep_large_buffers()
        # A second thread gains about a tenth, and the weights would depend on how many there are.
        torch.set_num_threads(1)
        try:
            for step in range(steps):
                on_step(self._find_slopes(batches))
                rate = LEARNING_RATE * min(20 * (step + 1) / steps, 1, 1.5 * (1 - step / steps))
                adam.param_groups[0]["lr"] = rate
                adam.step()
                muon.step(rate)
        finally:
            torch.set_num_threads(threads_before)
        return net.exported()

    def _find_slopes(self, batches: Batches) -> float:
        heard, flutter, states = map(torch.from_numpy, batches.draw())
        with torch.autocast("cpu", enabled=bool(torch.cpu.get_capabilities().get("avx512_bf16"))):
            logits = self._net(heard, flutter)
        loss, false_alarms = _loss(logits.float(), states, self._is_target)
        batches.note_difficulty(_array(false_alarms))
        self._net.zero_grad()
        loss.backward()
        return float(loss.detach())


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
