"""Patterns and diameters with itertools and networkx."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np

from cascade.motifs.patterns.shapes import NAMES, PATTERNS


def degrees(graph):
    return tuple(sorted(degree for _, degree in graph.degree))


EXAMPLES = {}
for name, pattern in zip(NAMES, PATTERNS, strict=True):
    example = nx.MultiGraph(pattern.ends.tolist())
    EXAMPLES.setdefault(degrees(example), {})[name] = example


class Classifier:
    def __init__(self, grid, lines_only=False):
        rows = np.flatnonzero(grid.active_branches & ~(lines_only & (grid.branches.tap != 0)))
        self.ends = {row: (grid.from_row[row], grid.to_row[row]) for row in rows.tolist()}
        self.hops = dict(nx.all_pairs_shortest_path_length(nx.Graph(self.ends.values())))

    def pattern(self, rows):
        graph = nx.MultiGraph([self.ends[row] for row in rows])
        candidates = EXAMPLES[degrees(graph)].items()
        return next(name for name, example in candidates if nx.is_isomorphic(graph, example))

    def diameter(self, rows):
        gaps = [
            1 + min(self.hops[a].get(b, np.inf) for a in self.ends[one] for b in self.ends[other])
            for one, other in itertools.combinations(rows, 2)
        ]
        return -1 if np.inf in gaps else max(gaps, default=1)

    def census(self, k):
        sets = itertools.combinations(self.ends, k)
        return Counter((self.pattern(rows), self.diameter(rows)) for rows in sets)
