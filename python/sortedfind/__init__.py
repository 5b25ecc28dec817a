"""Look up keys, or whole columns of keys, in a sorted index file without loading it.

`build` writes an index from a column, a table or a text file, and `Index` opens one for lookups.
`add` adds keys to an index and reports which are new, and `merge` combines existing indexes. The
`sortedfind` command reads and writes the same files.
"""

from sortedfind._index import Index
from sortedfind._native import VERSION, DamagedError
from sortedfind._writing import add, build, merge

__all__ = ["DamagedError", "Index", "add", "build", "merge"]
__version__: str = VERSION

# A pickle records the module of its class, and must not depend on the name of a private module.
Index.__module__ = __name__
del VERSION
