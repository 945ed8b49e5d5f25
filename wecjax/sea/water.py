"""The water column and its dispersion relation."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

GRAVITY = 9.81


@dataclass(frozen=True)
class Water:
    depth: float = np.inf
    density: float = 1025.0

    def wavenumber(self, omega: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """The root k of ω² = g k tanh kh."""
        deep = np.asarray(omega, dtype=float) ** 2 / GRAVITY
        if np.isinf(self.depth):
            return deep
        target = deep * self.depth
        kh = target / np.sqrt(np.tanh(target))
        for _ in range(6):  # Newton, from a start within 5%
            tanh = np.tanh(kh)
            kh = kh - (kh * tanh - target) / (tanh + kh * (1 - tanh**2))
        return kh / self.depth

    def omega(self, wavenumber: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        return np.sqrt(GRAVITY * wavenumber * np.tanh(wavenumber * self.depth))

    def group_velocity(self, omega: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        k = self.wavenumber(omega)
        twice_kh = np.minimum(2 * k * self.depth, 100.0)
        return omega / (2 * k) * (1 + twice_kh / np.sinh(twice_kh))
