"""Seeded strip and radial cities with jumps, thin zones and barriers, and their true results."""

import copy
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas
import rasterio
import shapely

import lvtfem
from support import one_dimension

# Few shapes, so that most meshes come from the cache.
_STRIPS, _RADII = [(10, 6), (17, 7), (31, 12)], [3.5, 6, 11]
_PAPER_ONLY = ("c_b", "kappa", "c_K", "nu")
WAYS = ("formula", "function", "array", "raster", "polygons")


@dataclass
class City:
    """A case in formulas, the places at which they jump or peak, and how each is to be given."""

    case: dict
    features: list
    ways: dict

    def __str__(self):
        fields = " ".join(f"{key.partition('.')[2]}:{way}" for key, way in self.ways.items())
        return f"{self.case['closure']}, order {self.case['mesh']['order']}, {fields}"


def draw(seed):
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{rng.uniform(low, high):.3g}")

    def scale(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    if seed % 2:
        s, length = "d", one_of(*_RADII)
        domain, area = (
            {"kind": "polycentric", "centres": [[0, 0]], "radii": length},
            np.pi * length**2,
        )
    else:
        s, (length, width) = "x", one_of(*_STRIPS)
        domain, area = {"kind": "rectangle", "size": [length, width]}, length * width
    order = one_of(1, 1, 1, 2, 3, 4)
    spacing = np.sqrt(area / one_of(1000, 1000, 3000) / 0.87)  # of the nodes
    features, ways = [], {}

    def place():
        features.append(between(0.15 * length, 0.8 * length))
        return features[-1]

    def zoned(key, inside, outside, thin=0.3):
        """A half-plane or a band. An array or a raster holds no band that falls between values."""
        way = ways[key] = one_of(*WAYS)
        if (kind := rng.random()) > thin + 0.2:
            return f"where({s} {one_of('<', '<', '>')} {place()}, {inside}, {outside})"
        thinnest = {"array": 1.0, "raster": 0.5}.get(way, 0.03) * spacing
        width = scale(thinnest, 2 * spacing) if kind < thin else between(length / 16, length / 4)
        middle = place()
        features.extend([middle - width / 2, middle + width / 2])
        return f"where(abs({s} - {middle}) < {width / 2}, {inside}, {outside})"

    A, shape = scale(0.08, 0.4), rng.random()
    if shape < 0.4:
        A = zoned("model.A", A, between(0.2 * A, 0.8 * A))
    elif shape < 0.85:
        ways["model.A"] = one_of("formula", "function", "array", "raster")
        if shape < 0.65:
            A = f"{A}*exp(-{between(0.5 / length, 3 / length)}*{s})"
        else:
            ridge = shape > 0.8 and ways["model.A"] in ("formula", "function")
            wide = scale(0.2 * spacing, spacing) if ridge else between(0.08 * length, 0.3 * length)
            A = f"{A}*(0.4 + exp(-(({s} - {place()})/{wide})^2))"
    values = {
        "r": lambda: between(0.04, 0.06),
        "tau": lambda: between(0.005, 0.06),
        "mu": lambda: between(0, 0.02),
        "beta": lambda: between(0.35, 0.75),
        "c_b": lambda: scale(0.05, 1),
        "I_0": lambda: between(0.4, 1.2),
        "kappa": lambda: between(0.02, 0.05),
        "delta": lambda: between(0.015, 0.035),
    }
    bounded = {"c_K": lambda: scale(0.003, 0.05), "nu": lambda: between(1, 2)}
    values |= one_of(
        *[{}] * 3,
        bounded,
        bounded | {"tau_K": lambda: between(0, 0.02)},
        bounded | {"D_K": lambda: scale(0.001, 0.03)},
        {"c_K": lambda: scale(0.01, 0.1), "nu": lambda: between(0.05, 0.25)},  # too weak to bound K
        {"K_max": lambda: scale(5, 200)},
        {"g_max": lambda: between(0.06, 0.2)},
    )
    if (closure := one_of("paper", "paper", "market")) == "market":
        values = {name: value for name, value in values.items() if name not in _PAPER_ONLY}
    model = {"A": A, "D_V": scale(0.002, 0.3)} | {name: value() for name, value in values.items()}
    names = [*values, *list(values)[-2:], "tau"]
    for name in dict.fromkeys(one_of(*names) for _ in range(one_of(0, 1, 1, 2) or shape >= 0.85)):
        model[name] = zoned(f"model.{name}", model[name], values[name]())
    for name, chance in (("D_V", 0.35), ("D_K", 0.6)):
        if type(D := model.get(name)) is float and rng.random() < chance:
            inside = one_of(
                0, scale(1e-3 * D, 0.1 * D), scale(1e-3 * D, 0.1 * D), scale(3 * D, 30 * D)
            )
            model[name] = zoned(f"model.{name}", inside, D, thin=0.6)
    initial = {"V": scale(0.3, 3), "K": scale(0.3, 3)}
    if rng.random() < 0.3:
        name = one_of("V", "K", "K")
        initial[name] = zoned(
            f"initial.{name}", *one_of((initial[name], 0), (0, initial[name])), 0.15
        )
    end = one_of(20.0, 30.0, 45.0, 60.0, 80.0)
    mesh = {"order": order, "size": float(f"{spacing * order:.2g}")}
    tables = {
        "closure": closure,
        "domain": domain,
        "mesh": mesh,
        "model": model,
        "initial": initial,
    }
    return City(tables | {"time": {"end": end}, "output": {"every": end / 2}}, features, ways)


def as_given(city, folder):
    """The city's case, with each field given in its own way."""
    case = copy.deepcopy(city.case)
    # Arrays come last, since the nodes depend on the barriers.
    for key, way in sorted(city.ways.items(), key=lambda item: item[1] == "array"):
        table, name = key.split(".")
        field = partial(one_dimension.evaluated, case[table][name])
        if way == "function":
            case[table][name] = _function(field, "centres" in case["domain"])
        elif way == "raster":
            case[table][name] = {"file": _raster(field, case, folder / f"{key}.tif")}
        elif way == "polygons":
            case[table][name] = {"file": _polygons(field, city), "column": "value", "crs": "km"}
        elif way == "array":
            kept = [n for n in ("D_V", "D_K") if city.ways.get(f"model.{n}", "array") != "array"]
            meshed = {"domain": case["domain"], "mesh": case["mesh"]}
            nodes = lvtfem.Simulation(meshed | {"model": {n: case["model"][n] for n in kept}}).nodes
            case[table][name] = field(_coordinate(case, *nodes.T))
    return case


def _coordinate(case, x, y):
    return np.hypot(x, y) if "centres" in case["domain"] else x


def _function(field, radial):
    return (lambda d: field(d)) if radial else (lambda x: field(x))


def _raster(field, case, file):
    """Its cells are under half as wide as the nodes are apart, and do not follow the jumps."""
    radius, cell = (
        case["domain"].get("radii", 0),
        0.45 * case["mesh"]["size"] / case["mesh"]["order"],
    )
    west, (east, north) = -1.1 * radius, case["domain"].get("size", [1.1 * radius] * 2)
    x, y = np.arange(west, east, cell) + cell / 2, np.arange(north, west, -cell) - cell / 2
    place = rasterio.Affine(cell, 0, west, 0, -cell, north)
    with rasterio.open(file, "w", "GTiff", len(x), len(y), 1, None, place, "float64") as image:
        image.write(field(_coordinate(case, *np.meshgrid(x, y))), 1)
    return str(file)


def _polygons(field, city):
    """A polygon for each run of equal values. A circle's has the circle's area."""
    marks = np.array([0.0, *sorted(set(city.features)), 100.0])
    values = field((marks[1:] + marks[:-1]) / 2)
    last = np.append(np.diff(values) != 0, True)
    if "centres" in city.case["domain"]:
        within = [shapely.Point(0, 0).buffer(1.0000126 * r, 128) for r in marks[1:][last]]
    else:
        within = [shapely.box(-1, -1, x, 99) for x in marks[1:][last]]
    shapes = [within[0], *(b.difference(a) for a, b in pairwise(within))]
    return pandas.DataFrame({"geometry": shapes, "value": values[last]})


@dataclass
class Truth:
    """Two solutions, of which the second has half the spacing."""

    coarse: one_dimension.Solution
    fine: one_dimension.Solution

    @property
    def divergence(self):
        return self.fine.divergence

    def doubt(self, t):
        """The relative error that `at` may have: some of its correction, and that of its steps."""
        coarse, fine = self.coarse.at(t), self.fine.at(t)
        return {k: abs(coarse[k] - fine[k]) / (10 * fine[k] or 1.0) + 2e-6 for k in fine}

    def at(self, t):
        coarse = self.coarse.at(t)
        return {name: value + (value - coarse[name]) / 3 for name, value in self.fine.at(t).items()}


def truth(case, features):
    return Truth(*(one_dimension.solve(case, features, fineness) for fineness in (1, 2)))


@dataclass
class Verdict:
    """A run beside the truth. Errors are relative, in the year that the run reached."""

    end: float
    t: float
    stopped: bool
    predicted: float | None
    divergence: float
    stated: dict
    true: dict
    doubt: dict
    warned: bool
    unknown: bool  # whether it states no error, and says why

    def ratio(self, name):
        return (self.stated[name] or 0.0) / max(self.true[name], 1e-15)

    @property
    def honest(self):
        """Each stated error is at least a third of the true one, as far as that is known."""
        enough = (3 * (self.stated[k] or 0) >= e - self.doubt[k] for k, e in self.true.items())
        return self.unknown or all(enough)

    def __str__(self):
        errors = (f"{self.stated[k] or 0:.1e}/{true:.1e}" for k, true in self.true.items())
        years = f"year {self.t:.2f} of {self.end:g}, diverges in {self.divergence:.2f}"
        return f"{years}; stated/true errors {' '.join(errors)}"


def judge(city, truth, settings=None):
    with TemporaryDirectory() as folder:
        case = as_given(city, Path(folder))
        summary = lvtfem.run(case, set=settings, out=False, report=False).summary
    year = min(summary["t"], truth.divergence)
    found, exact = summary["final"] | summary, truth.at(year)
    unknown = any("error of these results is not known" in text for text in summary["warnings"])
    return Verdict(
        end=summary["case"]["time"]["end"],
        t=summary["t"],
        stopped=summary["status"] == "runaway",
        predicted=summary.get("runaway", {}).get("divergence_year"),
        divergence=truth.divergence,
        stated=summary["error"],
        true={k: abs(found[k] / exact[k] - 1) if exact[k] else 0.0 for k in one_dimension.FIGURES},
        doubt=truth.doubt(year),
        warned=unknown or any("estimated error of" in text for text in summary["warnings"]),
        unknown=unknown,
    )
