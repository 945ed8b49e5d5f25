"""Values printed by Gambarini, Ciaramella, Miglio and Vanzan in "Robust optimization of control parameters
for WEC arrays using stochastic methods". Each key names a config in configs/paper."""

from typing import NamedTuple


class Single(NamedTuple):
    power_w: float
    damping: float
    stiffness: float


class Pair(NamedTuple):
    initial_violation: bool
    gain_percent: float
    q: float
    damping: tuple[float, float]
    stiffness: tuple[float, float]


class Array(NamedTuple):
    gain_percent: float | None = None
    q: float | None = None
    power_w: float | None = None


class Rate(NamedTuple):
    """The error goes as exp(slope N) if `spectral`, and else as N to the power of `slope`."""

    slope: float | None = None
    standard_error: float | None = None
    spectral: bool = False


SINGLES = {
    "case1-single": Single(7636, 31820.7, -27022.2),
    "case1-single-positive": Single(5886, 61774.8, 0),
    "case2-single": Single(5712, 733196, 1411344),
}

PAIRS = {
    "case1-pair-test1": Pair(True, -2.65, 0.949, (32095.1, 31140.3), (-27384.7, -23636.9)),
    "case1-pair-test2": Pair(True, -2.59, 0.947, (32156.5, 31188.2), (-27379.7, -23701.0)),
    "case1-pair-test3": Pair(True, -2.14, 0.943, (32698.3, 32243.6), (-27207.6, -23555.7)),
    "case1-pair-test4": Pair(False, 5.03, 1.015, (33122.7, 33121.3), (-29660.8, -29660.6)),
    "case1-pair-test5": Pair(False, 4.59, 1.009, (33306.1, 33365.8), (-29258.7, -29280.5)),
    "case1-pair-test6": Pair(True, -2.27, 0.940, (33353.7, 33192.1), (-25061.1, -24690.0)),
    "case2-pair-test1": Pair(False, 2.41, 0.675, (689151, 728208), (1104329, 604768)),
    "case2-pair-test2": Pair(False, 2.63, 0.675, (671380, 716425), (1124916, 559310)),
    "case2-pair-test3": Pair(False, 2.20, 0.893, (659638, 783297), (1490803, 1196127)),
    "case2-pair-test4": Pair(False, 3.34, 0.870, (878379, 876926), (708776, 706616)),
    "case2-pair-test5": Pair(False, 1.01, 0.924, (869725, 869114), (1035442, 1044426)),
    "case2-pair-test6": Pair(False, 3.26, 1.037, (735201, 737221), (1526562, 1528286)),
}

ARRAYS = {
    "case1-arcs": Array(3.44, 0.966),
    "case1-arcs-positive": Array(0.31, 0.980),
    "case1-grid": Array(3.11, 0.766),
    "case1-grid-positive": Array(0.41, 0.816),
    "case2-arcs": Array(3.99, 1.144),
    "case2-arcs-positive": Array(),
    "case2-grid": Array(9.16, 0.835, 76300),
    "case2-grid-positive": Array(power_w=76300),
    "case2-two-peak": Array(),
}

RATES = {
    "Monte Carlo, with the limit": Rate(-0.565, 0.074),
    "Monte Carlo, with the limit, against 10 nodes": Rate(-0.507, 0.070),
    "Gauss-Legendre, with the limit": Rate(-2.53),
    "Gauss-Legendre, without the limit": Rate(-0.658, spectral=True),
}
