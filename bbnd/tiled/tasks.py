"""Running one step on every tile or partition.

Nothing is scattered to the workers: every result has a recipe, so Dask can make it again if its worker is lost.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from bbnd.base.progress import track
from bbnd.base.workers import result_of

if TYPE_CHECKING:
    from dask.delayed import Delayed
    from dask.distributed import Client, Future

_FAN_IN = 8


def each(client: "Client", job: Callable[..., Any], *columns: Iterable[Any], **shared: Any) -> list["Future"]:
    """Start a job on each row of arguments. The results stay on the workers."""
    return client.map(job, *map(list, columns), pure=False, **shared)


def parts(client: "Client", futures: Sequence["Future"], count: int) -> list[list["Future"]]:
    """Take apart results that are tuples, so that a small part can travel without the rest."""
    return [each(client, itemgetter(place), futures) for place in range(count)]


def shared(client: "Client", value: Any) -> "Future":
    """Send a value once, for many tasks to use."""
    return client.submit(lambda: value, pure=False)


def fetch(futures: Sequence["Future"], label: str) -> list[Any]:
    """Bring small results to the client, under a progress bar."""
    return [result_of(future) for future in track(futures, label)]


def later(job: Callable[..., Any], **settings: Any) -> Callable[..., "Delayed"]:
    """Make a job lazy. Its settings are hidden from Dask, which would otherwise take them apart for every task."""
    from dask import delayed

    return delayed(partial(job, **settings), pure=False)


def combined(client: "Client", values: list["Delayed"], combine: Callable[[list[Any]], Any]) -> Any:
    """Reduce lazy values on the workers, a few at a time, and return the one that is left."""
    while len(values) > 1:
        values = [later(combine)(values[start : start + _FAN_IN]) for start in range(0, len(values), _FAN_IN)]
    return result_of(client.compute(values[0]))
