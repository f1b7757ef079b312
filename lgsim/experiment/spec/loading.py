"""From a file and `--set` overrides to a checked spec, or to one message about what is wrong."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn, get_args

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from lgsim import limits
from lgsim.errors import InputError
from lgsim.experiment.spec.document import Document, Key, SpecError, key_name, parse
from lgsim.experiment.spec.sections import Spec
from lgsim.experiment.spec.typography import as_written
from lgsim.experiment.spec.values import UNITS, KeyedError, Model, file_in
from lgsim.files.text import read_lines, shortened

_FILE_KEYS = ("path", "matrix", "trellis")
_EXPECTED = {
    "model_type": "keys with values",
    "model_attributes_type": "keys with values",
    "dict_type": "keys with values",
    "tuple_type": "a list",
    "string_type": "a name",
    "path_type": "a file name",
}


@dataclass(frozen=True)
class LoadedSpec:
    """A spec that remembers where its keys are written."""

    spec: Spec
    path: Path
    document: Document

    def fail(self, key: str, reason: str) -> NoReturn:
        """Refuse because of a dotted key."""
        self.document.fail(tuple(int(p) if p.isdigit() else p for p in key.split(".")), reason)

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Give any input error inside the place of this key."""
        try:
            yield
        except SpecError:
            raise
        except InputError as error:
            self.fail(key, str(error))

    @cached_property
    def resolved(self) -> str:
        """YAML with all defaults and absolute paths. It loads as the same spec but for `compare`:
        what is not ASCII is escaped, so that it cannot pass for typography."""
        content = self.spec.model_dump(mode="json", exclude_none=True, exclude={"compare"})
        return yaml.safe_dump(content, sort_keys=False, default_flow_style=None)

    @cached_property
    def portable(self) -> str:
        """YAML with absolute paths and no defaults, which an alternative would inherit as if they
        had been chosen."""
        content = _with_absolute_paths(self.document.content, self.path.parent)
        return yaml.safe_dump(content, sort_keys=False, default_flow_style=None)


