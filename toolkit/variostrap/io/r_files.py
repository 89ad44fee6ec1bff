"""R's files as trees of objects. Nothing is expanded or converted until it is asked for."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET, parse_r_object_info
from rdata.parser._xdr import ParserXDR

from ..core.base import limits
from ..core.notes import InputError

_BYTECODE = {kind.value for kind in BYTECODE_SPECIAL_SET}
_NULL = RObject(parse_r_object_info(RObjectType.NILVALUE.value), None, None)
# An object starts with flags, whose last byte is its kind.
_KIND_BITS = 255
_HAS_ATTRIBUTES = 512
_WEAK_REFERENCE = 23
_RAW_BYTES = 24
_OUTSIDE_NAMES = (247, 248)  # for something outside the file
_UNKNOWN_KINDS = (_WEAK_REFERENCE, _RAW_BYTES, *_OUTSIDE_NAMES, 250, 252)


class _Parser(ParserXDR):
    """rdata's parser, with a limit, and a way past the kinds of object that it does not know."""

    count = 0

    def parse_int(self) -> int:
        raw = self.file.read(4)
        if len(raw) < 4:
            raise EOFError("the file ends too soon")
        return int.from_bytes(raw, signed=True)

    def _spend(self, count: int) -> None:
        if self.count + count > limits.R_OBJECTS:
            raise InputError(
                f"It holds more than the limit of {limits.R_OBJECTS:,} texts, points and other "
                "objects. In R, save only the rows and columns that you need."
            )

    def _peek(self) -> int:
        value = self.parse_int()
        self.file.seek(-4, 1)
        return value

    def _parse_vector_value(self, *arguments: Any) -> list[RObject]:
        self._spend(self._peek())
        return super()._parse_vector_value(*arguments)

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        self._spend(1)
        self.count += 1
        if info_int in _BYTECODE:
            return super().parse_R_object(references, bytecode_rep_list, info_int)
        kind = self._peek() & _KIND_BITS
        if kind == RObjectType.LIST.value:
            return self._parse_pairlist(references)
        if kind in _UNKNOWN_KINDS:
            self._skip(kind, references)
            return _NULL
        return super().parse_R_object(references)

    def _parse_pairlist(self, references: list[RObject]) -> RObject:
        """Parse its links in a loop: a workspace is one list, of any length."""
        links = []
        while self._peek() & _KIND_BITS == RObjectType.LIST.value:
            info = parse_r_object_info(self.parse_int())
            if info.attributes:
                attributes = self.parse_R_object(references)
            else:
                attributes = None
            tag = self.parse_R_object(references) if info.tag else None
            links.append(RObject(info, [self.parse_R_object(references)], attributes, tag))
        end = self.parse_R_object(references)
        for link, following in pairwise([*links, end]):
            link.value.append(following)
        return links[0]

    def _skip(self, kind: int, references: list[RObject]) -> None:
        flags = self.parse_int()
        if kind == _RAW_BYTES:
            self.file.seek(max(self.parse_int(), 0), 1)
        if kind in _OUTSIDE_NAMES:
            self.parse_int()
            self._parse_vector_value(references)
        if kind == _WEAK_REFERENCE or kind in _OUTSIDE_NAMES:
            references.append(_NULL)
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(references)


class Node:
    """One R object."""

    def __init__(self, source: RObject, encoding: str) -> None:
        source = source.referenced_object or source
        self._source = source
        self._encoding = encoding
        self._compact = None
        self._attributes = source.attributes
        if source.info.type == RObjectType.ALTREP:
            about, state, self._attributes = source.value
            name = Node(about.value[0], encoding).symbol.encode()
            if name.startswith(b"wrap_"):
                inner = Node(state.value[0], encoding)
                self._source = inner._source
                self._compact = inner._compact
            else:
                self._compact = name, state

    @property
    def symbol(self) -> str:
        """The name of a symbol."""
        return self._text(self._source.value) or ""

    def _text(self, char: RObject) -> str | None:
        if char.value is None:
            return None
        for encoding in ("cp1252",) if char.info.gp & 4 else ("utf-8", self._encoding):
            try:
                return char.value.decode(encoding)
            except (UnicodeError, LookupError):
                continue
        return char.value.decode("cp1252", "replace")

    def pairs(self) -> Iterator[tuple[str, "Node"]]:
        """Yield the names and objects of a pairlist, such as a workspace."""
        link = self._source
        while link.info.type == RObjectType.LIST:
            if link.tag is None:
                name = ""
            else:
                name = Node(link.tag, self._encoding).symbol
            yield name, Node(link.value[0], self._encoding)
            link = link.value[1]

    def get(self, attribute: str) -> "Node | None":
        """Return an attribute, or a slot."""
        found = Node(self._attributes or _NULL, self._encoding).pairs()
        return next((node for name, node in found if name == attribute), None)

    def texts(self, attribute: str) -> list[Any]:
        """Return an attribute's values, or none."""
        node = self.get(attribute)
        if node is None or node.is_list:
            return []
        return list(node.values())

    @property
    def is_list(self) -> bool:
        """Whether it holds other objects."""
        return self._source.info.type == RObjectType.VEC

    def items(self) -> list[tuple[str, "Node"]]:
        """Return a list's names and objects."""
        if self.is_list:
            nodes = [Node(item, self._encoding) for item in self._source.value]
        else:
            nodes = []
        names = self.texts("names") or [str(k + 1) for k in range(len(nodes))]
        return [(str(name), node) for name, node in zip(names, nodes, strict=False)]

    def __len__(self) -> int:
        """Return the length of a vector, without expanding it."""
        if self._compact is None:
            if isinstance(self._source.value, list | np.ndarray):
                return len(self._source.value)
            return 0
        name, state = self._compact
        if name == b"deferred_string":
            return len(Node(state.value[0], self._encoding))
        if name in DEFAULT_ALTREP_MAP:
            return int(state.value[0])
        return 0

    def __bool__(self) -> bool:
        """Return True: an empty object is still one."""
        return True

    def values(self) -> Any:
        """Return a vector's numbers as an array, or its texts as a list."""
        limits.check_table(1, len(self))
        if self._compact is None:
            if self._source.info.type == RObjectType.STR:
                return [self._text(char) for char in self._source.value]
            if isinstance(self._source.value, np.ndarray):
                return self._source.value
            return []
        name, state = self._compact
        if name == b"deferred_string":
            numbers: Any = np.ma.filled(
                np.ma.asarray(Node(state.value[0], self._encoding).values(), float), np.nan
            )
            return [None if np.isnan(x) else f"{x:.15g}" for x in numbers]
        if name not in DEFAULT_ALTREP_MAP:
            return []
        count, start, step = state.value
        return (start + step * np.arange(count)).astype(np.int32 if b"int" in name else float)


def parse(content: bytes, encoding: str | None) -> list[tuple[str, Node]]:
    """Return the objects of an unpacked .rds or .RData file, by name."""
    start = re.match(rb"(RDX[23]\n)?X\n", content)
    if start:
        body = memoryview(content)[start.end() :]
        parsed = _Parser(body, expand_altrep=False, altrep_constructor_dict={}).parse_all()
    else:
        parsed = parse_data(content, expand_altrep=False)
    root = Node(parsed.object, encoding or parsed.extra.encoding or "cp1252")
    if content.startswith(b"RD"):
        return list(root.pairs())
    return [("data", root)]
