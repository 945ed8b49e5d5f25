import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "own-optimiser.md"


def test_each_example_reaches_the_optimum(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = {"__name__": __name__}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)), script)

    table = script["comparison"].table()
    assert script["solution"].status == "converged"
    assert set(table["method"]) == set(script["methods"])
    assert set(table["status"]) == {"converged"}
    assert abs(table["power_error"]).max() < 5e-3
    assert (tmp_path / "comparison.png").is_file()