def _with_absolute_paths(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _with_absolute_paths(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_absolute_paths(item, folder, key) for item in value]
    if value is None:
        return None
    if key.endswith(_FILE_KEYS) or Path(value).suffix[1:2].isalpha():
        with suppress(ValueError, OSError, RuntimeError):
            if (path := file_in(folder, Path(str(as_written(value))))).is_file():
                return str(path)
    return str(value)


def load_spec(source: str | Path | Mapping[str, Any], overrides: Sequence[str] = ()) -> LoadedSpec:
    """Read a spec, with overrides such as "ber.max_frames=1e4". The paths in a mapping are
    relative to the working directory."""
    if isinstance(source, Mapping):
        path = Path("spec")
        document = parse(yaml.safe_dump(_as_yaml(source), sort_keys=False), "spec", from_file=False)
    else:
        path = Path(source)
        lines = read_lines(path, limits.SPEC_BYTES, as_written=True)
        document = parse("\n".join(lines), str(path))
    if not isinstance(document.content, dict):
        document.fail(
            (), "expected sections such as `channel: {type: rc}`; `lgsim init` lists examples"
        )
    for override in overrides:
        _override(document, override)
    return checked(document, path)


def checked(document: Document, path: Path) -> LoadedSpec:
    """The spec in a document, whose files are relative to the one at `path`."""
    try:
        spec = Spec.model_validate(document.content, context={"folder": path.parent})
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, and is the better thing to report.
        _refuse(document, min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"))
    return LoadedSpec(spec, path, document)


def _as_yaml(value: Any, depth: int = 0, key: object = None) -> Any:
    """Python's values as YAML's, so that a mapping gets every check that a file does."""
    if depth > limits.SPEC_NESTING:
        raise InputError(f"spec: nested deeper than the limit of {limits.SPEC_NESTING} levels")
    if len(shape := getattr(value, "shape", ())) == 2 and key == "matrix":
        raise InputError(
            f"spec: matrix is an array of shape {shape}, but a spec names a file. Save it with "
            "lgsim.ldpc.write_alist, or simulate lgsim.Link(LdpcCode(matrix))"
        )
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(name): _as_yaml(item, depth + 1, name) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_yaml(item, depth + 1) for item in value]
    return value if value is None or type(value) in (bool, int, float) else str(value)


def _override(document: Document, override: str) -> None:
    place = f"{document.name}, --set {shortened(override)}"
    dotted_key, equals, text = override.partition("=")
    names: tuple[str, ...] = ()
    for name in dotted_key.split("."):
        names = (*names, key_name(name, names))
    if not (equals and all(names) and len(names) < limits.SPEC_NESTING):
        raise SpecError(f"{place}: expected key.path=value, such as ber.max_frames=1000")
    assign(document, names, parse(text, place, from_file=False, under=names).content, place)


def assign(document: Document, names: Sequence[str], value: Any, place: str) -> None:
    """Put a value, which is written at `place`, under a key."""
    parent = document.content
    key: Key = ()
    for name in names:
        if isinstance(parent, list) and not (name.isdecimal() and int(name) < len(parent)):
            raise SpecError(f"{place}: the list has the entries 0 to {len(parent) - 1}")
        index: Any = int(name) if isinstance(parent, list) else name
        key = (*key, index)
        if len(key) == len(names):
            break
        child = parent[index] if isinstance(parent, list) else parent.get(index)
        if not isinstance(child, dict | list):
            bare_type = child and name in ("channel", "scheme", "detector", "input")
            child = parent[index] = {"type": child} if bare_type else {}
            document.places.setdefault(key, place)
        parent = child
    # A new operating point replaces the old one, in whichever unit that was.
    rivals = (*UNITS, "rate") if names[0] == "capacity" else UNITS
    if len(names) == 2 and names[1] in rivals and value is not None and isinstance(parent, dict):
        for rival in rivals:
            parent.pop(rival, None)
    parent[index] = value
    document.places = {k: p for k, p in document.places.items() if k[: len(key)] != key} | {
        key: place
    }


def models_in(annotation: Any) -> list[type[Model]]:
    """The models that a field may hold."""
    if isinstance(annotation, type) and issubclass(annotation, Model):
        return [annotation]
    return [model for argument in get_args(annotation) for model in models_in(argument)]


def type_name(model: type[Model]) -> str | None:
    """The value of `type` that selects a model."""
    return (
        get_args(model.model_fields["type"].annotation)[0] if "type" in model.model_fields else None
    )


def _follow(location: Key) -> tuple[Key, type[Model]]:
    """The key that pydantic's location means, without its type tags, and the model that holds
    it."""
    key: Key = ()
    holder: type[Model] = Spec
    options: list[type[Model]] = [Spec]
    for part in location:
        if len(options) > 1 and isinstance(part, str):
            options = [model for model in options if (type_name(model) or model.__name__) == part]
            continue
        if part != "[key]":
            key = (*key, part)
        if options and isinstance(part, str):
            holder = options[0]
            options = (
                models_in(holder.model_fields[part].annotation)
                if part in holder.model_fields
                else []
            )
    return key, holder


def _nearest(name: object, choices: Sequence[str], what: str) -> str:
    close = get_close_matches(str(name), choices, n=1)
    return (
        f"did you mean {close[0]}? The" if close else "the"
    ) + f" {what} are {', '.join(choices)}"


def _refuse(document: Document, fault: ErrorDetails) -> NoReturn:
    key, holder = _follow(fault["loc"])
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        missing_blank = "put a blank after the colon. " if ":" in str(key[-1]) else ""
        document.fail(
            key,
            "unknown key; "
            f"{missing_blank}{_nearest(key[-1], list(holder.model_fields), 'keys here')}",
        )
    if kind == "union_tag_not_found":
        types = [str(type_name(m)) for m in models_in(holder.model_fields[str(key[-1])].annotation)]
        typos = get_close_matches(
            "type", list(fault["input"]) if isinstance(fault["input"], dict) else [], n=1
        )
        document.fail((*key, *typos), f"give the key type, which is one of {', '.join(types)}")
    if kind in ("union_tag_invalid", "literal_error"):
        choices = re.findall("'(.*?)'", context.get("expected_tags") or context["expected"])
        value = shortened(str(context.get("tag", fault["input"])))
        key = (*key, "type") if "tag" in context else key
        document.fail(key, f"{value!r} is not a choice; {_nearest(value, choices, 'choices')}")
    if kind == "value_error":
        error = context["error"]
        document.fail((*key, error.key) if isinstance(error, KeyedError) else key, str(error))
    if kind == "missing":
        document.fail(key, "this is missing, and has no default; add it")
    if kind in _EXPECTED:
        document.fail(key, f"expected {_EXPECTED[kind]}, not {shortened(repr(fault['input']))}")
    message = fault["msg"].replace("Input should", "must").replace("Tuple should", "the list must")
    document.fail(key, message.replace(" after validation", ""))
