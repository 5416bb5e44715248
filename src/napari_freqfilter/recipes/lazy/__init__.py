"""This package runs a plan on a dask array, so that an image can be larger than memory.

Usually each task filters whole planes, with the same code as in memory. A plane that is too big for
one task is filtered "in passes": each of the engine's three passes becomes many tasks, and the
array is rechunked between the passes. A step that needs only a pixel's surroundings runs on
overlapping blocks of such a plane instead. Read the modules in this order:

1. `graph` builds the task graph, and applies the output mapping. To turn frames into lines along
   time, it uses `files/rechunking.py`.
2. `limits` decides whether a plane must be filtered in passes or in blocks, and how many threads
   fit in memory.
3. `passes` builds the graph for a plane in passes.
4. `block_grid` cuts a plane into overlapping blocks, and `overlapping` builds the graph for them.
5. `reread` makes dask read a stack again, so that it need not hold the stack in memory.
6. `outside` adds the pixels around a crop.
"""
