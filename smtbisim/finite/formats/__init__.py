"""The file formats of finite systems.

`detection` is the entry point. It hands a file to `aut`, `drn` or `tra`, each of which fills in a `draft`.
"""
