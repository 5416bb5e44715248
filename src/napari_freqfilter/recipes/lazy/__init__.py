"""This package runs a plan on a dask array, so that an image can be larger than memory.

Usually each task filters whole planes, with the same code as in memory. A plane that is too big for
one task is filtered "in passes": each of the engine's three passes becomes many tasks, and the
array is rechunked between the passes. Read the modules in this order:

1. `graph` builds the task graph, and applies the output mapping. To turn frames into lines along
   time, it uses `files/rechunking.py`.
2. `limits` decides whether a plane must be filtered in passes, and how many threads fit in memory.
3. `passes` builds the graph for such a plane.
4. `reread` makes dask read a stack again, so that it need not hold the stack in memory.
5. `outside` adds the pixels around a crop.
"""
