"""Gaussian elimination on dense matrices and sets of neighbours."""

from itertools import combinations

import numpy as np


def exact_flows(one, other, weight, injection):
    """The flows on positive weights, by an elimination that never subtracts, in long floats."""
    count, sent = len(injection), injection.astype(np.longdouble)
    links = np.zeros((count, count), np.longdouble)
    np.add.at(links, (one, other), weight)
    links = links + links.T
    pivots, angle = np.zeros((2, count), np.longdouble)
    for node in range(count):
        later = links[node, node + 1 :]
        pivots[node] = later.sum() or 1
        links[node + 1 :, node + 1 :] += np.outer(later, later) / pivots[node]
        sent[node + 1 :] += later * sent[node] / pivots[node]
    for node in reversed(range(count)):
        angle[node] = (sent[node] + links[node, node + 1 :] @ angle[node + 1 :]) / pivots[node]
    return (weight * (angle[one] - angle[other])).astype(float)


class Remainder:
    """A graph whose nodes are eliminated one by one."""

    def __init__(self, count, edges):
        self.neighbours = {node: set() for node in range(count)}
        self.path = dict.fromkeys(range(count), 0)
        for one, other in edges:
            self.neighbours[one].add(other)
            self.neighbours[other].add(one)

    def score(self, node):
        around = self.neighbours[node]
        fill = sum(other not in self.neighbours[one] for one, other in combinations(around, 2))
        return fill - 2 * len(around) + self.path[node] / 30

    def eliminate(self, node):
        """Returns the rows of its column."""
        around = self.neighbours.pop(node)
        for one in around:
            self.neighbours[one] = (self.neighbours[one] | around) - {one, node}
            self.path[one] = max(self.path[one], self.path[node] + len(around) + 3)
        return around
