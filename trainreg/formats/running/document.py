"""YAML and JSON documents about trains and tracks, whose fields know where they stand."""

import json
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import chain
from math import inf

import yaml
from attrs import frozen

from trainreg._checks import LIMIT, suggest
from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats.limits import MOST_NESTING, MOST_REPEATED, LimitError, check_nesting

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


@frozen
class Field:
    """A value in a document. `path` leads to it, as in 'vehicles[2].mass'; items count from 1."""

    value: object
    file: str
    path: str = ""

    def error(self, message: str) -> FormatError:
        return FormatError(f"{self.path or 'the file'} {message}", file=self.file)

    def note_unused(self, known: Collection[str], note: Callable[[str], None]) -> None:
        """A misspelt optional key would otherwise change the result without a word."""
        for key in self._mapping():
            if key not in known:
                hint = "".join(f"; did you mean {near!r}?" for near in suggest(key, known, 1))
                note(f"{self.file}: {key!r}{self.path and f' in {self.path}'} is not used{hint}")

    def get(self, key: str) -> "Field | None":
        value = self._mapping().get(key)
        if value is None or (isinstance(value, str) and value in ("", "~", "null")):
            return None
        return Field(value, self.file, f"{self.path}.{key}" if self.path else key)

    def __getitem__(self, key: str) -> "Field":
        if (field := self.get(key)) is None:
            near = [name for name in suggest(key, self._mapping(), 1) if name != key]
            raise self.error(f"lacks {key!r}" + (f" (it has {near[0]!r})" if near else ""))
        return field

    def items(self, *, exactly: int | None = None) -> "list[Field]":
        if not isinstance(self.value, list):
            raise self.error(f"must be a list, not {self._shown()}")
        if exactly is not None and len(self.value) != exactly:
            raise self.error(f"must have {exactly} values, not {len(self.value)}")
        return [Field(v, self.file, f"{self.path}[{i}]") for i, v in enumerate(self.value, 1)]

    def text(self) -> str:
        if isinstance(self.value, dict | list):
            raise self.error(f"must be text, not {self._shown()}")
        return str(self.value).strip()

    def number(self, *, least: float = -LIMIT, positive: bool = False) -> float:
        text = "" if isinstance(self.value, dict | list) else self.text()
        if not _NUMBER.fullmatch(text) or not abs(number := float(text)) < LIMIT:
            raise self.error(f"must be a number, not {self._shown()}")
        if number < least or (positive and number <= 0):
            wanted = "more than zero" if positive else f"at least {least:g}"
            raise self.error(f"must be {wanted}, not {number:g}")
        return number

    @contextmanager
    def building(self) -> Iterator[None]:
        """Give the refusal of a record that is built from this field the field's place."""
        try:
            yield
        except InvalidValueError as error:
            where = f"{self.path}: " if self.path else ""
            raise FormatError(f"{where}{error}", file=self.file) from None

    def _mapping(self) -> dict[str, object]:
        if not isinstance(self.value, dict):
            raise self.error(f"must be a mapping of names to values, not {self._shown()}")
        return self.value

    def _shown(self) -> str:
        if isinstance(self.value, dict | list):
            return "a list" if isinstance(self.value, list) else "a mapping"
        return repr(str(self.value)[:40])


def parse(text: str, file: str) -> Field:
    """Parse JSON or YAML. Every scalar stays text, so that an id such as 010 or NO survives."""
    text = text.rstrip("\x1a\x00")

    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        mapping: dict[str, object] = {}
        for key, value in pairs:
            if key in mapping:
                raise FormatError(f"{key!r} is given twice in one place", file=file)
            mapping[key] = value
        return mapping

    if text.lstrip().startswith("{"):
        check_nesting(text, file)
        try:
            document = json.loads(text, parse_int=str, parse_float=str, object_pairs_hook=unique)
        except json.JSONDecodeError as error:
            message = f"the JSON is faulty or cut short: {error.msg} at character {error.colno}"
            raise FormatError(message, file=file, row=error.lineno) from None
        return Field(document, file)
    if opening := re.match(r"(?:[ \t]*(?://|/\*|```).*\n)+\{", text.lstrip()):
        raise FormatError(
            f"JSON must begin with '{{'; remove {opening[0][:-1].strip()[:40]!r}", file=file
        )
    try:
        return Field(yaml.load(text, _Loader), file)
    except yaml.MarkedYAMLError as error:
        row = error.problem_mark.line + 1 if error.problem_mark else None
        raise FormatError(f"the YAML is faulty: {error.problem}", file=file, row=row) from None
    except _AliasError:
        message = f"its aliases (*name) stand for more than the limit of {MOST_REPEATED:,} values"
        raise LimitError(message, file=file) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise FormatError(f"the YAML is faulty: {str(error).splitlines()[0]}", file=file) from None
    except RecursionError:
        message = f"it nests deeper than the limit of {MOST_NESTING} levels"
        raise LimitError(message, file=file) from None


class _AliasError(Exception):
    """Aliases of aliases multiply: ten short lines can stand for ten billion values."""


def _check_aliases(root: yaml.Node) -> None:
    sizes: dict[yaml.Node, float] = {}
    repeated = 0.0

    def size(node: yaml.Node) -> float:
        nonlocal repeated
        if node in sizes:
            repeated += sizes[node]
            if repeated > MOST_REPEATED:
                raise _AliasError
        elif isinstance(node, yaml.ScalarNode):
            sizes[node] = 1 + len(node.value) // 100
        else:
            sizes[node] = inf  # if it holds itself
            inner = chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value
            sizes[node] = 1 + sum(map(size, inner))
        return sizes[node]

    size(root)


class _Loader(yaml.BaseLoader):
    """Builds text, lists and mappings only, and lets no key pass unread."""

    def construct_document(self, node):  # type: ignore[no-untyped-def]
        _check_aliases(node)
        return super().construct_document(node)

    def construct_mapping(self, node, deep=False):  # type: ignore[no-untyped-def]
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"{key.value!r} is given twice in one place"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                if key.value == "<<":
                    problem = "merge keys (<<) are not YAML 1.2; write the values out"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)
