from pathlib import Path

import pytest

import wecjax
from wecjax.output import spreadsheet_cell
from wecjax.study.result import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_results_of_every_format_version_open_whole(version, tmp_path):
    files = sorted(STORED.glob(f"v{version}_*.nc"))
    assert files
    for file in files:
        result = wecjax.load_result(file)
        assert result.dataset.device_power.sum() == pytest.approx(result.summary["power_w"])
        wecjax.save(result, tmp_path / file.stem)
        assert wecjax.load_result(tmp_path / file.stem).dataset.identical(result.dataset)


def test_a_later_or_damaged_result_is_refused(tmp_path):
    dataset = wecjax.load_result(STORED / "v1_run.nc").dataset
    dataset.assign_attrs(format_version=FORMAT_VERSION + 1).to_netcdf(tmp_path / "later.nc")
    with pytest.raises(wecjax.InputError, match="Upgrade wecjax"):
        wecjax.load_result(tmp_path / "later.nc")
    (tmp_path / "cut.nc").write_bytes((STORED / "v1_run.nc").read_bytes()[:3000])
    with pytest.raises(wecjax.InputError, match="damaged"):
        wecjax.load_result(tmp_path / "cut.nc")


def test_text_stays_text_in_spreadsheets():
    assert [spreadsheet_cell(cell) for cell in ("=1+1", "@a", "-3.5", "buoy", None)] == [
        "'=1+1",
        "'@a",
        -3.5,
        "buoy",
        "",
    ]
