"""exp and log on vectors, good to 2 ulp. The C library's take one trial at a time.

Each has a short way for a vector of ordinary values. The long way gives the same bits for those, so a
trial never depends on its neighbours. The normal distribution is here too, for one number at a time.
"""

import math
from typing import Any

from dsim.compiled.tiles import (
    absolute,
    all_of,
    fma,
    helper,
    inlined,
    low_bits_as_exponent,
    nearest_exponent,
    nearest_significand,
    where,
)

#: ln 2 in two parts. The first ends in 21 zero bits, so its product with an exponent is exact.
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")
_LN2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_LOG2_E = 1 / math.log(2)
#: Adding this rounds a small float to a whole k, and leaves 2ᵏ's exponent field in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_SMALLEST_NORMAL = 2.0**-1022
_ROOT_OF_HALF = math.sqrt(0.5)
_ROOT_OF_TWO_PI = math.sqrt(2 * math.pi)

#: Chebyshev fits, highest power first: of (eʳ − 1 − r)/r² in r, and of (2 atanh(s)/s − 2)/s² in s².
_EXP_FIT = (
    2.510038549551032e-08,
    2.7620088445409746e-07,
    2.7557268459997064e-06,
    2.4801521295954376e-05,
    0.00019841269863053618,
    0.0013888888917213717,
    0.008333333333330062,
    0.04166666666662413,
    0.16666666666666669,
    0.5000000000000001,
)
_ATANH_FIT = (
    0.14616585424888623,
    0.15331710618210773,
    0.18182889455674947,
    0.22222211130259878,
    0.2857142862600327,
    0.39999999999899444,
    0.666666666666667,
)


@inlined
def exp(x: Any) -> Any:
    if all_of(absolute(x) < 708.0):
        rounded, excess = _exp_parts(x)
        scale = low_bits_as_exponent(rounded)
        return fma(scale, excess, scale)
    rounded, excess = _exp_parts(where(x < -746.0, -746.0, where(710.0 < x, 710.0, x)))  # noqa: SIM300
    # 2ᵏ comes in two halves, since it may be too large or too small where the result is not.
    half = fma(rounded - _ROUNDER, 0.5, _ROUNDER)
    other = (rounded - half) + _ROUNDER
    return (excess + 1.0) * low_bits_as_exponent(half) * low_bits_as_exponent(other)


@inlined
def log(x: Any) -> Any:
    if all_of((_SMALLEST_NORMAL <= x) & (x < math.inf)):  # noqa: SIM300
        return _normal_log(x, 2.0**52 + 1023)
    subnormal = x < _SMALLEST_NORMAL
    result = _normal_log(
        where(subnormal, x * 2.0**54, x), where(subnormal, 2.0**52 + 1077, 2.0**52 + 1023)
    )
    result = where(x < math.inf, result, x)
    return where(x <= 0.0, where(x == 0.0, -math.inf, math.nan), result)


@helper
def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * _ROOT_OF_HALF)


@helper
def normal_quantile(p: float) -> float:
    """By Halley's method, from the rough form 26.2.22 of Abramowitz and Stegun."""
    if not 0 < p < 1:
        return -math.inf if p == 0 else math.inf if p == 1 else math.nan
    tail = min(p, 1 - p)
    t = math.sqrt(-2 * math.log(tail))
    x = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t
    for _ in range(4):
        if tail < 1e-300:
            # The smallest numbers have few digits, so match logs, by the tail's asymptotic series.
            w = 1 / (x * x)
            series = 1 - w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w * (1 - 9 * w))))
            log_cdf = math.log(series / (-x * _ROOT_OF_TWO_PI)) - 0.5 * x * x
            x += (log_cdf - math.log(tail)) * series / x
            continue
        # Near the middle, the distance from one half keeps more digits than the tail does.
        is_middle = tail > 0.25
        excess = (
            0.5 * math.erf(x * _ROOT_OF_HALF) - (tail - 0.5) if is_middle else normal_cdf(x) - tail
        )
        step = excess * _ROOT_OF_TWO_PI / math.exp(-0.5 * x * x)
        x -= step / (1 + 0.5 * x * step)
    return 0.0 if p == 0.5 else x if p < 0.5 else -x


@inlined
def _exp_parts(x: Any) -> Any:
    """k + _ROUNDER and eʳ − 1, where eˣ = 2ᵏ eʳ and |r| ≤ (ln 2)/2."""
    rounded = fma(x, _LOG2_E, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    return rounded, fma(r * r, _polynomial(r, _EXP_FIT), r)


@inlined
def _normal_log(x: Any, bias: Any) -> Any:
    """log x = k ln 2 + 2 atanh(s), with x = 2ᵏ (1 + f), s = f/(2 + f) and 1 + f near 1."""
    k, f = nearest_exponent(x) - bias, nearest_significand(x) - 1.0
    s = f / (f + 2.0)
    z = s * s
    # 2s = f − sf keeps the leading term, f, exact.
    tail = fma(s, fma(z, _polynomial(z, _ATANH_FIT), 0.0 - f), k * _LN2_LOW)
    return fma(k, _LN2_HIGH, f + tail)


@inlined
def _polynomial(x: Any, c: Any) -> Any:
    """Horner's rule on pairs of terms, which halves the time that each step waits for the last."""
    square, odd = x * x, len(c) % 2
    total = fma(square, c[0], fma(x, c[1], c[2])) if odd else fma(x, c[0], c[1])
    for index in range(2 + odd, len(c), 2):
        total = fma(total, square, fma(x, c[index], c[index + 1]))
    return total
