"""Sea states: one or more wave systems with independent phases and headings."""

from dataclasses import dataclass

from wecjax.sea.spectra import Spectrum
from wecjax.sea.spreading import Spreading


@dataclass(frozen=True)
class WaveSystem:
    spectrum: Spectrum
    spreading: Spreading


@dataclass(frozen=True)
class SeaState:
    systems: tuple[WaveSystem, ...]
    probability: float = 1.0
    """The fraction of the year that the state lasts."""

    @property
    def significant_height(self) -> float:
        return sum(system.spectrum.significant_height**2 for system in self.systems) ** 0.5

    def above(self, height: float) -> bool:
        """Whether Hs exceeds `height` by more than the error of integrating the spectrum."""
        return self.significant_height > height * (1 + 1e-7)
