"""`wecjax init`."""

from importlib.resources import files
from pathlib import Path

from wecjax.commands import console
from wecjax.errors import InputError
from wecjax.files import write_text


def write_starter(path: Path) -> int:
    path = path / "wecjax.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists already. Give another name.")
    write_text(path, files("wecjax.commands").joinpath("starter.toml").read_text(encoding="utf-8"))
    console.out.print(f"Wrote {path}. Edit it, then: wecjax run {path} --out results")
    return console.DONE
