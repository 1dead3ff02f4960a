"""Float32 functions that vectorise inside a kernel, which numba's own do not."""

import numpy as np
from numpy import float32 as f32

from shellfish_core.numerics.parallel import inline_kernel

_SQRT_HALF_BITS = 0x3F3504F3


@inline_kernel
def log(x: f32) -> f32:
    """Natural logarithm of a positive, normal number, good to float32 rounding."""
    bits = f32(x).view(np.int32)
    exponent = np.int32(bits - _SQRT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    s2 = s * s
    series = f32(2) + s2 * (f32(2 / 3) + s2 * (f32(2 / 5) + s2 * f32(2 / 7)))
    return f32(f32(np.int32(exponent)) * f32(0.6931471805599453) + s * series)


@inline_kernel
def arctan2(y: f32, x: f32) -> f32:
    """Angle of the point (x, y), good to 2e-5 radians."""
    near, far = min(abs(x), abs(y)), max(abs(x), abs(y), f32(1e-18))
    # The tangent of half the angle stays below 0.42, where Gregory's series is short.
    t = near / (far + np.sqrt(far * far + near * near))
    t2 = t * t
    series = f32(2 / 5) + t2 * (f32(-2 / 7) + t2 * f32(2 / 9))
    angle = t * (f32(2) + t2 * (f32(-2 / 3) + t2 * series))
    angle = f32(np.pi / 2) - angle if abs(y) > abs(x) else angle
    angle = f32(np.pi) - angle if x < 0 else angle
    return f32(-angle if y < 0 else angle)
