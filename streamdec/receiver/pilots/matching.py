"""From the gain at each pilot to each data point times the conjugate of its own gain."""

import cmath
from typing import Any

import numpy as np

from streamdec.jit.compiled import compiled
from streamdec.jit.simd import Memory, Value, multiply_add, operation, where

_LANES = 16  # which divide every spacing
_NEAR = 2  # pilots on each side, for the local noise
_RUN = 8  # pilots, whose noise is compared with that of other runs
_UNEVEN = 20  # the ratio of two runs' noises, which steady noise seldom shows


@operation
def _match_run(
    _: str, ends: Memory, shapes: Memory, spacing: Value, j: Value, rows: Any, at: Value, to: Value
) -> None:
    """The gain is ends[0]·shapes[0] + ends[1]·shapes[1], all complex and as I and Q apart."""
    ax, ay, bx, by = ((shapes + (j + spacing * row)).load(_LANES) for row in range(4))
    one_x, one_y, other_x, other_y = ((ends + k).load() for k in range(4))
    u = multiply_add(ax, one_x, bx * other_x) - multiply_add(ay, one_y, by * other_y)
    v = multiply_add(ay, one_x, by * other_x) + multiply_add(ax, one_y, bx * other_y)
    xs, ys, out_x, out_y, out_snr = rows
    x, y = (xs + at).load(_LANES), (ys + at).load(_LANES)
    (out_x + to).store(multiply_add(x, u, y * v))
    (out_y + to).store(y * u - x * v)
    (out_snr + to).store(where(x.like(0) < multiply_add(x, x, y * y), multiply_add(u, u, v * v), 0))


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def match(
    pairs: Any,
    mirrored: bool,
    inverse: float,
    gains: Any,
    scale: float,
    turn: float,
    spacing: int,
    scratch: Any,
    out: Any,
) -> None:
    """Interpolate the gains, put their frequency back, and write the rows that `demap` takes.

    `pairs` begin after a pilot. They times `inverse`, and the gains times `scale`, are in units of
    the noise's amplitude. `turn` is in radians from pilot to pilot.
    """
    xs, ys, shapes, ends = scratch[0], scratch[1], scratch[2], scratch[2, 4 * spacing :]
    to_x, to_y = np.float32(inverse), np.float32(-inverse if mirrored else inverse)
    for n in range(pairs.size // 2):
        xs[n], ys[n] = pairs[2 * n] * to_x, pairs[2 * n + 1] * to_y
    nudge, carrier = cmath.rect(1.0, turn / spacing), 1 + 0j
    for j in range(spacing):
        carrier, later = carrier * nudge, (j + 1) / spacing
        shapes[j], shapes[spacing + j] = (1 - later) * carrier.real, (1 - later) * carrier.imag
        shapes[2 * spacing + j], shapes[3 * spacing + j] = (
            later * carrier.real,
            later * carrier.imag,
        )
    step, carrier, rows = carrier, complex(scale), (xs, ys, out[0], out[1], out[2])
    for k in range(pairs.size // 2 // spacing):
        one = complex(gains[2 * k], gains[2 * k + 1]) * carrier
        other = complex(gains[2 * k + 2], gains[2 * k + 3]) * carrier
        ends[0], ends[1], ends[2], ends[3] = one.real, one.imag, other.real, other.imag
        for j in range(0, spacing, _LANES):  # the last is a pilot, which the next round overwrites
            _match_run("", (ends, shapes, spacing, j, rows, k * spacing + j, k * (spacing - 1) + j))
        carrier *= step


@compiled(fastmath=True, error_model="numpy", no_cpython_wrapper=True)
def weigh_by_local_noise(
    seen: Any, gains: Any, error: float, assumed: float, sums: Any, matched: Any
) -> None:
    """Where the noise changes much within a block, as at a step of the gain, each group of points
    takes that of its nearest pilots in place of the `assumed` one. `error` is their mean.

    A few pilots may be quiet by chance, so they make points surer only as far as the change is
    beyond doubt.
    """
    count, total, least, most = seen.size // 2, np.float32(0), np.float32(3e38), np.float32(0)
    sums[0] = 0
    for k in range(count):
        total += (seen[2 * k] - gains[2 * k]) ** 2 + (seen[2 * k + 1] - gains[2 * k + 1]) ** 2
        sums[k + 1] = total
    for k in range(count - _RUN + 1):
        local = sums[k + _RUN] - sums[k]
        least, most = min(least, local), max(most, local)
    if most <= _UNEVEN * least:
        return
    group = matched.shape[1] // count - 1
    quietest = assumed * max(float(_UNEVEN * least / most) ** 2, 1e-4)
    for k in range(count):
        first, end = max(0, k + 1 - _NEAR), min(count, k + 1 + _NEAR)
        noise = (sums[end] - sums[first]) / (end - first) * count / total * error
        for row in range(3):
            for n in range(k * group, (k + 1) * group):
                matched[row, n] *= assumed / max(noise, quietest)
