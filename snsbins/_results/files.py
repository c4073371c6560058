"""Write a result's file whole or not at all, and read one that may be anything."""

from __future__ import annotations

import json
import os
import shutil
from pathlib import Path
from typing import Any, NoReturn
from uuid import uuid4

from .._typing import File

FORMAT, VERSION = "snsbins", 2
MAX_BYTES = 200_000_000
MAX_FOREIGN_BYTES = 10**6  # that are parsed just to say what is wrong with them
MAX_NESTING = 20


def write(document: dict[str, Any], file: File) -> None:
    text = as_text(document)
    if len(text) > MAX_BYTES:
        raise ValueError(
            f"The file would pass the limit of {MAX_BYTES // 10**6} MB. Save each level of `hue` "
            "apart, or use fewer `bins`."
        )
    if isinstance(file, str | os.PathLike):
        _replace(Path(file).expanduser(), text.encode())
        return
    stream: Any = _open_file(file, "write")
    try:
        stream.write(text)
    except TypeError:  # it was opened for bytes
        stream.write(text.encode())


def as_text(document: dict[str, Any]) -> str:
    return _laid_out({"format": FORMAT, "version": VERSION, **document}, "") + "\n"


def _laid_out(value: Any, indent: str) -> str:
    """Return JSON with each field, and each row of a table, on a line of its own."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(v, inner)}" for key, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def _replace(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # a device or a pipe must stay one
        path.write_bytes(content)
        return
    target = path.resolve()
    draft = target.with_name(f".{uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def read(file: File) -> dict[str, Any]:
    """Return the document, once it is known to be ours and within the limits."""
    if isinstance(file, str | os.PathLike):
        with Path(file).expanduser().open("rb") as stream:
            return read(stream)
    try:
        content = _open_file(file, "read").read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            _refuse(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        content = content if isinstance(content, str) else _decoded(content)
    except UnicodeDecodeError:
        _refuse("it is not text, and so not a file that `save` wrote")
    if len(content) > MAX_FOREIGN_BYTES and f'"{FORMAT}"' not in content:
        _refuse("it is not a file that `save` wrote")
    document = _parsed(content.lstrip("\ufeff").strip())
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        _refuse("it is JSON, but not a file that `save` wrote")
    if (version := document.get("version")) not in (1, VERSION) or isinstance(version, bool):
        if isinstance(version, int) and version > VERSION:
            _refuse(f"it is of version {version}, which is later than {VERSION}. Upgrade snsbins")
        _refuse("it has no valid `version`")
    return document


def _decoded(content: bytes) -> str:
    return content.decode(json.detect_encoding(content))


def _parsed(text: str) -> Any:
    too_deep = f"it is nested deeper than the limit of {MAX_NESTING}"
    try:
        document = json.loads(text, parse_constant=_not_json)
    except RecursionError:
        _refuse(too_deep)
    except ValueError as error:
        if not text:
            _refuse("it is empty")
        if FORMAT not in text[:100] and len(text) > 30:
            _refuse("it is not JSON, and so not a file that `save` wrote")
        if text.count("{") > text.count("}"):
            _refuse("it is cut off. Copy it again, or save it again")
        _refuse(f"it is not valid JSON, as after a slip in editing: {error}")
    level = [document]
    for _ in range(MAX_NESTING + 1):
        holders = (v.values() if isinstance(v, dict) else v for v in level if _is_holder(v))
        level = [item for holder in holders for item in holder if _is_holder(item)]
    if level:
        _refuse(too_deep)
    return document


def _is_holder(value: Any) -> bool:
    return isinstance(value, list | dict)


def _not_json(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is no JSON number; write null")


def _open_file(file: Any, method: str) -> Any:
    if not hasattr(file, method):
        raise TypeError(f"`path` must be a path or an open file, not {type(file).__name__}.")
    return file


def _refuse(cause: str) -> NoReturn:
    raise ValueError(f"The file cannot be loaded: {cause}.") from None
