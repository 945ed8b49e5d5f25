"""One config over lists of values. Each finished case is stored at once, under a digest of its inputs."""

import itertools
import math
import multiprocessing
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wecjax.cache import digest
from wecjax.errors import InputError
from wecjax.files import atomic_path
from wecjax.progress import track
from wecjax.study.config import Config
from wecjax.study.config_file import load_config
from wecjax.study.result import Result, load_result

MOST_CASES = 10_000
_KILLED = "Its worker was killed, perhaps for lack of memory. Run the sweep again."
_ONE_CASE_A_PROCESS = threading.Lock()  # two of a Dask worker's threads could hang JAX's CPU pool between them


@dataclass
class Case:
    values: dict[str, Any]
    config: Config | None = None
    name: str = ""
    summary: dict[str, Any] | None = None
    error: str = ""


def plan(config: Path, varied: Mapping[str, Sequence[Any]], overrides: Mapping[str, Any]) -> list[Case]:
    """Every combination of the values. A case whose config is bad has failed already."""
    if (count := math.prod(map(len, varied.values()))) > MOST_CASES:
        raise InputError(f"This sweep has {count} cases, and at most {MOST_CASES} are supported. Split it.")
    cases = [Case(dict(zip(varied, values, strict=True))) for values in itertools.product(*varied.values())]
    for case in cases:
        try:
            case.config = load_config(config, {**overrides, **case.values})
            case.name = digest(version("wecjax"), _with_contents(case.config.model_dump()))[:12]
        except InputError as error:
            case.error = str(error)
    if all(case.error for case in cases):
        raise InputError(cases[0].error)
    return cases


def _with_contents(value: Any) -> Any:
    """Files stand for what they hold, so that editing one makes a new case, and moving one does not."""
    if isinstance(value, Path):
        files = sorted(value.iterdir() if value.is_dir() else value.parent.glob(f"{value.stem}.*"))
        return [digest(file.read_bytes()) for file in files if file.is_file() and file.suffix != ".toml"]
    if isinstance(value, dict):
        return [(key, _with_contents(item)) for key, item in value.items() if item is not None]
    return [_with_contents(item) for item in value] if isinstance(value, list) else value


def run_case(config: Config) -> Result | str:
    """What a worker does. A failure comes back as its message."""
    from wecjax.api import run
    from wecjax.study.compute import configure_process

    try:
        with _ONE_CASE_A_PROCESS:
            configure_process(config.compute)
            return run(config)
    except InputError as error:
        return str(error)
    except Exception as error:  # whatever it is, the other cases go on
        return f"{type(error).__name__}: {error}"


def run_cases(cases: list[Case], folder: Path, *, workers: int = 1, scheduler: str | None = None) -> int:
    """Fill in the cases, and return how many were found finished."""
    pending: dict[str, Config] = {}
    outcomes: dict[str, dict[str, Any] | str] = {}
    for case in cases:
        if case.config:
            try:
                outcomes[case.name] = load_result(folder / case.name).summary
            except InputError:
                pending[case.name] = case.config
    finished = len(outcomes)
    arrivals = _on_dask(pending, scheduler) if scheduler and pending else _on_this_machine(pending, workers)
    for (name, outcome), _ in zip(arrivals, track(list(pending), "Sweeping"), strict=True):
        if isinstance(outcome, Result):
            with atomic_path(folder / name / "result.nc") as scratch:
                outcome.dataset.to_netcdf(scratch, engine="netcdf4")
        outcomes[name] = outcome.summary if isinstance(outcome, Result) else outcome
    for case in cases:
        found = outcomes.get(case.name, case.error)
        case.summary, case.error = (None, found) if isinstance(found, str) else (found, "")
    return finished


def _exit_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_this_machine(pending: Mapping[str, Config], workers: int) -> Iterator[tuple[str, Result | str]]:
    """Each worker is a pool of its own, since one death breaks a whole pool."""
    waiting = list(pending.items())
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future, tuple[str, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pool = (
                    idle.pop()
                    if idle
                    else ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _exit_with_parent)
                )
                name, config = waiting.pop(0)
                running[pool.submit(run_case, config)] = name, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                name, pool = running.pop(future)
                try:
                    outcome = future.result()
                    idle.append(pool)
                except BrokenProcessPool:
                    outcome = _KILLED
                yield name, outcome
    finally:
        for pool in (*idle, *(pool for _, pool in running.values())):
            pool.shutdown(wait=False, cancel_futures=True)


def _on_dask(pending: Mapping[str, Config], scheduler: str) -> Iterator[tuple[str, Result | str]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install wecjax with its "dask" extra.') from None
    try:
        client = Client(scheduler, timeout="10s", set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Check --scheduler.") from None
    with client:
        names = {client.submit(run_case, config, pure=False): name for name, config in pending.items()}
        for future in as_completed(names, loop=client.loop):
            name = names.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # Dask has already retried it on other workers
                outcome = f"{_KILLED} ({type(error).__name__})"
            yield name, outcome
