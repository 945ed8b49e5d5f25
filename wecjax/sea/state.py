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
