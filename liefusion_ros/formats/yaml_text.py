"""YAML as people type it: with a title, with decimal commas, or with a key given twice."""

from __future__ import annotations

import re
from typing import Any

import yaml

from .yaml_limits import check_limits

MOST_VALUES = 50_000

_WITH_COMMA = r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?"
_WHOLE = r"[-+]?\d+(?:[eE][-+]?\d+)?"


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str, last_key_wins: bool) -> None:
        super().__init__(text)
        self._text, self._last_key_wins = text, last_key_wins

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen and not self._last_key_wins:
                    raise yaml.MarkedYAMLError(
                        problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        line = node.start_mark.line + 1
        if isinstance(node, yaml.ScalarNode) and not node.style:
            if re.fullmatch(_WITH_COMMA, node.value):
                return _with_decimal_comma(node.value, line)
            if re.fullmatch(r"[-+]?0\d+", node.value):
                raise ValueError(
                    f"line {line}: YAML takes a number that starts with 0, as {node.value} does, "
                    "for octal: leave the 0 out, and write decimals with a point"
                )
        if isinstance(node, yaml.SequenceNode) and node.flow_style:
            written = re.sub(r"\s#.*", "", self._text[node.start_mark.index : node.end_mark.index])
            if numbers := _list_with_decimal_commas(written.strip("[]").strip(), line):
                return numbers
        return super().construct_object(node, deep)


def _with_decimal_comma(number: str, line: int) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        raise ValueError(
            f"line {line}: the comma in {number} may mark decimals or thousands: "
            f"write {number.replace(',', '.')} or {number.replace(',', '')}"
        )
    return float(number.replace(",", "."))


def _list_with_decimal_commas(written: str, line: int) -> list[float]:
    """The numbers between semicolons, or none where YAML's own reading of the list stands."""
    number = rf"{_WITH_COMMA}|{_WHOLE}|[-+]?\d*\.\d+(?:[eE][-+]?\d+)?"
    items = [item.strip() for item in written.split(";")]
    if len(items) > 1 and all(re.fullmatch(number, item) for item in items):
        return [_with_decimal_comma(item, line) for item in items]
    # In `0,1, 0,2` only the spaces tell the two kinds of comma apart, and YAML ignores them.
    items = re.split(r"\s*,\s+|\s+,?", written)
    is_numbers = len(items) > 1 and all(re.fullmatch(number, item) for item in items)
    if is_numbers and any("," in item for item in items):
        meant = ", ".join(item.replace(",", ".") for item in items)
        raise ValueError(
            f"line {line}: [{' '.join(written.split())}] seems to have decimal commas, but every "
            f"comma separates two numbers: write [{meant}], or put a space after each comma"
        )
    return []


def _construct_tuple(loader: Any, node: Any) -> Any:
    return loader.construct_sequence(node)


# launch_ros writes its lists with this tag.
_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _construct_tuple)


def parse_yaml(text: str, last_key_wins: bool = False) -> Any:
    """A key that is given twice is refused, unless `last_key_wins`, as it does in rcl."""
    try:
        check_limits(text, yaml.SafeLoader, MOST_VALUES)
        return _Loader(text, last_key_wins).get_single_data()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = f" at line {mark.line + 1}" if mark else ""
        tab = " (indent with spaces, not tabs)" if "\\t" in str(error.problem) else ""
        raise ValueError(f"not valid YAML{line}: {error.problem}{tab}") from None
    except yaml.YAMLError:
        raise ValueError("not a text file of YAML") from None
    except (LookupError, AttributeError, TypeError, OverflowError):
        # PyYAML's constructors take on trust that a value is what its tag says.
        raise ValueError("not valid YAML: a value does not fit its type or its !!tag") from None


def without_title(text: str) -> str:
    """Lines of prose above the first key become blank, so the others keep their numbers."""
    lines = text.split("\n")
    for index, line in enumerate(lines):
        if re.match(r"[^#]*:(\s|$)|\s*[-{\[%]", line):
            return "\n".join([""] * index + lines[index:])
    return text
