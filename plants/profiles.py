"""A measured road, as the wheels meet it."""

import numpy as np

from plants.system import Array

_EVEN = 1e-3  # of the spacing: distances are printed to few digits
_FINER = 4  # an uneven profile is resampled this much finer than its closer points, to keep its corners


def even_spacing(distances: Array, most_points: int) -> float:
    """The profile's own, if it has one. Else one that is fine enough, as far as `most_points` allow."""
    mean = float(distances[-1] - distances[0]) / (len(distances) - 1)
    if np.abs(distances - distances[0] - mean * np.arange(len(distances))).max() <= _EVEN * mean:
        return mean
    length, close = float(distances[-1] - distances[0]), float(np.quantile(np.diff(distances), 0.1))
    return length / int(min(np.ceil(_FINER * length / close), most_points - 1))


def heights(distances: Array, elevations: Array, spacing: float) -> Array:
    """Of each track above its first point, where the vehicle starts from rest. Linear between the measured points."""
    places = np.linspace(distances[0], distances[-1], round((distances[-1] - distances[0]) / spacing) + 1)
    return np.column_stack([np.interp(places, distances, track - track[0]) for track in elevations.T])
