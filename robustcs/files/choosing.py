"""Which variable of a file, and which of its columns, is the one wanted."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from robustcs.files.contents import Contents, Table, Unreadable, Variable, listed, printable, quoted

MATRICES = ("A", "basis", "basis.matrix", "operator.matrix")
_SIGNALS = ("y", "samples")
_USUAL_NAMES = {"x0": ("x0", "x"), "samples": ("samples", "noise")}
_PARTS = (["real", "imag"], ["re", "im"], ["i", "q"])


@dataclass(frozen=True)
class Choice:
    """A variable, and its columns where not all are meant."""

    name: str
    columns: list[int] | None = None
    as_complex: bool = False
    """The two columns are the real and imaginary parts."""


def choose(
    contents: Contents,
    role: str,
    pick: str | None,
    rows: int | None = None,
    taken: Choice | None = None,
) -> Choice:
    """What `pick` names, or the only thing that fits. `taken` is in use for another role."""
    if not contents.variables:
        raise _nothing_usable(contents, pick)
    choice = _picked(contents, pick) if pick else Choice(_by_role(contents, role, rows, taken))
    variable = contents.variables[choice.name]
    if choice.columns is not None or variable.table is None:
        return choice
    free = data_columns(variable)
    if taken is not None and taken.name == choice.name and taken.columns:
        free = [column for column in free if column not in taken.columns]
    if not free:
        raise Unreadable(f"no column of numbers is left for {role}")
    if role not in _SIGNALS or len(free) == 1 or len(variable.value) == 1:
        return Choice(choice.name, free)
    return _signal_columns(choice.name, variable, variable.table, role, free)


def data_columns(variable: Variable) -> list[int]:
    """The columns that are not labels."""
    labels = variable.table.labels if variable.table else set()
    return [column for column in range(variable.value.shape[1]) if column not in labels]


def column_names(table: Table | None, columns: Iterable[int]) -> str:
    """The columns by name, or by number from 1."""
    names = table.names if table else None
    return listed(printable(names[c]) if names and names[c] else c + 1 for c in columns)


def inventory(contents: Contents) -> str:
    """What there is to pick from."""
    entries = []
    for name, variable in contents.variables.items():
        size = " x ".join(map(str, variable.value.shape)) or "1"
        if variable.table is not None:
            columns = f"columns {column_names(variable.table, data_columns(variable))}"
            entries.append(f"{printable(name)} ({columns})" if name else columns)
        else:
            kind = ", sparse" if sparse.issparse(variable.value) else ""
            entries.append(f"{printable(name) or 'one array'} ({size}{kind})")
    return listed(entries)


def _nothing_usable(contents: Contents, pick: str | None) -> Unreadable:
    reasons = [contents.others[name] for name in _matching(pick or "", contents.others)]
    return next(iter(reasons or contents.others.values()), Unreadable("it holds no arrays"))


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _matching(wanted: str, names: Collection[str]) -> list[str]:
    """The same name; else the same but for case; else the last part of a nested name."""
    if wanted in names:
        return [wanted]
    folded = _fold(wanted)
    alike = [name for name in names if _fold(name) == folded]
    return alike or [name for name in names if _fold(name).endswith("." + folded)]


def _picked(contents: Contents, pick: str) -> Choice:
    variables = contents.variables
    found = [Choice(name) for name in _matching(pick, variables)]
    if not found and (others := _matching(pick, contents.others)):
        raise contents.others[others[0]]
    outer, _, inner = pick.partition(":")
    within = [(name, pick) for name, one in variables.items() if one.table or len(variables) == 1]
    for places in (within, [(name, inner) for name in _matching(outer, variables) if inner]):
        found = found or [
            Choice(name, columns)
            for name, wanted in places
            if (columns := _columns(variables[name], wanted))
        ]
    if len(found) == 1:
        return found[0]
    problem = "more than one thing" if found else "nothing"
    raise Unreadable(f"{problem} in it is called {quoted(pick)}; it has {inventory(contents)}")


def _columns(variable: Variable, wanted: str) -> list[int] | None:
    if variable.value.ndim != 2:
        return None
    if wanted == "*":
        return data_columns(variable)
    if (whole := _column(variable, wanted)) is not None:
        return [whole]
    parts = [_column(variable, part.strip()) for part in wanted.split(",")]
    return None if None in parts else [part for part in parts if part is not None]


def _column(variable: Variable, wanted: str, by_number: bool = True) -> int | None:
    table = variable.table
    for names in [table.names or [], *table.aliases] if table else []:
        matches = [name for name in _matching(wanted, names) if name]
        places = [place for place, name in enumerate(names) if name in matches]
        if len(places) > 1:
            raise Unreadable(
                f"columns {listed(place + 1 for place in places)} are all called "
                f"{quoted(wanted)}; pick one by its number"
            )
        if places:
            return places[0]
    if by_number and wanted.isdecimal() and len(wanted) < 12:
        return int(wanted) - 1 if 1 <= int(wanted) <= variable.value.shape[1] else None
    return None


def _by_role(contents: Contents, role: str, rows: int | None, taken: Choice | None) -> str:
    variables, usual = contents.variables, _USUAL_NAMES.get(role, (role,))
    for wanted in usual:
        if len(named := _matching(wanted, variables)) == 1:
            return named[0]
        if wanted in contents.others:
            raise contents.others[wanted]
    names = [n for n in variables if taken is None or taken.columns or n != taken.name]
    shapes = {name: variables[name].value.shape for name in names}
    axes = {name: sum(size > 1 for size in shape) for name, shape in shapes.items()}
    arrays = [name for name in names if axes[name]]
    if role in MATRICES:
        fitting = [name for name in arrays if axes[name] >= 2]
    else:
        fitting = [name for name in arrays if axes[name] == 1 and rows in (None, max(shapes[name]))]
    headed = [
        name
        for name in names
        if any(_column(variables[name], wanted, False) is not None for wanted in usual)
    ]
    for candidates in (names, arrays, [] if role in MATRICES else headed, fitting):
        if len(candidates) == 1:
            return candidates[0]
    raise Unreadable(
        f"it is not clear which is {role}: it has {inventory(contents)}. "
        "Pick one by adding :name to the file's name"
    )


def _signal_columns(
    name: str, variable: Variable, table: Table, role: str, free: list[int]
) -> Choice:
    """Several columns are several signals only if nothing suggests that they differ in kind."""
    for wanted in _USUAL_NAMES.get(role, (role,)):
        if (column := _column(variable, wanted, False)) in free:
            return Choice(name, [column])
    names = [_fold(table.names[column]) for column in free] if table.names else None
    if names in _PARTS:
        return Choice(name, free, as_complex=True)
    if names is None or all(map(str.isdecimal, names)):
        first = variable.value[:, free[0]].real
        steps = np.diff(first)
        counter = names is None and first.size > 2 and first[0] in (0, 1) and (steps == 1).all()
        ramp = first.size > 4 and (steps > 0).all()
        kept = free[1:] if counter else free
        if (counter or not ramp) and (role != "samples" or len(kept) == 1):
            return Choice(name, kept)
    raise Unreadable(
        f"it is not clear which column is {role}: it has {column_names(table, free)}. "
        "Pick one by adding :name or :number to the file's name, or all of them with :*"
    )
