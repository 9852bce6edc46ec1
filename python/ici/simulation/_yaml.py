"""Reads an experiment file into sections that remember their lines.

Plain values follow YAML 1.2 rather than PyYAML's 1.1, in which `1e-3` is text, `off` is false and
`010` is eight.
"""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from ._section import ExperimentError, Section

_MAX_BYTES = 1 << 20
_MAX_DEPTH = 8  # An alias can make a node contain itself.
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# What word processors and web pages put in place of spaces, minus signs and quotation marks.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2212\u201c\u201d\u2018\u2019", "  -\"\"''", "\ufeff\x1a")


def read(path: Path) -> Section:
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise ExperimentError("this is too large to be an experiment file")
    try:
        root = yaml.compose(_decoded(data).translate(_TYPOGRAPHY), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = ", ".join(filter(None, [error.context, error.problem]))
        hint = "; use spaces, not tabs" if "'\\t'" in problem else ""
        raise ExperimentError(f"line {mark.line + 1 if mark else 1}: {problem}{hint}") from None
    except yaml.YAMLError:
        raise ExperimentError("this is not a text file") from None
    if not isinstance(root, yaml.MappingNode):
        raise ExperimentError("an experiment file holds keys and values, starting with version: 1")
    return _converted(root, "", "the file", 0)


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    return data.decode("cp1252", "replace")


def _converted(node: yaml.Node, path: str, place: str, depth: int) -> Any:
    if depth > _MAX_DEPTH:
        raise ExperimentError(f"{place}: nested too deeply")
    if isinstance(node, yaml.ScalarNode):
        return _scalar(node.value, quoted=bool(node.style))
    if isinstance(node, yaml.SequenceNode):
        names = [f"{path}[{index}]" for index in range(len(node.value))]
        return [
            _converted(item, name, f"line {item.start_mark.line + 1}: {name}", depth + 1)
            for item, name in zip(node.value, names, strict=True)
        ]
    values, places, merged = {}, {}, []
    for key_node, value_node in node.value:
        key = key_node.value if isinstance(key_node, yaml.ScalarNode) else "?"
        name = f"{path}.{key}" if path else key
        where = f"line {key_node.start_mark.line + 1}: {name}"
        if key in values:
            raise ExperimentError(f"{where}: this key is given twice")
        value = _converted(value_node, path if key == "<<" else name, where, depth + 1)
        if key == "<<" and isinstance(value, Section):
            merged.append(value)
        else:
            values[key], places[key] = value, where
    return Section({}, {}, place).updated(*merged, Section(values, places, place))


def _scalar(text: str, quoted: bool) -> Any:
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return text if quoted else _WORDS.get(text.lower(), text)
