"""Type stubs for the compiled extension, whose source is in python/src."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeAlias, final, type_check_only

__all__ = [
    "VERSION",
    "Answer",
    "ArrowBatches",
    "Chunk",
    "DamagedError",
    "Entries",
    "OpenFile",
    "add",
    "build",
    "build_from_file",
    "merge",
]

VERSION: str

_ArrowColumns: TypeAlias = list[tuple[str | None, Chunk]]
_Columns: TypeAlias = list[tuple[str, Iterator[Chunk]]]
# The key columns and the value columns.
_Batch: TypeAlias = tuple[_Columns, _Columns]

class DamagedError(OSError): ...

@final
class Chunk:
    @staticmethod
    def from_arrow(array: object) -> _ArrowColumns: ...
    @staticmethod
    def from_buffer(bytes: bytes, format: str, item_size: int) -> Chunk | None: ...
    @staticmethod
    def from_objects(items: Iterable[object], is_typed: bool) -> Chunk: ...
    def masked(self, mask: bytes) -> Chunk: ...
    def __len__(self) -> int: ...

@final
class ArrowBatches:
    def __new__(cls, producer: object) -> ArrowBatches: ...
    def __iter__(self) -> ArrowBatches: ...
    def __next__(self) -> _ArrowColumns: ...

@final
class Answer:
    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...
    def to_list(self) -> list[Any]: ...
    def to_bytearray(self) -> bytearray: ...
    def null_flags(self) -> bytearray: ...

@final
class Entries:
    def __iter__(self) -> Entries: ...
    def __next__(self) -> Any: ...

@final
class OpenFile:
    def __new__(cls, path: str) -> OpenFile: ...
    @property
    def key_type(self) -> str: ...
    @property
    def key_count(self) -> int: ...
    @property
    def value_names(self) -> list[str]: ...
    def has_key(self, key: object) -> bool: ...
    def get_values(self, key: object) -> list[str] | None: ...
    def contains(self, batches: Iterator[_Batch], errors: str) -> Answer: ...
    def lookup(
        self, batches: Iterator[_Batch], columns: list[tuple[int, str | None]], errors: str
    ) -> list[Answer]: ...
    def range(self, first: object, last: object) -> Entries: ...

@type_check_only
class KeyOptions(Protocol):
    key_type: str | None
    ignore_case: bool
    subdomains: bool
    fingerprint: int | None
    errors: str

@type_check_only
class WriteOptions(Protocol):
    duplicates: str | None
    memory: int | None
    force: bool
    pack: bool | None
    max_change: float | None

def add(
    path: str,
    batches: Iterator[_Batch],
    convert: Callable[[Answer], Any],
    key_options: KeyOptions,
    write_options: WriteOptions,
) -> Any: ...
def build(
    path: str,
    batches: Iterator[_Batch],
    names: list[str],
    key_options: KeyOptions,
    write_options: WriteOptions,
) -> int: ...
def build_from_file(
    path: str,
    source: str,
    keys: list[str],
    values: list[str],
    key_options: KeyOptions,
    write_options: WriteOptions,
) -> int: ...
def merge(inputs: list[str], output: str, operation: str, options: WriteOptions) -> int: ...
