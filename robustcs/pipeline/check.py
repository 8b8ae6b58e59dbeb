"""Checking a request: everything that can be refused is refused here, before any solving."""

from __future__ import annotations

import difflib
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from robustcs.errors import InputError, pointer
from robustcs.operators.base import Operator
from robustcs.operators.build import Resolver, build_basis, build_operator
from robustcs.operators.external import External
from robustcs.optimise.base import Algorithm, ConstrainedParams, Params
from robustcs.pipeline import table
from robustcs.pipeline.memory import estimated_bytes
from robustcs.pipeline.recast import add_intercept, split_parts
from robustcs.pipeline.task import Task
from robustcs.schema.arrays import decode_array
from robustcs.schema.frames import unlabel
from robustcs.solvers.registry import ALGORITHMS
from robustcs.types import Array

MAX_AXES = 3


def check(
    A: Any,
    y: Any,
    algorithm: str = "auto",
    params: Mapping[str, Any] | BaseModel | None = None,
    *,
    basis: Any = None,
    shape: int | Sequence[int] | None = None,
    x0: Any = None,
    sigma: Any = None,
    diagnostics: bool = True,
    names: Sequence[str] | None = None,
    intercept: bool | None = None,
    real: bool = False,
    resolve: Resolver | None = None,
    max_bytes: int | None = None,
) -> Task:
    """The request as a task, or an InputError that names the field and the cause.

    It allocates nothing much larger than its arguments. `resolve` finds stored operators.
    """
    method = _check_algorithm(algorithm)
    settings = _check_params(method, params)
    given_shape = _check_shape(shape)
    A, y, sigma, own_names, findings = unlabel(A, y, sigma)
    names = own_names if names is None else names
    A, gaps = (A, np.zeros(0, int)) if names is None else table.fill_gaps(A)
    sensing = build_operator(A, given_shape, resolve)
    signal_shape = given_shape or sensing.input_shape
    if math.prod(signal_shape) != sensing.shape[1]:
        raise InputError(
            "/shape",
            f"shape {list(signal_shape)} has {math.prod(signal_shape)} values "
            f"but A has {sensing.shape[1]} columns",
        )
    measurements = _check_y(y, sensing)
    if gaps.size:
        measurements, said = table.leave_out(measurements, gaps)
        findings.append(said)
    start = None if x0 is None else _check_x0(x0, sensing.shape[1], measurements.shape[1])
    domain = build_basis(basis, signal_shape)
    levels = None if sigma is None else _check_sigma(sigma, measurements, sensing)
    task = Task(
        sensing, measurements, method, settings, domain, signal_shape, start, levels, diagnostics
    )
    task = replace(task, names=table.check_names(names, sensing.shape[1]), findings=tuple(findings))
    task = _recast(task, intercept, real)
    _check_combination(task)
    if max_bytes is not None and estimated_bytes(task) > max_bytes:
        raise InputError(
            "",
            f"the solve needs an estimated {estimated_bytes(task) // 2**20} MiB of memory "
            f"but the memory limit is {max_bytes // 2**20} MiB",
        )
    return task


def _recast(task: Task, intercept: bool | None, real: bool) -> Task:
    if not isinstance(real, bool | np.bool_):
        raise InputError("/real", "real must be true or false")
    if isinstance(task.A, External):
        real = task.A.needs_real_x(real)
    if table.wants_intercept(task, intercept):
        task = add_intercept(task)
    return split_parts(task) if real and (task.A.is_complex or np.iscomplexobj(task.y)) else task


def _those_that(can: Callable[[Algorithm], bool]) -> str:
    return ", ".join(name for name, algorithm in ALGORITHMS.items() if can(algorithm))


