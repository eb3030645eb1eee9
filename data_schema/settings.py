"""TOML settings that people type: reading, `extends`, and validation with "did you mean"."""

import re
import tomllib
import types
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import OfftaskError, did_you_mean
from .text import read_text

Key = Sequence[str | int]


class Settings(BaseModel):
    """Base of every settings model: frozen, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    def to_toml(self) -> str:
        """Return every setting, defaults included, as TOML that loads to the same model."""
        content = self.model_dump(mode="json", exclude_none=True, serialize_as_any=True)
        return tomli_w.dumps(content, multiline_strings=True)


Model = TypeVar("Model", bound=Settings)


@dataclass(frozen=True)
class Source:
    """Settings merged from a file and those it extends, nearest first."""

    values: dict[str, Any]
    files: tuple[Path, ...]

    def locate(self, key: Key) -> tuple[Path, str | None]:
        """Return the file and line that set a key, or failing that its table."""
        names = [part for part in key if isinstance(part, str)]
        for length in range(len(names), 0, -1):
            for file in self.files:
                if line := _line_of(read_text(file), names[:length]):
                    return file, f"line {line}"
        return self.files[0], None

    def error(self, key: Key, cause: str, remedy: str) -> OfftaskError:
        """Make an error that points at a key's line."""
        return OfftaskError(cause, remedy, *self.locate(key))

    def validate(self, model: type[Model], values: Any = None, at: Key = ()) -> Model:
        """Check `values` (by default all), which stand under the key `at`, against a model."""
        try:
            return model.model_validate(self.values if values is None else values)
        except ValidationError as failure:
            # A misspelt key also shows as a missing one; the misspelling is the cause.
            problem = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
            raise self._explain(model, problem, at) from None

    def _explain(self, model: type[Settings], problem: Mapping[str, Any], at: Key) -> OfftaskError:
        key = (*at, *problem["loc"])
        name = ".".join(part for part in key if isinstance(part, str))
        kind, given = problem["type"], problem["input"]
        if kind == "extra_forbidden":
            known = _fields_at(model, problem["loc"][:-1])
            return self.error(key, f"Unknown key '{name}'.", did_you_mean(str(key[-1]), known))
        if kind == "missing":
            return self.error(key, f"The key '{name}' is missing.", "Add it.")
        if kind == "literal_error":
            remedy = did_you_mean(str(given), re.findall(r"'([^']*)'", problem["ctx"]["expected"]))
            return self.error(key, f"'{name}' cannot be {given!r}.", remedy or f"{problem['msg']}.")
        if kind == "value_error":
            return self.error(key, f"In '{name}':" if name else "", str(problem["ctx"]["error"]))
        advice = problem["msg"].replace("Input should", "It should").split(", unable to")[0]
        if kind in ("model_type", "dict_type"):
            advice = f"It should be a table, [{name}]"
        elif kind in ("tuple_type", "list_type"):
            advice = "It should be a list in square brackets"
        return self.error(key, f"'{name}' cannot be {given!r}.", f"{advice}.")


def shipped_names(folder: Path) -> list[str]:
    """Return the names of the settings files that ship in a folder."""
    return sorted(file.stem for file in folder.glob("*.toml"))


def read_settings(name: str | Path, kind: str, shipped: Path | None = None, version: int = 1) -> Source:
    """Read a shipped name or a TOML file, merged over the one or several that it `extends`.

    Parameters
    ----------
    name
        The stem of a file in `shipped`, or a path.
    kind
        What such a file is called in messages, such as ``"protocol"``.
    shipped
        The folder of the files that come with offtask.
    version
        The newest value of the file's `format` key that this release reads.
    """

    def read(name: Any, children: tuple[Path, ...]) -> Source:
        file = _find(str(name), kind, shipped, children[-1] if children else None)
        content = _parse(file)
        if any(file.samefile(child) for child in children):
            raise OfftaskError(f"The {kind} extends itself.", "Change or remove `extends`.", children[-1])
        found = content.get("format", version)
        if not isinstance(found, int) or not 1 <= found <= version:
            raise Source(content, (file,)).error(
                ["format"],
                f"This {kind} has format {found!r}, and this offtask reads up to format {version}.",
                "Upgrade offtask, or correct the number.",
            )
        bases = content.pop("extends", [])
        source = Source({}, ())
        for base in bases if isinstance(bases, list) else [bases]:
            earlier = read(base, (*children, file))
            source = Source(merge(source.values, earlier.values), (*earlier.files, *source.files))
        return Source(merge(source.values, _anchor_paths(content, file.parent)), (file, *source.files))

    return read(name, ())


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `base`: tables merge key by key, and all else, lists included, is replaced."""
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merge(merged[key], value) if both_tables else value
    return merged


def _anchor_paths(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make `…_file` and `…_folder` keys absolute, starting from the folder of the file that sets them."""
    for key, value in table.items():
        if isinstance(value, dict):
            _anchor_paths(value, folder)
        elif isinstance(value, str) and value and key.endswith(("_file", "_folder")):
            table[key] = str((folder / Path(value.replace("\\", "/")).expanduser()).resolve())
    return table


def _find(name: str, kind: str, shipped: Path | None, parent: Path | None) -> Path:
    names = shipped_names(shipped) if shipped else []
    if shipped and name.strip().lower() in names:
        return shipped / f"{name.strip().lower()}.toml"
    path = (parent.parent if parent else Path()) / Path(name).expanduser()
    if path.exists() or path.suffix or not names:
        return path
    where = Source({}, (parent,)).locate(["extends"]) if parent else (None, None)
    raise OfftaskError(f"There is no {kind} called '{name}'.", did_you_mean(name, names), *where)


def _parse(file: Path) -> dict[str, Any]:
    text = read_text(file)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, position = str(error).partition(" (at ")
        lines = text.split("\n")
        number = int(found[1]) if (found := re.match(r"line (\d+)", position)) else len(lines)
        remedy = _syntax_remedy(lines[number - 1])
        raise OfftaskError(f"This is not valid TOML ({cause}).", remedy, file, f"line {number}") from None


def _syntax_remedy(line: str) -> str:
    if re.search("[“”„‘’]", line):
        return 'Use straight quotes (") around text.'
    if "\xa0" in line:
        return "Replace the non-breaking spaces in that line with plain ones."
    if re.search(r"=\s*\d+,\d", line):
        return "Write decimals with a point, as in 0.5."
    if "\\" in line:
        return "Write paths with forward slashes, or in 'single quotes'."
    return 'Write each setting once, as key = value, with text in "double quotes".'


def _line_of(text: str, names: list[str]) -> int | None:
    table: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        header = re.match(r"\s*\[+([^\]=,]+)\]+\s*(#.*)?$", line)
        found = header or re.match(r"\s*([\w\-.\"' ]+?)\s*=", line)
        if not found:
            continue
        parts = [part.strip(" \"'") for part in found[1].split(".")]
        if header:
            table, parts = parts, []
        if (table + parts)[: len(names)] == names:
            return number
    return None


def _fields_at(model: type[BaseModel], key: Key) -> list[str]:
    """Return the keys that the table at `key` accepts."""
    current: Any = model
    for part in key:
        if isinstance(current, type) and issubclass(current, BaseModel):
            if part not in current.model_fields:
                return []
            current = current.model_fields[str(part)].annotation
        else:
            current = typing.get_args(current)[1 if typing.get_origin(current) is dict else 0]
        while typing.get_origin(current) in (typing.Union, types.UnionType, typing.Annotated):
            current = typing.get_args(current)[0]
    return list(getattr(current, "model_fields", ()))
