"""YAML as plain text values, with the place that each came from.

Every scalar stays text until the spec's models say what it should be. YAML's own guesses are
traps: it reads 1e5 as text, 1:10 as 70, and `no` as false.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NoReturn

import yaml

from lgsim import limits
from lgsim.errors import InputError
from lgsim.experiment.spec.typography import PlainCopy

Key = tuple[str | int, ...]

ALTERNATIVES: Key = ("compare", "alternatives")

_NULLS = ("", "~", "null", "Null", "NULL")


class SpecError(InputError):
    """An input error that already says where in the spec it is."""

    reason: str  # without the place, if a document has refused


def dotted(key: Key) -> str:
    """The key as `--set` takes it."""
    return ".".join(map(str, key))


def key_name(text: str, parent: Key = ()) -> str:
    """Keys ignore letter case, and take a hyphen for an underscore. Labels stay as they are."""
    return text.strip() if parent == ALTERNATIVES else text.strip().lower().replace("-", "_")


@dataclass
class Document:
    """Nested dicts, lists, text and None; and where each key is written."""

    name: str
    content: Any = None
    places: dict[Key, str] = field(default_factory=dict)
    subject: str = ""  # what the content is of, if not the whole spec

    def fail(self, key: Key, reason: str) -> NoReturn:
        """Refuse, at the place of the key or of the nearest enclosing one that is written."""
        enclosing = (key[:length] for length in range(len(key), -1, -1))
        place = next((self.places[k] for k in enclosing if k in self.places), self.name)
        error = SpecError(": ".join(filter(None, (place, self.subject, dotted(key), reason))))
        error.reason = reason
        raise error


def parse(text: str, name: str, *, from_file: bool = True, under: Key = ()) -> Document:
    """Read one YAML document, or the value `under` a key of one. `name` starts every message,
    followed by the line in a file."""
    plain = PlainCopy(text, from_file=from_file)
    reader = _Reader(name, from_file, plain)
    try:
        reader.read(yaml.parse(plain.text, yaml.BaseLoader), under)
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if "simple key" in str(error.context) else error.problem_mark
        reason = ", ".join(filter(None, (error.context, error.problem)))
        tabbed = re.search(r"(?m)^ *\t", text)
        remedy = "indent with blanks, not tabs" if tabbed else "check indents, colons and brackets"
        reader.fail(mark.line if mark else 0, f"not valid YAML: {reason}; {remedy}")
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, SpecError):
            raise
        line = plain.text.count("\n", 0, getattr(error, "position", 0))
        reader.fail(line, "not valid YAML: remove the unprintable character or escape")
    return reader.document


class _Reader:
    """Builds the document from parser events, so that the limits apply before anything grows."""

    def __init__(self, name: str, numbered: bool, plain: PlainCopy) -> None:
        self.document, self._numbered, self._plain = Document(name), numbered, plain
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._events: Iterator[Any] = iter(())

    def _place(self, line: int) -> str:
        return f"{self.document.name}, line {line + 1}" if self._numbered else self.document.name

    def fail(self, line: int, reason: str) -> NoReturn:
        raise SpecError(f"{self._place(line)}: {reason}")

    def read(self, events: Iterator[Any], key: Key) -> None:
        self._events = events
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                line = event.start_mark.line if event.start_mark else 0
                value = self._node(event, key)
                if self.document.content is not None and value is not None:
                    self.fail(line, "a spec is one YAML document; remove the --- above this line")
                if value is not None:
                    self.document.content, self.document.places[()] = value, self._place(line)

    def _node(self, event: Any, key: Key) -> Any:
        line, before = event.start_mark.line, self._values
        self._descend(len(key), line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self.fail(line, f"*{event.anchor} needs a finished &{event.anchor} above it")
            value, size = self._anchors[str(event.anchor)]
            self._count(size, line)
            return self._copied(value, len(key), line)
        if event.tag and not re.fullmatch(
            r"tag:yaml.org,2002:(str|int|float|seq|map|null)", event.tag
        ):
            self.fail(line, f"the tag {event.tag} is not supported; remove it")
        self._count(1, line)
        if isinstance(event, yaml.ScalarEvent):
            is_null = event.value in _NULLS and not event.style
            value = None if is_null else self._plain.scalar(event)
        else:
            value = (
                self._sequence(key)
                if isinstance(event, yaml.SequenceStartEvent)
                else self._mapping(key)
            )
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _descend(self, depth: int, line: int) -> None:
        if depth > limits.SPEC_NESTING:
            self.fail(line, f"nested deeper than the limit of {limits.SPEC_NESTING} levels")

    def _copied(self, value: Any, depth: int, line: int) -> Any:
        """An alias gets its own copy, so that `--set` changes one place only."""
        self._descend(depth, line)
        if isinstance(value, dict):
            return {name: self._copied(item, depth + 1, line) for name, item in value.items()}
        if isinstance(value, list):
            return [self._copied(item, depth + 1, line) for item in value]
        return value

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > limits.SPEC_VALUES:
            self.fail(
                line, f"more than the limit of {limits.SPEC_VALUES} values, with aliases expanded"
            )

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        events = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.document.places[*key, len(items)] = self._place(event.start_mark.line)
            items.append(self._node(event, (*key, len(items))))
            events.append(event)
        # In [7,2, 7,3] the blanks show that some of the commas were meant differently.
        commas = "".join("," if _split_number(*pair) else " " for pair in pairwise(events))
        if "," in commas and " " in commas and ",," not in commas and "." not in str(items):
            self._decimal_comma(key, *events[commas.index(",") :][:2])
        return items

    def _decimal_comma(self, key: Key, whole: Any, fraction: Any) -> NoReturn:
        written, meant = (mark.join((whole.value, fraction.value)) for mark in ",.")
        reason = (
            f"inside brackets a comma separates values, so {written} is two; write {meant}, "
            "or add a blank"
        )
        self.fail(whole.start_mark.line, f"{dotted(key)}: {reason}")

    def _mapping(self, key: Key) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        last_value = None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            line = event.start_mark.line
            if not isinstance(event, yaml.ScalarEvent):
                self.fail(line, "a key must be a plain name")
            name, value_event = key_name(event.value, key), next(self._events)
            if _split_number(last_value, event) and getattr(value_event, "value", None) == "":
                self._decimal_comma(
                    (*key, list(entries)[-1] if entries else name), last_value, event
                )
            if name in entries:
                first = self.document.places[*key, name].rpartition(", ")[2]
                self.fail(
                    line,
                    f"{dotted((*key, name))}: the key is given twice (first at {first}); "
                    "remove one",
                )
            self.document.places[*key, name] = self._place(line)
            value, last_value = self._node(value_event, (*key, name)), value_event
            if name != "<<":
                entries[name] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    self.fail(line, "<< merges mappings only")
                inherited = {**source, **inherited}
        return {**inherited, **entries}


def _split_number(first: Any, second: Any) -> bool:
    """Whether two scalars are digits with nothing but a comma between them."""
    if not (isinstance(first, yaml.ScalarEvent) and isinstance(second, yaml.ScalarEvent)):
        return False
    touching = bool(
        first.end_mark and second.start_mark and first.end_mark.index + 1 == second.start_mark.index
    )
    return touching and first.value[-1:].isdigit() and second.value[:1].isdigit()
