"""The compiled loops that step banks of oscillators through a record.

An oscillator is one complex number q, stepped by q += d·q + c·a. Its state is q less the share e·a
of the newest sample, which saves a multiplication. `oscillators.py` works out the coefficients.

A bank is one flat float32 array with a row of `LANES` for each coefficient, state and peak.
With one array and fixed offsets the compiler sees that nothing overlaps, and steps many at once.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from center.compute.measures.compiling import compiled, inlined

Singles = NDArray[np.float32]

LANES = 128
# The rows of a bank, as offsets.
D_RE, D_IM, C_RE, C_IM, E_RE, E_IM, VEL_IM, ACC_RE, ACC_IM = range(0, 9 * LANES, LANES)
STATES, PEAKS = 9 * LANES, 15 * LANES
BANK_SIZE = 24 * LANES
SI_AZIMUTHS = 8
_BLOCK = 256
# What is noted of a block: the four states at its start, and then its farthest point.
_SQUARE, _NORTH, _EAST, _BLOCK_ROWS = range(4, 8)
_COS, _SIN, _HALF = (
    np.float32(x) for x in (math.cos(math.pi / 8), math.sin(math.pi / 8), 0.5**0.5)
)


@inlined
def _advance(bank: Singles, lane: int, re: Any, im: Any, acc: Any) -> tuple[Any, Any, Any, Any]:
    """From a state: the next state, and q at this sample."""
    d_re, d_im = bank[D_RE + lane], bank[D_IM + lane]
    return (
        re + (d_re * re - d_im * im + bank[C_RE + lane] * acc),
        im + (d_re * im + d_im * re + bank[C_IM + lane] * acc),
        re + bank[E_RE + lane] * acc,
        im + bank[E_IM + lane] * acc,
    )


@inlined
def _step(bank: Singles, lane: int, component: int, acc: Any) -> tuple[Any, Any]:
    """Returns q at this sample."""
    at = STATES + 2 * LANES * component + lane
    bank[at], bank[at + LANES], re, im = _advance(bank, lane, bank[at], bank[at + LANES], acc)
    return re, im


@inlined
def _larger(one: Any, other: Any) -> Any:
    return one if one > other else other


@inlined
def _keep(bank: Singles, lane: int, row: int, one: Any, other: Any) -> None:
    at = PEAKS + row * LANES + lane
    # With the old peak compared last this compiles to a masked store, four times as slow on Zen 3.
    bank[at] = _larger(_larger(abs(one), bank[at]), abs(other))


@inlined
def _pair(series: Singles, row: int, i: int) -> tuple[Any, Any]:
    """Two samples from `i`. An odd length begins at -1, with a sample of rest."""
    return series[row, i] if i >= 0 else np.float32(0), series[row, i + 1]


@inlined
def _two_steps(bank: Singles, lane: int, component: int, acc: Any, next_acc: Any) -> Any:
    """Returns q at both samples. Two at once halve the loads and stores."""
    at = STATES + 2 * LANES * component + lane
    re, im, re1, im1 = _advance(bank, lane, bank[at], bank[at + LANES], acc)
    bank[at], bank[at + LANES], re2, im2 = _advance(bank, lane, re, im, next_acc)
    return re1, im1, re2, im2


@inlined
def _track(bank: Singles, lane: int, component: int, acc: Any, next_acc: Any) -> None:
    re1, im1, re2, im2 = _two_steps(bank, lane, component, acc, next_acc)
    vel_im, acc_re, acc_im = bank[VEL_IM + lane], bank[ACC_RE + lane], bank[ACC_IM + lane]
    _keep(bank, lane, 3 * component, im1, im2)
    _keep(bank, lane, 3 * component + 1, re1 + vel_im * im1, re2 + vel_im * im2)
    _keep(bank, lane, 3 * component + 2, acc_re * re1 + acc_im * im1, acc_re * re2 + acc_im * im2)


@compiled("f4[1]", "i8", "f4[2]", "i8")
def component_peaks(bank: Singles, lanes: int, acc: Singles, length: int) -> None:
    """For each component, three rows of peaks: Im q, relative velocity, absolute acceleration."""
    for i in range(-(length % 2), length, 2):
        ns, ew, ud = _pair(acc, 0, i), _pair(acc, 1, i), _pair(acc, 2, i)
        for lane in range(min(lanes, LANES)):
            _track(bank, lane, 0, ns[0], ns[1])
            _track(bank, lane, 1, ew[0], ew[1])
            _track(bank, lane, 2, ud[0], ud[1])


@inlined
def _velocities(bank: Singles, lane: int, component: int, acc: Any, next_acc: Any) -> Any:
    re1, im1, re2, im2 = _two_steps(bank, lane, component, acc, next_acc)
    return re1 + bank[VEL_IM + lane] * im1, re2 + bank[VEL_IM + lane] * im2


@compiled("f4[1]", "i8", "f4[2]", "i8")
def azimuth_peaks(bank: Singles, lanes: int, acc: Singles, length: int) -> None:
    """Peaks of relative velocity along eight azimuths."""
    for i in range(-(length % 2), length, 2):
        ns, ew = _pair(acc, 0, i), _pair(acc, 1, i)
        for lane in range(min(lanes, LANES)):
            n1, n2 = _velocities(bank, lane, 0, ns[0], ns[1])
            e1, e2 = _velocities(bank, lane, 1, ew[0], ew[1])
            _keep(bank, lane, 0, n1, n2)
            _keep(bank, lane, 1, _COS * n1 + _SIN * e1, _COS * n2 + _SIN * e2)
            _keep(bank, lane, 2, _HALF * (n1 + e1), _HALF * (n2 + e2))
            _keep(bank, lane, 3, _SIN * n1 + _COS * e1, _SIN * n2 + _COS * e2)
            _keep(bank, lane, 4, e1, e2)
            _keep(bank, lane, 5, _COS * e1 - _SIN * n1, _COS * e2 - _SIN * n2)
            _keep(bank, lane, 6, _HALF * (e1 - n1), _HALF * (e2 - n2))
            _keep(bank, lane, 7, _SIN * e1 - _COS * n1, _SIN * e2 - _COS * n2)


@compiled("f4[1]", "i8", "f4[2]", "f4[2]", "i8")
def absolute_peaks(bank: Singles, lanes: int, acc: Singles, ground: Singles, length: int) -> None:
    """The peak of the squared horizontal velocity, less that of `ground`."""
    for i in range(-(length % 2), length, 2):
        ns, ew = _pair(acc, 0, i), _pair(acc, 1, i)
        north, east = _pair(ground, 0, i), _pair(ground, 1, i)
        for lane in range(min(lanes, LANES)):
            n1, n2 = _velocities(bank, lane, 0, ns[0], ns[1])
            e1, e2 = _velocities(bank, lane, 1, ew[0], ew[1])
            n1, n2, e1, e2 = n1 - north[0], n2 - north[1], e1 - east[0], e2 - east[1]
            _keep(bank, lane, 0, n1 * n1 + e1 * e1, n2 * n2 + e2 * e2)


@inlined
def _keep_farthest(bank: Singles, lane: int, north: Any, east: Any) -> None:
    at, square = PEAKS + lane, north * north + east * east
    is_farther = square > bank[at]
    bank[at + LANES] = north if is_farther else bank[at + LANES]
    bank[at + 2 * LANES] = east if is_farther else bank[at + 2 * LANES]
    bank[at] = _larger(square, bank[at])


@inlined
def _widen(peaks: Singles, axes: Singles, north: Any, east: Any) -> None:
    for k in range(axes.shape[1]):
        along = axes[0, k] * north + axes[1, k] * east
        peaks[k] = _larger(_larger(along, peaks[k]), -along)  # as `_keep`


def rotated_peaks(bank: Singles, lanes: int, acc: Singles, length: int, axes: Singles) -> Singles:
    """Peaks of Im q along each of the unit vectors `axes`, of shape (2, azimuths).

    Inside the circle of the least peak, no azimuth can gain. A first pass takes only the farthest
    point of each block of samples, so that the circle is near its full size for the second.
    """
    blocks = np.empty((-(-length // _BLOCK), _BLOCK_ROWS, lanes), np.float32)
    peaks = np.zeros((lanes, axes.shape[1]), np.float32)
    _survey_blocks(bank, acc, length, blocks)
    _widen_by_blocks(bank, acc, length, blocks, axes, peaks)
    return peaks


@compiled("f4[1]", "f4[2]", "i8", "f4[3]")
def _survey_blocks(bank: Singles, acc: Singles, length: int, blocks: Singles) -> None:
    lanes = min(blocks.shape[2], LANES)
    for block in range(len(blocks)):
        for row in range(_SQUARE):
            for lane in range(lanes):
                blocks[block, row, lane] = bank[STATES + row * LANES + lane]
        for at in range(PEAKS, PEAKS + 3 * LANES):
            bank[at] = 0
        for i in range(block * _BLOCK, min(length, (block + 1) * _BLOCK)):
            ns, ew = acc[0, i], acc[1, i]
            for lane in range(lanes):
                _keep_farthest(bank, lane, _step(bank, lane, 0, ns)[1], _step(bank, lane, 1, ew)[1])
        for row in range(3):
            for lane in range(lanes):
                blocks[block, _SQUARE + row, lane] = bank[PEAKS + row * LANES + lane]


@compiled("f4[1]", "f4[2]", "i8", "f4[3]", "f4[2]", "f4[2]")
def _widen_by_blocks(
    bank: Singles, acc: Singles, length: int, blocks: Singles, axes: Singles, peaks: Singles
) -> None:
    for lane in range(len(peaks)):
        own = peaks[lane]
        for block in range(len(blocks)):
            _widen(own, axes, blocks[block, _NORTH, lane], blocks[block, _EAST, lane])
        least = own[0] * own[0]
        for k in range(len(own)):
            least = min(least, own[k] * own[k])
        for block in range(len(blocks)):
            if blocks[block, _SQUARE, lane] <= least:
                continue
            n_re, n_im = blocks[block, 0, lane], blocks[block, 1, lane]
            e_re, e_im = blocks[block, 2, lane], blocks[block, 3, lane]
            for i in range(block * _BLOCK, min(length, (block + 1) * _BLOCK)):
                n_re, n_im, _, north = _advance(bank, lane, n_re, n_im, acc[0, i])
                e_re, e_im, _, east = _advance(bank, lane, e_re, e_im, acc[1, i])
                if north * north + east * east > least:
                    _widen(own, axes, north, east)
