import numpy as np
import pytest

import wecjax
from tests.cases import case
from wecjax import cache
from wecjax.files import atomic_path
from wecjax.hydro.panels import PanelSystem


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WECJAX_CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:300] + b"\xff" * 8 + b[308:]]
)
def test_a_damaged_entry_is_rebuilt(damage):
    cache.cached("kind", "key", lambda: {"a": np.arange(100.0)})
    path = cache.entry_path("kind", "key")
    path.write_bytes(damage(path.read_bytes()))
    assert cache.cached("kind", "key", lambda: {"a": np.ones(2)})["a"].tolist() == [1, 1]
    assert cache.load(path)["a"].tolist() == [1, 1]


def test_hulls_are_cached_apart_from_the_layout(monkeypatch):
    wecjax.hydrodynamics(case(), [1.2])
    monkeypatch.setattr(PanelSystem, "matrices", lambda *_: pytest.fail("the hull was solved again"))
    moved = wecjax.hydrodynamics(case(positions=[[0, 0], [30, 4], [9, 9]]), [1.2])
    assert moved.added_mass.shape == (1, 3, 3)
    with pytest.raises(pytest.fail.Exception):
        wecjax.hydrodynamics(case(device={"radius": 2.0, "draft": 0.6}), [1.2])


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
