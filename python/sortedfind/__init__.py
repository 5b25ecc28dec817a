"""Is this key in my list? Sorted files of keys, searched in place and a column at a time.

`build` makes a file from a column, `merge` makes one from others, and an `Index` answers from
one. The files are those of the `sortedfind` command.
"""

from sortedfind._index import Index
from sortedfind._native import VERSION, DamagedError
from sortedfind._writing import build, merge

__all__ = ["DamagedError", "Index", "build", "merge"]
__version__: str = VERSION

# Pickles name a class by its module, and must not depend on a private one.
Index.__module__ = __name__
del VERSION
