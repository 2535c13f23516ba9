"""Which column of a table holds what: from its header or, without one, from its width."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from liefusion_ros.formats.trajectories.names import (
    ANGLES,
    COVARIANCE,
    POSITION,
    QUATERNION,
    TRIANGLES,
    Name,
    read_name,
    read_unit,
    words,
)
from liefusion_ros.formats.trajectories.stamps import Clock, find_clock
from liefusion_ros.formats.trajectories.table import (
    COMMENT_MARKS,
    SPACES,
    Table,
    filled_width,
    is_column_numbers,
    split,
)
from liefusion_ros.fusion.poses import values_from_xyz_rpy
from liefusion_ros.fusion.samples import POSE_ONLY, POSE_WITH_COVARIANCE

_TUM = ("stamp", *POSITION, *QUATERNION)
_EUROC = ("stamp", *POSITION, "qw", "qx", "qy", "qz", *[""] * 9)
_BY_WIDTH = {len(names): names for names in (_TUM, _EUROC, (*_TUM, *TRIANGLES))}
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_RADIANS = {"": 1.0, "rad": 1.0, "deg": math.pi / 180}
_EXAMPLE = "`t x y z qx qy qz qw`"


class NamedColumns:
    """Turns a row's cells into a sample's values."""

    def __init__(self, table: Table, names: Sequence[Name]) -> None:
        self._table, self.width = table, len(names)
        self._where: dict[str, int] = {}
        for column, name in enumerate(names):
            if name.meaning and self._where.setdefault(name.meaning, column) != column:
                first = self._where[name.meaning]
                raise ValueError(f"columns {first + 1} and {column + 1} both mean {name.meaning}")
        self.clock = self._find_clock(names)
        if not self._has(POSITION):
            raise ValueError(f"no columns are named x, y and z; a full header is {_EXAMPLE}")
        rotation = next((group for group in (QUATERNION, ANGLES) if self._has(group)), ())
        covariance = next((group for group in (COVARIANCE, (*TRIANGLES,)) if self._has(group)), ())
        self.has_orientation, self.has_covariance = bool(rotation), bool(covariance)
        self._has_angles = rotation == ANGLES
        self._columns = [self._where[key] for key in (*POSITION, *rotation, *covariance)]
        scaled = [(key, _METRES) for key in POSITION]
        scaled += [(key, _RADIANS) for key in ANGLES if self._has_angles]
        scales = [_scale(key, names[self._where[key]].unit, units) for key, units in scaled]
        self._scales = [(index, scale) for index, scale in enumerate(scales) if scale != 1.0]
        if self._scales and covariance:
            raise ValueError("beside a covariance, positions must be metres and angles radians")
        self._unitless_angles = [
            index for index, key in enumerate(ANGLES, 3)
            if self._has_angles and not names[self._where[key]].unit
        ]  # fmt: skip
        self._has_triangles = len(covariance) == len(TRIANGLES)

    def values(self, cells: Sequence[str]) -> NDArray[np.float64]:
        numbers = self._table.numbers([cells[column] for column in self._columns])
        for index, scale in self._scales:
            numbers[index] *= scale
        if self._has_angles:
            numbers[3:6] = self._quaternion(numbers)
        elif not self.has_orientation:
            numbers[3:3] = [0.0] * 4
        if self._has_triangles:
            triangles, numbers[POSE_ONLY:] = numbers[POSE_ONLY:], [0.0] * 36
            for (i, j), value in zip(TRIANGLES.values(), triangles, strict=True):
                numbers[POSE_ONLY + 6 * i + j] = numbers[POSE_ONLY + 6 * j + i] = value
        return np.array(numbers[:POSE_WITH_COVARIANCE])

    def check_angles(self) -> None:
        """Degrees without a unit may pass for radians until the last row, so all are looked at."""
        for row in self._table.rows() if self._unitless_angles else ():
            for index in self._unitless_angles if len(row.cells) >= self.width else ():
                angle = 0.0
                with suppress(ValueError):
                    (angle,) = self._table.numbers([row.cells[self._columns[index]]])
                if 2 * math.pi + 0.01 < abs(angle) < math.inf:
                    name = ANGLES[index - 3]
                    raise ValueError(
                        f"line {row.line}: a {name} of {angle:g} may be degrees: give the angles "
                        f"their unit in the header, as `{name}[deg]` or `{name}[rad]`"
                    )

    def _quaternion(self, numbers: list[float]) -> Sequence[float]:
        if not all(map(math.isfinite, numbers[3:6])):
            return [math.nan] * 4
        return values_from_xyz_rpy((0.0, 0.0, 0.0, *numbers[3:6]))[3:]

    def _has(self, group: Sequence[str]) -> bool:
        missing = [key for key in group if key not in self._where]
        if 0 < len(missing) < len(group):
            present = next(key for key in group if key in self._where)
            raise ValueError(f"there is a column for {present}, but none for {', '.join(missing)}")
        return not missing

    def _find_clock(self, names: Sequence[Name]) -> Clock:
        where = self._where
        if "seconds" in where and "nanoseconds" in where:
            return Clock(self._table, ((where["seconds"], 9), (where["nanoseconds"], 0)))
        for key in ("header_stamp", "stamp", "seconds", "nanoseconds"):
            if key in where:
                # `rostopic echo -p` writes nanoseconds, from however early a simulated clock.
                cells = [row.cells[where[key]].strip() for row in self._table.sample]
                is_rostopic = key == "header_stamp" and all(map(str.isdigit, cells))
                unit = names[where[key]].unit or ("ns" if is_rostopic else "")
                return find_clock(self._table, where[key], unit)
        raise ValueError("no column is named t, time, stamp or timestamp")


def columns_from_header(table: Table) -> NamedColumns | None:
    """By the line above the rows that names most columns, be it a comment or not."""
    headers = [
        (_known(cells), line, cells)
        for line, text in table.preamble
        if _is_header(text, cells := _header_cells(text, table), table)
    ]
    if not headers:
        return None
    known, line, cells = max(headers)
    names = [read_name(cell) for cell in cells]
    for below, text in table.preamble:
        units = split(text.lstrip("#%/ "), table.separator)
        if below > line and len(units) >= table.width:
            # A row of units may stand under the names.
            names = [
                Name(name.meaning, name.unit or read_unit(unit))
                for name, unit in zip(names, [*units, *[""] * len(names)], strict=False)
            ]
    try:
        columns = NamedColumns(table, _fitted(names, table))
        if not columns.has_orientation and table.width - known >= 3:
            raise ValueError(
                "no columns are named qx, qy, qz and qw, or roll, pitch and yaw: "
                "name them so, or leave only the stamp and the position"
            )
    except ValueError as error:
        if str(error).startswith("line "):
            raise
        raise ValueError(f"the header at line {line}: {error}") from None
    columns.check_angles()
    return columns


def columns_from_width(table: Table) -> NamedColumns:
    """TUM, EuRoC's ground truth, or OpenVINS with its covariances."""
    row = table.sample[0]
    names = _BY_WIDTH.get(table.width)
    is_csv_of_nanoseconds = table.separator != SPACES and len(row.cells[0].strip(" ")) > 17
    is_csv_of_nanoseconds &= row.cells[0].strip().isdigit()
    if names is None or (names is _EUROC and not is_csv_of_nanoseconds):
        raise ValueError(
            f"line {row.line} has {table.width} columns, where TUM has 8 and KITTI 12: name them "
            f"in a header such as {_EXAMPLE}{_comma_hint(table)}"
        )
    if names is _TUM and is_csv_of_nanoseconds:
        raise ValueError(
            f"line {row.line} may be EuRoC, with qw first, or TUM, with qw last: name the "
            f"columns in a header such as {_EXAMPLE}"
        )
    columns = NamedColumns(table, [Name(meaning) for meaning in names])
    lengths = []
    for sample in table.sample:
        with suppress(ValueError):
            lengths.append(math.hypot(*columns.values(sample.cells)[3:7]))
    if lengths and all(length > 1e-3 and abs(length - 1) > 0.1 for length in lengths):
        raise ValueError(
            f"line {row.line}: columns 5 to 8 are not a unit quaternion, so this is not TUM: "
            f"name the columns in a header such as {_EXAMPLE}"
        )
    return columns


