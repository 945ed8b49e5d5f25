"""What surrounds every job: the platform, the budget, and checkpoints that outlive an interruption."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from wecjax import cache
from wecjax.study.compute import computing
from wecjax.study.farm import Farm
from wecjax.study.inputs import Inputs


@contextmanager
def working_on(inputs: Inputs, purpose: str) -> Iterator[Farm]:
    """A farm whose checkpoints are kept if the block fails, so that the same job goes on from them."""
    checkpoints = cache.cache_directory() / "unfinished" / cache.digest(purpose, inputs.config.model_dump_json())
    with computing(inputs.config.compute):
        yield Farm(inputs, checkpoints)
    shutil.rmtree(checkpoints, ignore_errors=True)
