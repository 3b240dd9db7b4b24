"""What a figure gives to Plotly, by name."""

import numpy as np


def traces(figure, name, panel=1, detail=None):
    axis = f"y{panel}" if panel > 1 else "y"
    return [t for t in figure.spec(detail)["data"] if t.get("name") == name and t["yaxis"] == axis]


def values(figure, name, panel=1, detail=None):
    """The x and y of the first trace of this name."""
    first = traces(figure, name, panel, detail)[0]
    return np.asarray(first["x"], float), np.asarray(first["y"], float)


def value_at(figure, name, x, panel=1):
    places, found = values(figure, name, panel)
    return found[np.argmin(abs(places - x))]


def spans_at(figure, name, x, panel=1):
    """The two edges of a shaded area, lowest first."""
    places, found = values(figure, name, panel)
    return np.sort(found[np.isclose(places, x)])


def heatmap(figure, detail=None):
    return next(trace for trace in figure.spec(detail)["data"] if trace["type"] == "heatmap")