def _header_cells(text: str, table: Table) -> list[str]:
    """A header in a comment may have a label before it, and a separator of its own."""
    is_comment, text = text.startswith(COMMENT_MARKS), text.lstrip("#%/ ")
    options = []
    for own in (text, text.partition(":")[2]):
        for separator in dict.fromkeys((table.separator, ",", SPACES)):
            cells = words(own) if separator == SPACES else split(own, separator)
            options.append([cell.strip() for cell in cells[: filled_width(cells)]])
    cells = max(options, key=lambda cells: (_known(cells), len(cells) == table.width))
    # Words around a name for every column are prose.
    for first in range(len(cells) - table.width + 1) if _known(cells) == table.width else ():
        if is_comment and _known(cells[first : first + table.width]) == table.width:
            return cells[first : first + table.width]
    return cells


def _known(cells: Sequence[str]) -> int:
    return sum(bool(read_name(cell).meaning) for cell in cells)


def _is_header(text: str, cells: list[str], table: Table) -> bool:
    """Unknown names between separators count too: guessing at their order could misread them."""
    if len(cells) != table.width or is_column_numbers(cells):
        return _known(cells) >= 7
    may_be_prose = text.startswith(COMMENT_MARKS) or table.separator == SPACES
    return _known(cells) >= 3 or (all(cells[1:]) and not may_be_prose)


def _fitted(names: list[Name], table: Table) -> list[Name]:
    """Last columns may stay empty, and OpenVINS names its covariances even where it has none."""
    row = table.sample[0]
    if table.width <= len(names) <= len(row.cells):
        return names
    if len(names) > table.width and all(name.meaning in TRIANGLES for name in names[table.width :]):
        return names[: table.width]
    hint = _comma_hint(table) if table.width > len(names) else ""
    raise ValueError(f"it names {len(names)} columns, but line {row.line} has {table.width}{hint}")


def _comma_hint(table: Table) -> str:
    if table.separator == "," and not table.decimal_mark:
        return "; decimal commas need semicolons between the columns"
    return ""


def _scale(key: str, unit: str, units: dict[str, float]) -> float:
    if unit not in units:
        raise ValueError(f"the unit of {key} is '{unit}'; valid: {', '.join(filter(None, units))}")
    return units[unit]
