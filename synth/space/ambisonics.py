"""AmbiX encoding: ACN order, SN3D, no Condon-Shortley sign."""

from math import factorial, sqrt

import numpy as np


def encode(sources: np.ndarray, order: int) -> np.ndarray:
    """Gains (sources, (order + 1)^2) for unit vectors (sources, 3)."""
    from scipy.special import lpmv

    azimuth = np.arctan2(sources[:, 1], sources[:, 0])
    columns = []
    for degree in range(order + 1):
        for index in range(-degree, degree + 1):
            m = abs(index)
            norm = sqrt((2 if m else 1) * factorial(degree - m) / factorial(degree + m))
            around = np.sin(m * azimuth) if index < 0 else np.cos(m * azimuth)
            columns.append((-1) ** m * norm * lpmv(m, degree, sources[:, 2]) * around)
    return np.stack(columns, axis=1)
