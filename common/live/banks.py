"""Filters that take a whole second in one product of matrices.

Stepping them sample by sample would need a compiler, which a station does not have.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from common.filters import Section

State = NDArray[np.void]  # a record for each station; all zeros is one that has seen nothing
Fields = list[tuple[str, DTypeLike, tuple[int, ...]]]
Array = NDArray[Any]


class FilterBank:
    """Several cascades on one input. Only each `step`th output is computed."""

    def __init__(
        self,
        cascades: Sequence[Sequence[Section]],
        rate_hz: int,
        step: int = 1,
        kind: DTypeLike = np.float64,
    ) -> None:
        self.states = 2 * sum(map(len, cascades))
        self._count = len(cascades)
        # Everything is linear, so each sample and state is followed as a unit vector.
        units = np.eye(rate_hz + self.states)
        states, outputs = units[rate_hz:].copy(), []
        pairs = iter(states.reshape(-1, 2, len(units)))
        for cascade in cascades:
            series = units[:rate_hz].copy()
            for (b0, b1, b2, a1, a2), pair in zip(cascade, pairs, strict=False):
                for x in series:
                    y = b0 * x + pair[0]
                    pair[:] = b1 * x - a1 * y + pair[1], b2 * x - a2 * y
                    x[:] = y
            outputs.append(series[step - 1 :: step].astype(kind))
        self._to_outputs = np.vstack(outputs).T
        self._to_states = states.T.astype(kind)

    def run(self, samples: Array, states: Array) -> Array:
        """From (..., rate) to (..., cascades, outputs). `states` is changed in place."""
        joined = np.concatenate([samples, states], axis=-1, dtype=self._to_states.dtype)
        rows = joined.reshape(-1, joined.shape[-1])
        states[...] = (rows @ self._to_states).reshape(states.shape)
        return np.asarray(rows @ self._to_outputs).reshape(*samples.shape[:-1], self._count, -1)
