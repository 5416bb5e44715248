"""This module makes dask read an array a second time, rather than hold it in memory.

`dask.graph_manipulation.bind` is meant for this, but does not rename the keys that a `Task` refers
to. After a slice or a rechunk, its copy therefore still depends on the original's tasks. Then dask
holds the original in memory, or fails to fuse the tasks.
"""

import dask.array as da
from dask.base import clone_key, tokenize
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from ...engine.inputs import empty_block_of
from ...files.rechunking import KEPT_TASK
from ...private_names import dask_task_spec


def reread(array: da.Array, after: da.Array | Delayed | None = None) -> da.Array:
    """Return the same array, computed by copies of its tasks.

    If `after` is given, the copies do not start until that array, of one chunk, has been computed.
    The copies share the result of each `KEPT_TASK`, so the work before such a task is done once.
    """
    if (spec := dask_task_spec()) is None:
        return array  # The values are the same, but dask may now hold them all in memory.
    waits = [] if after is None else [after]
    awaited = [key for wait in waits for key in flatten(wait.__dask_keys__())]
    seed = tokenize(array.name, *awaited)
    keys = set(flatten(array.__dask_keys__()))
    graph = spec.convert_legacy_graph(dict(array.dask.cull(keys)))
    if any(_name_of(key).startswith("shuffle-barrier") for key in graph):
        return array  # A cluster runs each peer-to-peer rechunk once, and spills its result.
    # Only tasks are copied. Data that lies in the graph or on a cluster stays in memory anyway.
    renamed = {
        key: clone_key(key, seed)
        for key, node in graph.items()
        if isinstance(node, spec.Task) or (isinstance(node, spec.Alias) and node.target != key)
        if not _name_of(key).startswith(KEPT_TASK)
    }
    if not keys <= renamed.keys():
        return array
    signals = list(map(spec.TaskRef, awaited))
    layer = {}
    for key, new_key in renamed.items():
        node = graph[key]
        needs = {need: renamed[need] for need in node.dependencies if need in renamed}
        copy = node.substitute(needs, key=new_key)
        # Only the first tasks of the copy have to wait; all others depend on those.
        layer[new_key] = copy if needs else spec.Task(new_key, _first, copy, *signals)
    name = clone_key(array.name, seed)
    together = HighLevelGraph.from_collections(name, layer, dependencies=[array, *waits])
    return da.Array(together, name, array.chunks, meta=empty_block_of(array))


def _name_of(key: object) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def _first(value: object, *signals: object) -> object:
    """Return `value`. The task that calls this cannot start until the signals are computed."""
    return value
