"""exp and log on tiles, good to 2 ulp. The C library's take one trial at a time."""

import math
from typing import Any

from numba.extending import register_jitable

from dsim.compiled.tiles import (
    exponent_field,
    fma,
    low_bits_as_exponent,
    significand,
    where,
)

#: ln 2 in two parts. The first ends in 21 zero bits, so its product with an exponent is exact.
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")
_LN2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_LOG2_E = 1 / math.log(2)
#: Adding this rounds a small float to a whole number, which then stands in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_SMALLEST_NORMAL = 2.0**-1022
_SQRT2 = math.sqrt(2)

#: (eʳ − 1 − r)/r² and (2 atanh(s)/s − 2)/s² as series in r and in s², highest power first.
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, 1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(21, 1, -2))


@register_jitable(forceinline=True)
def _polynomial(x: Any, coefficients: Any) -> Any:
    total = fma(x, coefficients[0], coefficients[1])
    for index in range(2, len(coefficients)):
        total = fma(total, x, coefficients[index])
    return total


@register_jitable(forceinline=True)
def exp(x: Any) -> Any:
    """eˣ = 2ᵏ eʳ, with |r| ≤ (ln 2)/2."""
    x = where(x < -746.0, -746.0, where(710.0 < x, 710.0, x))  # noqa: SIM300
    k = fma(x, _LOG2_E, _ROUNDER) - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    # 2ᵏ comes in two halves, since it may be too large or too small where the result is not.
    half = fma(k, 0.5, _ROUNDER) - _ROUNDER
    first = low_bits_as_exponent(half + (_ROUNDER + 1023))
    second = low_bits_as_exponent((k - half) + (_ROUNDER + 1023))
    return (fma(r * r, _polynomial(r, _EXP_SERIES), r) + 1.0) * first * second


@register_jitable(forceinline=True)
def log(x: Any) -> Any:
    """log x = k ln 2 + 2 atanh(s), with x = 2ᵏ (1 + f), s = f/(2 + f) and 1 + f near 1."""
    subnormal = x < _SMALLEST_NORMAL
    scaled = where(subnormal, x * 2.0**54, x)
    m = significand(scaled)
    small = m < _SQRT2
    f = where(small, m, m * 0.5) - 1.0
    k = exponent_field(scaled) - where(subnormal, 2.0**52 + 1077, 2.0**52 + 1023)
    k = where(small, k, k + 1.0)
    s = f / (f + 2.0)
    z, half_square = s * s, f * f * 0.5
    # 2s = f − f²/2 + s f²/2 keeps the leading term, f, exact.
    tail = fma(s, fma(z, _polynomial(z, _ATANH_SERIES), half_square), k * _LN2_LOW)
    result = fma(k, _LN2_HIGH, f - (half_square - tail))
    result = where(x < math.inf, result, x)
    return where(x <= 0.0, where(x == 0.0, -math.inf, math.nan), result)
