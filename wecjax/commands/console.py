"""The terminal. Results go to standard output; progress and errors go to standard error."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from wecjax.progress import showing_progress

DONE, FAILED_CHECK = 0, 3

# Users' text is never markup, and long messages are not broken across lines.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def complain(message: str) -> None:
    errors.print(f"Error: {message}", style="red")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        errors.print(record.getMessage(), style="dim")


@contextmanager
def working() -> Iterator[None]:
    """Show wecjax's notices and progress bars."""
    logger, handler = logging.getLogger("wecjax"), _Notices()
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        with showing_progress(errors):
            yield
    finally:
        logger.removeHandler(handler)
