"""A matrix of four ratings, whose logarithm has negative migration rates."""

import numpy as np

import xvaql as xq

RATINGS = ["A", "BBB", "BB", "B"]
ROWS = [
    [0.9, 0.09, 0.01, 0, 0],
    [0.04, 0.86, 0.08, 0.015, 0.005],
    [0, 0.07, 0.8, 0.1, 0.03],
    [0, 0, 0.1, 0.75, 0.15],
]
MATRIX = xq.RatingMatrix(RATINGS, ROWS, default_floor=0.001)


def curves(times, **hazards):
    return {rating: -np.expm1(-hazard * np.asarray(times)) for rating, hazard in hazards.items()}
