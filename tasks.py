"""Set up a virtual environment, then run the example or the checks.

python tasks.py example
python tasks.py test [pytest's arguments]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("WECJAX_VENV", ROOT / ".venv"))
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def call(*arguments: str) -> None:
    if status := subprocess.call([PYTHON, "-m", *arguments], cwd=ROOT):
        sys.exit(status)


def install(target: str) -> None:
    """Once for each state of the requirements."""
    requirements = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(requirements + target.encode()).hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", flush=True)
        if not PYTHON.exists():
            venv.create(ENVIRONMENT, with_pip=True)
        call("pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", target)
        stamp.touch()


def example() -> None:
    install(".")
    call("wecjax", "run", "configs/arcs.toml", "--out", "results/example", "--overwrite")


def test(*arguments: str) -> None:
    install(".[dev]")
    call("ruff", "check", ".")
    call("ruff", "format", "--check", ".")
    call("mypy")
    call("pytest", "--numprocesses", "auto", "--maxprocesses", "4", "--dist", "loadfile", *arguments)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("wecjax needs Python 3.11 or later.")
    if sys.argv[1:] == ["example"]:
        example()
    elif sys.argv[1:2] == ["test"]:
        test(*sys.argv[2:])
    else:
        sys.exit(__doc__)
