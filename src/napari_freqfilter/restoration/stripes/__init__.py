"""Finding stripes and taking them out; docs/stripes-method.md gives the method.

Read `direction` for the search, which uses `ridges`, `evidence` and `bundles`. Then read `removal`
and `passes`, which use `estimate` for stripes all over a plane and `local_wiener` for bundles.
"""