def _hint(name: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(name.lower(), known, 1)
    return f" (did you mean {close[0]}?)" if close else ""


def _check_algorithm(name: str) -> Algorithm:
    if isinstance(name, str) and name in ALGORITHMS:
        return ALGORITHMS[name]
    shown = str(name)[:60]
    raise InputError(
        "/algorithm",
        f"unknown algorithm {shown!r}{_hint(shown, list(ALGORITHMS))}; "
        f"choose from {', '.join(ALGORITHMS)}",
    )


def _check_params(algorithm: Algorithm, params: Mapping[str, Any] | BaseModel | None) -> Params:
    if not isinstance(params, Mapping | BaseModel | None):
        raise InputError("/params", "params must map names to values")
    values = {
        name: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        for name, value in dict(params or {}).items()
    }
    known = list(algorithm.params.model_fields)
    if unknown := [str(name)[:60] for name in values if name not in known]:
        name = unknown[0]
        others = _those_that(lambda other: name in other.params.model_fields)
        raise InputError(
            pointer("params", name),
            f"{algorithm.name} has no parameter {name!r}{'' if others else _hint(name, known)}; "
            f"it takes {', '.join(known)}" + (f". These take {name}: {others}" if others else ""),
        )
    try:
        return algorithm.params.model_validate(values)
    except ValidationError as error:
        raise InputError.from_validation(error, "params") from None


def _check_shape(shape: Any) -> tuple[int, ...] | None:
    if shape is None:
        return None
    try:
        sizes = tuple(map(operator.index, shape if np.iterable(shape) else [shape]))
    except TypeError:
        sizes = ()
    if not 1 <= len(sizes) <= MAX_AXES or min(sizes) < 1:
        raise InputError("/shape", f"shape must be 1 to {MAX_AXES} whole numbers above zero")
    return sizes


def _numbers(name: str, value: Any) -> Array:
    try:
        array = decode_array(value)
    except ValueError as error:
        raise InputError(f"/{name}", f"{name} {error}") from None
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(complex if np.iscomplexobj(array) else float, copy=False)


def _check_y(value: Any, A: Operator) -> Array:
    y, m = _numbers("y", value), A.shape[0]
    if y.ndim < 2 or y.shape == A.output_shape or (y.ndim == 2 and len(y) == 1 and m > 1):
        y = y.reshape(-1, 1)
    elif y.shape[:-1] == A.output_shape:
        y = y.reshape(m, y.shape[-1])
    if y.ndim > 2:
        raise InputError("/y", f"y has shape {list(y.shape)} but A gives {list(A.output_shape)}")
    if len(y) != m:
        counted = "values" if y.shape[1] == 1 else "rows"
        advice = "; signals go in columns, so transpose y" if y.shape[1] == m > 1 else ""
        raise InputError("/y", f"y has {len(y)} {counted} but A has {m} rows{advice}")
    if y.size == 0:
        raise InputError("/y", "y has no values")
    if (infinite := np.isinf(y)).any():
        row = np.flatnonzero(infinite.any(axis=1))[0]
        raise InputError(
            "/y", f"y is infinite at index {row}; use null or NaN to leave a value out"
        )
    if (empty := np.isnan(y).all(axis=0)).any():
        which = f"column {np.flatnonzero(empty)[0]} of y" if y.shape[1] > 1 else "y"
        raise InputError("/y", f"every value of {which} is missing")
    return y


def _check_sigma(value: Any, y: Array, A: Operator) -> Array:
    sigma, (m, k) = _numbers("sigma", value), y.shape
    each_signal = sigma.size == m * k and sigma.shape[:-1] in ((m,), A.output_shape)
    if not (sigma.size in (1, m) or each_signal):
        raise InputError(
            "/sigma",
            f"sigma has shape {list(sigma.shape)} but y has {m} rows; "
            "give it the shape of y, or one level for each row",
        )
    if np.iscomplexobj(sigma):
        raise InputError("/sigma", "sigma must be real")
    sigma = np.broadcast_to(sigma.reshape(min(sigma.size, m), -1), y.shape)
    if (bad := ~(np.isnan(y) | (np.isfinite(sigma) & (sigma > 0)))).any():
        raise InputError(
            "/sigma",
            f"sigma is {sigma[bad][0]} at index {np.nonzero(bad)[0][0]} but must be finite and "
            "above zero; to leave a value out, set it to null or NaN in y",
        )
    return sigma


def _check_x0(value: Any, n: int, signals: int) -> Array:
    x0 = _numbers("x0", value)
    if not (x0.size == n or (x0.size == n * signals and x0.shape[-1:] == (signals,))):
        raise InputError("/x0", f"x0 has {x0.size} values but A has {n} columns")
    if not np.isfinite(x0).all():
        raise InputError("/x0", "x0 has a value that is missing or not finite")
    return np.broadcast_to(x0.reshape(n, -1), (n, signals))


def _check_combination(task: Task) -> None:
    algorithm, params = task.algorithm, task.params
    if task.is_complex and not algorithm.complex:
        raise InputError(
            "/algorithm",
            f"{algorithm.name} cannot take complex data or a complex basis; "
            f"these can: {_those_that(lambda other: other.complex)}",
        )
    if task.basis.gradient is not None and not algorithm.tv:
        raise InputError(
            "/basis",
            f"{algorithm.name} cannot use the tv basis; "
            f"these can: {_those_that(lambda other: other.tv)}",
        )
    if isinstance(params, ConstrainedParams):
        _check_constraints(task, params)
    if algorithm.check is not None:
        algorithm.check(params, (task.A.shape[0], task.unknowns))


def _check_constraints(task: Task, params: ConstrainedParams) -> None:
    if params.nonnegative and task.is_complex:
        raise InputError(
            "/params/nonnegative",
            "nonnegative needs real data, or real=True for a real x from complex data",
        )
    if params.nonnegative and task.basis.synthesis is not None:
        raise InputError("/params/nonnegative", "nonnegative needs the identity or the tv basis")
    if params.unpenalised and task.basis.gradient is not None:
        raise InputError("/params/unpenalised", "the tv basis has no columns to leave unpenalised")
    if params.unpenalised and max(params.unpenalised) >= task.unknowns - task.intercept:
        raise InputError(
            "/params/unpenalised",
            f"unpenalised names column {max(params.unpenalised)} "
            f"but the columns run from 0 to {task.unknowns - task.intercept - 1}",
        )
