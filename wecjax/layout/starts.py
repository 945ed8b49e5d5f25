"""Layouts to start searching from. The problem has many local optima, so they are made to differ."""

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from wecjax.hydro.layouts import Positions
from wecjax.layout.site import Site


def starting_layouts(site: Site, random_count: int, seed: int) -> dict[str, Positions]:
    """Those that fit, by name, without repeats."""
    random, count = np.random.default_rng(seed), len(site.given)
    patterns = {
        "grid": lattice(site, staggered=False),
        "staggered": lattice(site, staggered=True),
        "perimeter": _perimeter(site),
    }
    patterns |= {f"random {number + 1}": scattered(site, count, random) for number in range(random_count)}
    layouts = {"given": site.given} | {name: _assigned(site, points) for name, points in patterns.items()}
    fitting: dict[str, Positions] = {}
    for name, layout in layouts.items():
        settled = site.settled(layout)
        if settled is not None and not any(np.abs(settled - other).max() < 1e-3 for other in fitting.values()):
            fitting[name] = settled
    if not fitting:
        raise site.too_small()
    return fitting


def lattice(site: Site, *, staggered: bool) -> Positions:
    """The widest lattice, along the sides of the site's enclosing rectangle, with enough points in the site."""
    origin, first, _, second = shapely.get_coordinates(shapely.oriented_envelope(site.region))[:4]
    sides = np.array(sorted([first - origin, second - origin], key=lambda side: -abs(side[0]) / np.hypot(*side)))
    count, step = len(site.given), np.linalg.norm(sides, axis=1).max()
    while True:
        rows, columns = (np.linalg.norm(sides, axis=1) / step + 1e-9).astype(int) + 1
        row, column = np.divmod(np.arange(rows * columns), columns)
        shift = 0.5 * (staggered and rows > 1)
        along = np.column_stack([row / max(rows - 1, 1), (column + shift * (row % 2)) / max(columns - 1 + shift, 1)])
        points = origin + along @ sides
        points = points[shapely.dwithin(site.region, shapely.points(points), 1e-6)]
        if len(points) >= count:
            return points[np.linspace(0, len(points) - 1, count).round().astype(int)]
        if rows * columns > 1e4 * count:  # a sliver that no lattice finds
            return _perimeter(site)
        step *= 0.97


def _perimeter(site: Site) -> Positions:
    outline = shapely.multilinestrings(shapely.get_exterior_ring(shapely.get_parts(site.region)))
    return shapely.get_coordinates(
        shapely.line_interpolate_point(outline, np.arange(len(site.given)) / len(site.given), normalized=True)
    )


def scattered(site: Site, count: int, random: np.random.Generator) -> Positions:
    """Points drawn evenly over the site's area."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(site.region))
    areas = shapely.area(triangles)
    corners = shapely.get_coordinates(random.choice(triangles, count, p=areas / areas.sum())).reshape(count, 4, 2)
    return np.einsum("pc,pcx->px", random.dirichlet(np.ones(3), count), corners[:, :3])


def _assigned(site: Site, points: Positions) -> Positions:
    """Give each device the point near its own place. A fixed device then uses up the nearest."""
    weights = np.where(site.fixed, 1e3, 1)[:, None]
    return points[linear_sum_assignment(weights * cdist(site.given, points))[1]]
