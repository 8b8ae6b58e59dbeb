"""The pictures of `--plot`. Figures are made without pyplot, so no display is needed."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from robustcs.schema.noise import NoiseEstimate
from robustcs.schema.result import Result
from robustcs.types import Array
from robustcs_app.cli.summaries import LAW_NAMES

_INK, _ALARM = "#1f5fa8", "#d1342f"
_MOST_MARKS = 20_000
_MOST_SIGNALS = 6


def plot_result(result: Result, y: Array | None) -> Figure:
    """x, y with its outliers, and the convergence. `y`, as read, shows whether it is an image."""
    figure = Figure(figsize=(11, 6.5), dpi=110, layout="constrained")
    x = result.x if result.signals else result.x[..., None]
    is_image = x.ndim > 2 and min(x.shape[:2]) > 1
    side_by_side = is_image and y is not None and y.shape[:2] == x.shape[:2]
    layout = "yx;yx;yx;tt" if side_by_side else "xy;xt" if is_image else "xx;yt"
    axes = figure.subplot_mosaic(layout)
    if is_image:
        _image(axes["x"], x, "Recovered x")
    else:
        _signal(axes["x"], x.reshape(-1, x.shape[-1]), result)
    if side_by_side and y is not None:
        _image(axes["y"], y * 1.0, f"y, with {len(result.outliers)} outliers")
    else:
        _measurements(axes["y"], result)
    _convergence(axes["t"], result)
    for one in axes.values():
        one.spines[["top", "right"]].set_visible(False)
    return figure


def plot_noise(fit: NoiseEstimate, samples: Array) -> Figure:
    """The samples, and their tail beside that of each fitted law."""
    figure = Figure(figsize=(11, 4.2), dpi=110, layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(samples.real.ravel(), color=_INK, linewidth=0.6)
    left.set(title="Samples", xlabel="index")
    right.loglog(fit.tail.size, fit.tail.observed, "k.", label="observed", zorder=3)
    for kind, shares in fit.tail.fitted.items():
        right.loglog(fit.tail.size, shares, label=LAW_NAMES.get(kind, kind))
    right.set(
        title=f"Tail: alpha {fit.alpha:.2f}, gamma {fit.gamma:.3g}",
        xlabel="distance from the centre",
        ylabel="share of the samples beyond it",
        ylim=(0.2 / fit.n_samples, 1.5),
    )
    right.legend(frameon=False, loc="lower left")
    return figure


def _image(axes: Axes, x: Array, title: str) -> None:
    title += " (magnitude)" if np.iscomplexobj(x) else ""
    x = (np.abs(x) if np.iscomplexobj(x) else x).reshape(*x.shape[:2], -1)
    if x.shape[2] == 3:
        axes.imshow((x - np.nanmin(x)) / (np.nanmax(x) - np.nanmin(x) or 1))
    else:
        axes.figure.colorbar(axes.imshow(x[..., 0], cmap="gray"), ax=axes, shrink=0.7)
        title += f", the first of {x.shape[2]} images" if x.shape[2] > 1 else ""
    axes.set_title(title)


def _signal(axes: Axes, x: Array, result: Result) -> None:
    axes.set(title="Recovered x", xlabel="index")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if x.shape[1] > 1:
        shown = (np.abs(x) if np.iscomplexobj(x) else x)[:, :_MOST_SIGNALS]
        axes.plot(shown, linewidth=0.9, label=[f"signal {k}" for k in range(shown.shape[1])])
        name = "|x|" if np.iscomplexobj(x) else "x"
        axes.set_title(f"Recovered {name}: {shown.shape[1]} of {x.shape[1]} signals")
    elif np.iscomplexobj(x):
        axes.plot(x.real, color=_INK, linewidth=0.9, label="real part")
        axes.plot(x.imag, color="#e08a1e", linewidth=0.9, label="imaginary part")
    else:
        _real_signal(axes, x[:, 0], result)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, loc="upper right", bbox_to_anchor=(1, 1.1), ncols=_MOST_SIGNALS)


def _real_signal(axes: Axes, x: Array, result: Result) -> None:
    index, large = np.arange(x.size), np.abs(x) > 0.01 * np.abs(x).max()
    if result.std is not None and x.size <= _MOST_MARKS:
        spread, label = 2 * result.std.ravel(), "two standard deviations"
        axes.fill_between(index, x - spread, x + spread, color=_INK, alpha=0.25, lw=0, label=label)
    if result.coefficients is None and x.size <= _MOST_MARKS and large.sum() <= 200:
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.vlines(index, 0, x, color=_INK, linewidth=1)
        axes.plot(index[large], x[large], "o", color=_INK, markersize=4)
    else:
        axes.plot(x, color=_INK, linewidth=0.9)


def _measurements(axes: Axes, result: Result) -> None:
    if result.measurements is None:
        axes.set_axis_off()
        return
    name, values = "y", result.measurements.reshape(len(result.measurements), -1)[:, 0]
    if np.iscomplexobj(values):
        name, values = f"|{name}|", np.abs(values)
    outliers = np.array((result.signals[0] if result.signals else result).outliers, int)
    size = 5 if values.size < 2000 else 1
    axes.plot(values, ".", color="0.45", markersize=size, rasterized=True)
    axes.plot(outliers, values[outliers], ".", color=_ALARM, markersize=size + 2, rasterized=True)
    # One impulse would otherwise flatten everything else.
    usual = np.nanpercentile(np.abs(values), 90)
    if np.nanmax(np.abs(values)) > 20 * usual > 0:
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)), linscale=1.5)
    which = " of signal 0" if result.signals else ""
    axes.set(title=f"{name}{which}, with {outliers.size} outliers in red", xlabel="measurement")


def _convergence(axes: Axes, result: Result) -> None:
    errors = np.array(result.trace.get("error", []), float)
    if result.signals and errors.size:
        errors = errors[np.array(result.trace.get("signal", [0] * errors.size)) == 0]
    iterations = result.trace.get("iteration", [])[: errors.size]
    state = "converged" if result.converged else f"not converged ({result.stop_reason})"
    axes.set(title=f"{result.algorithm}: {state}", xlabel="iteration", ylabel="error")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if (errors > 0).any():
        marker = "." if errors.size < 100 else ""
        axes.semilogy(iterations, np.where(errors > 0, errors, np.nan), color=_INK, marker=marker)
        if tol := result.params.get("tol"):
            axes.axhline(tol, color="0.6", linestyle=":", label="tol")
            axes.legend(frameon=False)
    else:
        axes.set_axis_off()
