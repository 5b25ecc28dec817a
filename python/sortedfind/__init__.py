"""Look up keys, or whole columns of keys, in a sorted index file without loading it.

`build` writes an index from a column, `merge` combines existing indexes, and `Index` opens one for
lookups. The `sortedfind` command reads and writes the same files.
"""

from sortedfind._index import Index
from sortedfind._native import VERSION, DamagedError
from sortedfind._writing import build, merge

__all__ = ["DamagedError", "Index", "build", "merge"]
__version__: str = VERSION

# A pickle records the module of its class, and must not depend on the name of a private module.
Index.__module__ = __name__
del VERSION
