"""A flight's errors against the plan's tolerances."""

import matplotlib as mpl
from matplotlib.figure import Figure

from loiternet.analysis.flown import Flight
from loiternet.views.style import RC


def flight_figure(flight: Flight, period_s: float, timing_s: float, position_m: float) -> Figure:
    """Draw each UAV's errors lap by lap: faintly while it joins, and solid where it is judged."""
    with mpl.rc_context(RC):
        figure = Figure(figsize=(10, 8))
        axes = timing, _, height = figure.subplots(3, sharex=True)
        labels = ("Late (s)", "Outside its circle (m)", "Too high (m)")
        limits = (timing_s, position_m, position_m)
        worsts = map(max, zip(*(one.worst for one in flight.aircraft), strict=True))
        for ax, label, limit, worst in zip(axes, labels, limits, worsts, strict=True):
            ax.axhspan(-limit, limit, color="#009E73", alpha=0.12, linewidth=0)
            ax.set(ylabel=label, ylim=(-(top := max(2.5 * limit, 1.2 * worst)), top))
        for one in flight.aircraft:
            laps, colour = (
                (one.track.time_s - one.track.time_s[0]) / period_s,
                mpl.colormaps["tab20"](one.uav % 20),
            )
            for ax, values in zip(axes, (one.late_s, one.out_m, one.high_m), strict=True):
                ax.plot(laps, values, color=colour, linewidth=0.6, alpha=0.35)
                ax.plot(
                    laps[one.judged],
                    values[one.judged],
                    color=colour,
                    linewidth=1,
                    label=f"UAV {one.uav}",
                )
                for samples, _ in one.interruptions:
                    ax.axvspan(*laps[samples][[0, -1]], color=colour, alpha=0.15)
        height.set_xlabel("Laps since reaching the circle")
        timing.set_title("The green band is the tolerance. A shaded column is an interruption")
        if len(flight.aircraft) <= 20:
            figure.legend(*timing.get_legend_handles_labels(), loc="outside right upper")
    return figure
