"""Fitting the context net. This is the only module that needs torch."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.memory import keep_large_buffers
from snorehmm.features.convnet.layers import ALL_BANDS, Affine, Architecture, ConvNet, LayerShape
from snorehmm.training.data.pieces import UNLABELLED
from snorehmm.training.net.examples import Batches

LEARNING_RATE, WEIGHT_DECAY = 6e-3, 0.15
# Telling the target class from the rest counts this much more than telling states apart.
TARGET_WEIGHT = 2.0
_SMOOTHING = 0.01
# Batch normalisation keeps the statistics of about this share of the steps. torch's ten batches
# hold so few scenes that their sampling noise would bias the fitted net.
_AVERAGED_SHARE = 0.02


class _Layer(nn.Module):  # type: ignore[misc, unused-ignore]
    """One layer, on tensors of (batch, time, band, channel). Slow inputs come at the full rate."""

    def __init__(self, architecture: Architecture, shape: LayerShape) -> None:
        super().__init__()
        self.shape, self._architecture = shape, architecture
        self._patches = [architecture.patch(shape, name) for name in shape.sources]
        inputs = shape.kernel[0] * sum(bands * channels for _, bands, channels in self._patches)
        self.norm = nn.BatchNorm1d(shape.channels) if shape.is_normalised else None
        self.weights: Tensor
        if shape.is_normalised:
            self.weights = nn.Parameter(torch.randn(shape.channels, inputs) / inputs**0.5)
            self.bias = None
        else:
            linear = nn.Linear(inputs, shape.channels)
            self.weights, self.bias = linear.weight, linear.bias

    def forward(self, sources: Sequence[Tensor]) -> Tensor:
        shape = self.shape
        values = self._dense(sources) if shape.kernel[1] == ALL_BANDS else self._convolved(sources)
        if self.norm is not None:
            values = self.norm(values.flatten(0, -2)).view(values.shape)
        values = values.relu_() if shape.is_rectified else values
        return sources[0] + values if shape.is_residual else values

    def _convolved(self, sources: Sequence[Tensor]) -> Tensor:
        image = sources[0] if len(sources) == 1 else torch.cat(list(sources), dim=3)
        kernel = self.weights.view(self.shape.channels, *self.shape.kernel, -1).permute(0, 3, 1, 2)
        steps = self.shape.stride, 0, (self.shape.dilation, 1)
        image = functional.conv2d(image.permute(0, 3, 1, 2), kernel, self.bias, *steps)
        return image.permute(0, 2, 3, 1)

    def _dense(self, sources: Sequence[Tensor]) -> Tensor:
        """A matrix product: on a CPU, dilated convolutions are far slower.

        A crop wraps round, so that its ends are padded with the same scene and not with zeros.
        """
        rows, gap = self.shape.kernel[0], self.shape.dilation
        shifts = [gap * (rows // 2 - row) for row in range(rows)]
        taps = [(x.roll(n, 1) if n else x).flatten(2) for x in sources for n in shifts]
        return functional.linear(torch.cat(taps, dim=2), self.weights, self.bias)[:, :, None]

    def exported(self) -> Affine:
        """With the batch normalisation folded in."""
        weights = _array(self.weights).T
        if self.shape.kernel[1] != ALL_BANDS:
            edges = np.cumsum([channels for *_, channels in self._patches])[:-1]
            kernels = np.split(weights.reshape(*self.shape.kernel, -1, len(weights.T)), edges, 2)
            weights = np.vstack(
                [
                    (k.sum(axis=0) if self._architecture.is_slow(n) else k).reshape(-1, k.shape[-1])
                    for n, k in zip(self.shape.sources, kernels, strict=True)
                ]
            )
        if self.norm is None:
            return Affine(np.ascontiguousarray(weights), _array(self.bias))
        state = {name: _array(value) for name, value in self.norm.state_dict().items()}
        scale = state["weight"] / np.sqrt(state["running_var"] + self.norm.eps)
        bias = state["bias"] - state["running_mean"] * scale
        return Affine(np.ascontiguousarray(weights * scale), bias)


def _array(tensor: Any) -> Array:
    return np.array(tensor.detach().numpy(), np.float32)


class TorchNet(nn.Module):  # type: ignore[misc, unused-ignore]
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.layers = [_Layer(architecture, shape) for shape in architecture.layers]
        self.registered = nn.ModuleList(self.layers)

    def forward(self, inputs: Mapping[str, Tensor]) -> Tensor:
        """From what `Batches` draws to (batch, outputs, states)."""
        tensors = dict(inputs)
        for layer in self.layers:
            tensors[layer.shape.name] = layer([tensors[name] for name in layer.shape.sources])
        return tensors[self.layers[-1].shape.name][:, :, 0]

    def hidden_matrices(self) -> list[Tensor]:
        """The weights that touch neither the net's inputs nor its outputs."""
        inputs = self.architecture.inputs.keys()
        return [one.weights for one in self.layers[:-1] if inputs.isdisjoint(one.shape.sources)]

    def exported(self) -> ConvNet:
        return ConvNet(self.architecture, {one.shape.name: one.exported() for one in self.layers})


