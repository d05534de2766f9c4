"""A series at another step than the load's, brought to that step."""

import math

from convrel.io.tabular.series import SeriesTable, SeriesValues
from convrel.io.tabular.source import Reading


def at_step(file: SeriesTable, step_h: float, load: SeriesTable, reading: Reading) -> SeriesTable:
    """Shorter steps are averaged, and longer ones held. What then does not fit is left as it is."""
    own_h = file.axis.step_h
    if own_h is None or math.isclose(own_h, step_h, rel_tol=1e-6):
        return file
    ratio = max(own_h, step_h) / min(own_h, step_h)
    merged, repeats = (round(ratio), 1) if own_h < step_h else (1, round(ratio))
    lengths = [length * repeats // merged for length in file.lengths]
    edges = [*file.lengths, *(step for axis in file.axes for step, _ in axis.resumes)]
    is_whole = math.isclose(ratio, round(ratio), rel_tol=1e-6) and not any(
        e % merged for e in edges
    )
    if not is_whole or not set(lengths) & set(load.lengths):
        return file
    how = "averaged over" if own_h < step_h else "held through"
    file.table.doubt(f"Its steps of {own_h:g} h are {how} the load's of {step_h:g} h", reading)
    series = []
    for name, values, is_energy in file.series:
        values = values.reshape(len(values), -1, merged).mean(axis=2).repeat(repeats, axis=1)
        series.append(SeriesValues(name, values / own_h if is_energy else values, False))
    axes = [
        axis._replace(
            step_h=step_h,
            resumes=tuple((step * repeats // merged, moment) for step, moment in axis.resumes),
        )
        for axis in file.axes
    ]
    return file._replace(axes=axes, lengths=lengths, series=series)
