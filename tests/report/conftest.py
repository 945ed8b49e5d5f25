import pytest

import wecjax
from tests.report import samples

FARM = {
    "water": {"depth": 50.0, "density": 1000.0},
    "device": {"radius": 2.0, "draft": 0.5, "generator_mass": 2560.0, "generator_stiffness": 4000.0},
    "layout": {"positions": [[0, 0], [9, 0]]},
    "limits": {"slamming": 0.5},
    "resolution": {"panels": 100, "frequencies": 12, "check_frequencies": 24},
}
WAVES = {"hs": 1.53, "tp": 5.83}


@pytest.fixture(scope="session")
def tuned():
    return wecjax.run(FARM | {"waves": [WAVES | {"beta": 10.0, "heading_deg": 30.0}], "solver": {"starts": 2}})


@pytest.fixture(scope="session")
def evaluated():
    """At a fixed heading, and cut down to one device: a solve of another size would compile again."""
    return samples.moved(wecjax.evaluate(FARM | {"waves": [WAVES]}, wecjax.Controls(4e4, 0.0)), [[0, 0]])


@pytest.fixture(scope="session")
def annual(tmp_path_factory):
    table = tmp_path_factory.mktemp("site") / "scatter.csv"
    table.write_text("Hs/Te,5,6\n0.75,60,0\n1.25,0,35\n4.25,0,5\n")
    site = {"file": str(table), "cut_out_hs": 4.0, "heading_deg": 0.0}
    return wecjax.run(FARM | {"site": site})


@pytest.fixture(scope="session")
def series():
    return wecjax.simulate(FARM | {"waves": [WAVES]}, wecjax.Controls([2e4, 9e4], [0.0, 0.0]), duration=600)