class _Muon:
    """Momentum, made orthogonal (Jordan et al. 2024).

    torch's own works in bfloat16, which most processors only emulate, ten times as slowly.
    """

    def __init__(self, matrices: Sequence[Tensor]) -> None:
        self._momenta = [(matrix, torch.zeros_like(matrix)) for matrix in matrices]

    def step(self, rate: float) -> None:
        for matrix, momentum in self._momenta:
            gradient: Any = matrix.grad
            update = gradient.lerp(momentum.lerp_(gradient, 0.05), 0.95)
            update /= update.norm() + 1e-7
            for _ in range(5):  # Newton-Schulz steps towards singular values of 1.
                gram = update @ update.T
                update = 3.4445 * update + (2.0315 * gram @ gram - 4.775 * gram) @ update
            size = 0.2 * max(matrix.shape) ** 0.5  # As large as Adam's steps.
            matrix.data.mul_(1 - rate * WEIGHT_DECAY).sub_(update, alpha=rate * size)


class Learner:
    """A net in training. `is_target` marks the states of the class that matters most."""

    def __init__(self, architecture: Architecture, is_target: Array, seed: int) -> None:
        self._is_target = is_target
        with torch.random.fork_rng(devices=[]):  # Leaves the caller's random state alone.
            torch.manual_seed(seed)
            self._net = TorchNet(architecture)

    def fit(self, batches: Batches, steps: int, on_step: Callable[[float], object]) -> ConvNet:
        net, threads_before = self._net, torch.get_num_threads()
        hidden = net.hidden_matrices()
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
                on_step(self._backpropagate(batches))
                rate = LEARNING_RATE * min(20 * (step + 1) / steps, 1, 1.5 * (1 - step / steps))
                adam.param_groups[0]["lr"] = rate
                adam.step()
                muon.step(rate)
        finally:
            torch.set_num_threads(threads_before)
        return net.exported()

    def _backpropagate(self, batches: Batches) -> float:
        inputs, states = batches.draw()
        with torch.autocast("cpu", enabled=bool(torch.cpu.get_capabilities().get("avx512_bf16"))):
            logits = self._net({name: torch.from_numpy(x) for name, x in inputs.items()})
        loss, false_alarms = _loss(logits.float(), torch.from_numpy(states), self._is_target)
        batches.note_difficulty(_array(false_alarms))
        self._net.zero_grad()
        loss.backward()
        return float(loss.detach())


def _loss(logits: Tensor, states: Tensor, is_target: Array) -> tuple[Tensor, Tensor]:
    """The mean loss, and per output the probability wrongly given to the target class."""
    known = states != UNLABELLED
    log_probabilities, mask = logits.log_softmax(-1), torch.from_numpy(is_target)
    truth = states.clamp(min=0)
    losses = -(1 - _SMOOTHING) * log_probabilities.gather(-1, truth[..., None])[..., 0]
    losses = losses - _SMOOTHING * log_probabilities.mean(-1)
    target = log_probabilities[..., mask].logsumexp(-1)
    if not is_target.all():
        rest = log_probabilities[..., ~mask].logsumexp(-1)
        losses = losses - TARGET_WEIGHT * torch.where(mask[truth], target, rest)
    return (losses * known).sum() / known.sum().clamp(min=1), target.exp() * known * ~mask[truth]
