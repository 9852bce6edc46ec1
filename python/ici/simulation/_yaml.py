"""Reads an experiment file into sections that remember their lines.

Plain values follow YAML 1.2 rather than PyYAML's 1.1, in which `1e-3` is text, `off` is false and
`010` is eight. From 1.1 come `yes`, `no` and underscores between digits.
"""

import codecs
import logging
import math
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ._section import DECIMAL_POINT, ExperimentError, Section

_MAX_BYTES = 1 << 20
_MAX_DEPTH = 10
_MAX_VALUES = 100_000  # With each alias counted as all that it stands for.
_MAX_DIGITS = 300
_VERBATIM_KEYS = ("label", "title")
_NULLS = ("null", "~", "")
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_INFINITY = re.compile(r"[-+]?(\.?inf(inity)?|∞)", re.IGNORECASE)
_DIGIT_SEPARATOR = re.compile(r"(?<=\d)_(?=\d)")
# What word processors and web pages put in place of spaces, minus signs and quotation marks.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2212\u201c\u201d\u2018\u2019", "  -\"\"''", "\ufeff\x1a")

_log = logging.getLogger(__name__)


def read(path: Path) -> Section:
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise ExperimentError("this is too large to be an experiment file")
    lines = re.split(r"\r\n?|\n", _decoded(data).translate(_TYPOGRAPHY))
    try:
        root = yaml.compose("\n".join(map(_without_inner_tabs, lines)), _BoundedLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = ", ".join(filter(None, [error.context, error.problem]))
        hint = "; use spaces, not tabs" if "'\\t'" in problem else ""
        raise ExperimentError(f"line {mark.line + 1 if mark else 1}: {problem}{hint}") from None
    except yaml.YAMLError:
        raise ExperimentError("this is not a text file") from None
    if not isinstance(root, yaml.MappingNode):
        raise ExperimentError("an experiment file holds keys and values, starting with version: 1")
    return _converted(root, "", "the file")


class _BoundedLoader(yaml.SafeLoader):
    """Stops at the first value that makes the file too deep or too large, with aliases expanded."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._deepest = self._values = 0
        self._extents: dict[int, tuple[int, int]] = {}  # A finished node's values and levels.

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        values_before, deepest_before = self._values, self._deepest
        values, levels = 1, 1
        if isinstance(event, yaml.AliasEvent) and event.anchor in self.anchors:
            # An unfinished node would contain itself.
            values, levels = self._extents.get(id(self.anchors[event.anchor]), (1, _MAX_DEPTH))
        self._values, self._deepest = self._values + values, self._depth + levels
        place = f"line {event.start_mark.line + 1}"
        if self._deepest > _MAX_DEPTH:
            raise ExperimentError(f"{place}: nested too deeply")
        if self._values > _MAX_VALUES:
            raise ExperimentError(f"{place}: over {_MAX_VALUES} values, with the aliases expanded")
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        self._extents[id(node)] = self._values - values_before, self._deepest - self._depth
        self._deepest = max(self._deepest, deepest_before)
        return node


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    return data.decode("cp1252", "replace")


def _without_inner_tabs(line: str) -> str:
    """Only in a line's indentation does a tab leave the meaning in doubt."""
    text = line.lstrip(" \t")
    indentation = line[: len(line) - len(text)]
    if not text or text.startswith("#"):
        indentation = indentation.replace("\t", " ")
    return indentation + text.replace("\t", " ")


def _converted(node: yaml.Node, path: str, place: str) -> Any:
    if isinstance(node, yaml.ScalarNode):
        return _scalar(node.value, bool(node.style), path.rpartition(".")[2] in _VERBATIM_KEYS)
    if isinstance(node, yaml.SequenceNode):
        _check_commas(node.value, place)
        names = [f"{path}[{index}]" for index in range(len(node.value))]
        return [
            _converted(item, name, f"line {item.start_mark.line + 1}: {name}")
            for item, name in zip(node.value, names, strict=True)
        ]
    for (_, before), (key_node, after) in pairwise(node.value):
        if _share_a_comma(before, key_node) and after.value == "":
            raise ExperimentError(f"{place}: {before.value},{key_node.value}: {DECIMAL_POINT}")
    values, places, merged = {}, {}, []
    for key_node, value_node in node.value:
        key = key_node.value if isinstance(key_node, yaml.ScalarNode) else "?"
        name = f"{path}.{key}" if path else key
        where = f"line {key_node.start_mark.line + 1}: {name}"
        if key in values:
            raise ExperimentError(f"{where}: this key is given twice")
        value = _converted(value_node, path if key == "<<" else name, where)
        if key == "<<" and isinstance(value, Section):
            merged.append(value)
        else:
            values[key], places[key] = value, where
    return Section({}, {}, place).updated(*merged, Section(values, places, place))


def _share_a_comma(left: yaml.Node, right: yaml.Node) -> bool:
    """Were these two typed as one number would be, with a decimal comma?"""
    return (
        all(isinstance(node, yaml.ScalarNode) and not node.style for node in (left, right))
        and right.start_mark.index == left.end_mark.index + 1
        and re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+|\s?[a-z/]*)", f"{left.value},{right.value}", re.I)
        is not None
    )


def _check_commas(items: list[yaml.Node], place: str) -> None:
    """Refuses `[0,05]` and `[7,5, 12,25]`, in which some commas seem to lie within numbers."""
    neighbours = list(pairwise(items))
    tight = [_share_a_comma(*pair) for pair in neighbours]
    spaced = any(
        left.end_mark.line == right.start_mark.line
        and right.start_mark.index > left.end_mark.index + 1
        for left, right in neighbours
    )
    in_pairs = spaced and not any(map(all, pairwise(tight)))
    for (left, right), joined in zip(neighbours, tight, strict=True):
        if not joined:
            continue
        typed = f"{left.value},{right.value}"
        if in_pairs or (re.match(r"0\d", right.value) and not re.match(r"0\d", items[0].value)):
            raise ExperimentError(
                f"{place}: is {typed} one number or two? For one, {DECIMAL_POINT}; "
                f"for two, write {left.value}, {right.value}"
            )
        if len(items) == 2 and len(right.value) == 1:
            _log.warning(
                "%s: [%s] is read as two numbers; for one, %s", place, typed, DECIMAL_POINT
            )


def _scalar(text: str, quoted: bool, verbatim: bool) -> Any:
    if not quoted and text.lower() in _NULLS:
        return None
    if verbatim:
        return text
    if _INFINITY.fullmatch(text):
        return -math.inf if text[0] == "-" else math.inf
    if _NUMBER.fullmatch(number := _DIGIT_SEPARATOR.sub("", text)):
        whole = number.lstrip("+-").isdigit() and len(number) < _MAX_DIGITS
        return int(number) if whole else float(number)
    return text if quoted else _TRUTHS.get(text.lower(), text)
