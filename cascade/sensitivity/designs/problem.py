"""The inputs of a study and their distributions, from a SALib problem dict."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade import checks
from cascade.errors import InputError
from cascade.io.store import Tree
from cascade.sensitivity.labels import Names, checked_names
from kernels.jit import Flags, Floats

# How many numbers each distribution takes. All but the last are SALib's.
_PARAMETERS = {
    "unif": (2,),
    "logunif": (2,),
    "triang": (3,),
    "norm": (2,),
    "truncnorm": (4,),
    "lognorm": (2,),
    "weibull": (2, 3),
    "integer": (2,),
}
_UNBOUNDED = ("norm", "lognorm", "weibull")
_LARGEST_EXACT_INTEGER = 2**53


@dataclass(frozen=True)
class Problem:
    """A checked problem. Each attribute has one entry per input.

    Attributes:
        groups: The factor that an input belongs to: itself, unless the problem has groups.
    """

    names: Names
    bounds: tuple[tuple[float, ...], ...]
    dists: Names
    groups: Names

    @classmethod
    def from_dict(cls, problem: Any) -> "Problem":
        """Check a dict with "names" and "bounds", and perhaps "dists" and "groups"."""
        if not isinstance(problem, Mapping) or not {"names", "bounds"} <= problem.keys():
            raise InputError(
                "problem must be a dict such as {'names': ['load'], 'bounds': [[0.7, 1.2]]}"
            )
        names = checked_names("the problem's 'names'", problem["names"])
        if not np.array_equal(problem.get("num_vars", len(names)), len(names)):
            raise InputError(
                f"the problem has {len(names)} names, but 'num_vars' is {problem['num_vars']!r}"
            )
        dists = _per_input(problem, "dists", ["unif"] * len(names))
        given = _per_input(problem, "bounds", [()] * len(names))
        bounds = tuple(map(_checked_bounds, names, dists, given))
        groups = _per_input(problem, "groups", list(names))
        return cls(names, bounds, tuple(map(str, dists)), tuple(map(str, groups)))

    def to_dict(self) -> dict[str, Any]:
        """What `from_dict` takes."""
        return {
            "num_vars": len(self.names),
            "names": list(self.names),
            "bounds": [list(bounds) for bounds in self.bounds],
            "dists": list(self.dists),
            "groups": list(self.groups),
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> "Problem":
        """The inverse of `to_tree`."""
        return cls.from_dict(tree | {"bounds": [row[~np.isnan(row)] for row in tree["bounds"]]})

    def to_tree(self) -> Tree:
        """For a stored file, where NaN pads the bounds to four numbers each."""
        bounds = np.array([(*row, np.nan, np.nan)[:4] for row in self.bounds])
        return {"names": self.names, "bounds": bounds, "dists": self.dists, "groups": self.groups}

    @property
    def factors(self) -> Names:
        """What gets an index: the groups, in order of first appearance."""
        return tuple(dict.fromkeys(self.groups))

    @property
    def membership(self) -> Flags:
        """Of shape (factors, inputs): which inputs each factor moves."""
        return np.array(self.factors)[:, None] == np.array(self.groups)

    @property
    def is_integer(self) -> Flags:
        return np.array(self.dists) == "integer"

    @property
    def is_unbounded(self) -> Flags:
        return np.isin(self.dists, _UNBOUNDED)

    def scale(self, unit: Floats) -> Floats:
        """Turn rows of quantiles into rows of inputs."""
        columns = map(_quantiles, self.names, self.dists, self.bounds, unit.T)
        return np.column_stack(list(columns))


def _per_input(problem: Mapping[str, Any], key: str, default: list[Any]) -> list[Any]:
    given = default if problem.get(key) is None else problem[key]
    is_list = hasattr(given, "__len__") and getattr(given, "ndim", 1) > 0
    if not is_list or isinstance(given, str) or len(given) != len(default):
        raise InputError(f"the problem's {key!r} must be a list with one entry per name")
    return list(given)


def _checked_bounds(name: str, dist: Any, given: Any) -> tuple[float, ...]:
    sizes = _PARAMETERS[checks.choice(f"the distribution of {name!r}", dist, _PARAMETERS)]
    bounds = checks.floats(f"the bounds of {name!r}", given)
    if bounds.ndim != 1 or len(bounds) not in sizes:
        raise InputError(
            f"the bounds of {name!r} must be {' or '.join(map(str, sizes))} numbers "
            f"for {dist!r}, not {given!r}"
        )
    if dist not in _UNBOUNDED and bounds[0] >= bounds[1]:
        raise InputError(
            f"the lower bound of {name!r} must be below its upper bound, "
            f"but they are {bounds[0]:g} and {bounds[1]:g}"
        )
    if dist == "integer" and ((bounds % 1 != 0) | (abs(bounds) > _LARGEST_EXACT_INTEGER)).any():
        raise InputError(f"the bounds of {name!r} must be integers up to 2**53, not {given!r}")
    return tuple(bounds.tolist())


def _quantiles(name: str, dist: str, bounds: tuple[float, ...], unit: Floats) -> Floats:
    if dist == "integer":
        low, high = bounds
        return np.minimum(low + np.floor(unit * (high - low + 1)), high)

    from SALib.util import scale_samples

    try:
        with np.errstate(all="ignore"):
            values = scale_samples(unit[:, None], {"bounds": [list(bounds)], "dists": [dist]})
    except ValueError as error:
        raise InputError(
            f"the bounds of {name!r} do not suit {dist!r}: {' '.join(str(error).split())}"
        ) from None
    if not np.isfinite(values).all():
        raise InputError(f"the bounds of {name!r} give values that are not finite: {bounds}")
    return values[:, 0]
