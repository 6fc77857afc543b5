"""Writes seeded data, a job over it, and what shapely and geographiclib answer.

Usage: oracle.py SUITE FOLDER. The folder gets job.yaml and expected.json.
"""

import csv
import itertools
import json
import math
import random
import re
import sys
from pathlib import Path

import shapely
from geographiclib.geodesic import Geodesic

RELATIONS = {
    "ST_Within": shapely.within,
    "ST_Contains": shapely.contains,
    "ST_Intersects": shapely.intersects,
}
SPHERE = Geodesic(6_371_008, 0)

SHAPES = [
    None,
    "POINT EMPTY",
    "POLYGON EMPTY",
    "POINT (2 2)",
    "POINT (0 0)",
    "POINT (5 0)",
    "MULTIPOINT ((1 1), (2 2), (9 9))",
    "LINESTRING (0 0, 4 4)",
    "LINESTRING (0 0, 10 0)",
    "LINESTRING (1 1, 1 2, 2 2, 1 1)",
    "MULTILINESTRING ((0 5, 2 5), (2 5, 12 5))",
    "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0))",
    "POLYGON ((0 0, 0 10, 10 10, 10 0, 0 0), (3 3, 7 3, 7 7, 3 7, 3 3))",
    "POLYGON ((3 3, 7 3, 7 7, 3 7, 3 3))",
    "POLYGON ((4 4, 6 4, 5 6, 4 4))",
    "POLYGON ((10 0, 12 0, 12 10, 10 10, 10 0))",
    "POLYGON ((0 0, 8 0, 8 8, 6 2, 4 8, 2 2, 0 8, 0 0))",
    "POLYGON ((0.1 0.1, 9.7 0.3, 3.3 9.9, 0.1 0.1))",
    # The parts touch at one corner.
    "MULTIPOLYGON (((0 0, 2 0, 2 2, 0 2, 0 0)), ((2 2, 4 2, 4 4, 2 4, 2 2)))",
    # An island in a lake.
    (
        "MULTIPOLYGON (((1 1, 9 1, 9 9, 1 9, 1 1), (2 2, 2 8, 8 8, 8 2, 2 2)),"
        " ((4 4, 6 4, 6 6, 4 6, 4 4)))"
    ),
]


def exact_wkt(g):
    """GEOS writes at most 16 decimals, which can move a point off an edge."""
    if g is None:
        return None
    numbers = map(repr, shapely.get_coordinates(g).ravel().tolist())
    return re.sub(r"-?\d[\d.e+-]*", lambda _: next(numbers), g.wkt)


class Job:
    def __init__(self, folder):
        self.folder = folder
        self.datasets, self.views, self.results, self.expected = {}, [], [], {}

    def table(self, name, geometries):
        """A view `name` of `id` and `g`."""
        with (self.folder / f"{name}.csv").open("w", newline="") as file:
            texts = map(exact_wkt, geometries)
            csv.writer(file).writerows([("id", "wkt"), *enumerate(texts)])
        columns = {"id": "int", "wkt": "string"}
        self.datasets[f"{name}_csv"] = {"path": f"{name}.csv", "columns": columns}
        query = f"SELECT id, ST_GeomFromText(wkt) AS g FROM {name}_csv"
        self.views.append({"name": name, "sql": query})
        return list(enumerate(geometries))

    def expect(self, query, rows):
        """The rows may come in any order."""
        name = f"r{len(self.results)}"
        self.results.append({"name": name, "sql": query})
        self.expected[name] = {"query": query, "rows": [list(row) for row in rows]}

    def save(self):
        job = {"datasets": self.datasets, "views": self.views, "results": self.results}
        (self.folder / "job.yaml").write_text(json.dumps(job, indent=1))
        (self.folder / "expected.json").write_text(json.dumps(self.expected))


def shapes():
    """The listed ones, and two with enough edges to have them indexed."""
    angles = [n * math.tau / 200 for n in range(200)]
    radii = itertools.cycle([5, 3])
    star = [(5 + r * math.cos(a), 5 + r * math.sin(a)) for a, r in zip(angles, radii)]
    steps = [(n / 4, (n + up) / 4) for n in range(40) for up in (0, 1)]
    long = [
        shapely.Polygon(star, [shapely.Point(5, 5).buffer(2).exterior.coords]),
        shapely.Polygon([*steps, (10, 10), (10, 0)]),
    ]
    return [*shapely.from_wkt(SHAPES), *long]


def points(rng):
    """Many lie on an edge or a corner, or miss one by a rounding error."""
    lattice = itertools.product(range(-1, 12), repeat=2)
    quarters = [(rng.randrange(41) / 4, rng.randrange(41) / 4) for _ in range(80)]
    slope = [(0.1 + 9.6 * n / 30, 0.1 + 0.2 * n / 30) for n in range(31)]
    return [None, shapely.Point(), *shapely.points([*lattice, *quarters, *slope])]


def is_void(*geometries):
    return any(g is None or g.is_empty for g in geometries)


def test(relation, a, b):
    return None if a is None or b is None else bool(RELATIONS[relation](a, b))


def planar(a, b):
    return None if is_void(a, b) else a.distance(b)


def geodesic(earth):
    def distance(a, b):
        if is_void(a, b):
            return None
        a, b = a.centroid, b.centroid
        return earth.Inverse(a.y, a.x, b.y, b.x, Geodesic.DISTANCE)["s12"]

    return distance


def globe(rng, count):
    """Places anywhere, around a pole, astride the date line, and in one city."""
    boxes = [
        (-180, 180, -90, 90),
        (-180, 180, 89, 90),
        (179, 181, -1, 1),
        (-118.5, -118.2, 33.9, 34.2),
    ]
    places = []
    for west, east, south, north in itertools.islice(itertools.cycle(boxes), count):
        longitude = (rng.uniform(west, east) + 180) % 360 - 180
        places.append(shapely.Point(longitude, rng.uniform(south, north)))
    return [*places, None, shapely.Point(), shapely.box(10, 10, 14, 12)]


def functions(job, rng):
    all_shapes, all_points = job.table("s", shapes()), job.table("p", points(rng))
    calls = ", ".join(f"{name}(a.g, b.g)" for name in [*RELATIONS, "ST_Distance"])
    for name, others in [("s", all_shapes), ("p", all_points)]:
        job.expect(
            f"SELECT a.id, b.id, {calls} FROM {name} a CROSS JOIN s b",
            [
                (i, j, *(test(relation, a, b) for relation in RELATIONS), planar(a, b))
                for (i, a), (j, b) in itertools.product(others, all_shapes)
            ],
        )

    def measures(g):
        centre = (None, None) if is_void(g) else (g.centroid.x, g.centroid.y)
        x = g.x if not is_void(g) and g.geom_type == "Point" else None
        return None if g is None else g.area, *centre, x

    job.expect(
        "SELECT id, ST_Area(g), ST_X(ST_Centroid(g)), ST_Y(ST_Centroid(g)), ST_X(g) FROM s",
        [(i, *measures(g)) for i, g in all_shapes],
    )
    job.expect(f"SELECT id, ST_AsText(g) FROM s WHERE id < {len(SHAPES)}", enumerate(SHAPES))
    # GeoJSON has no empty point.
    for text, g in zip(SHAPES[2:], shapes()[2:]):
        sources = [f"ST_GeomFromGeoJSON('{shapely.to_geojson(g)}')"]
        for order, flavor in [(0, "iso"), (1, "extended")]:
            raised = shapely.set_srid(shapely.force_3d(g, 7), 4326)
            options = {
                "byte_order": order,
                "flavor": flavor,
                "include_srid": order == 1,
            }
            sources.append(f"X'{shapely.to_wkb(raised, hex=True, **options)}'")
        texts = ", ".join(f"ST_AsText({source})" for source in sources)
        job.expect(f"SELECT {texts}", [[text] * 3])


def distances(job, rng):
    opposite = [shapely.Point(0, 0), shapely.Point(179.7, 0.2), shapely.Point(0, 90)]
    places = job.table("w", globe(rng, 24) + opposite)
    sphere, spheroid = geodesic(SPHERE), geodesic(Geodesic.WGS84)
    job.expect(
        "SELECT a.id, b.id, ST_DistanceSphere(a.g, b.g), ST_DistanceSpheroid(a.g, b.g),"
        " ST_DistanceSphere(a.g, b.g, 6371.008) * 1000 FROM w a CROSS JOIN w b",
        [
            (i, j, sphere(a, b), spheroid(a, b), sphere(a, b))
            for (i, a), (j, b) in itertools.product(places, repeat=2)
        ],
    )


def unions(job, rng):
    def piece():
        x, y = rng.randrange(80) / 10, rng.randrange(80) / 10
        shape = shapely.box(x, y, x + 2.1, y + 1.3, ccw=rng.random() < 0.5)
        return rng.choice([shape, shape.exterior.buffer(0.3), shapely.Point(x, y), None])

    pieces = job.table("u", [piece() for _ in range(120)])
    rows = []
    for group in range(6):
        union = shapely.union_all([g for i, g in pieces if i % 6 == group])
        rows.append((group, union.area, union.centroid.x))
    job.expect(
        "SELECT k, ST_Area(g), ST_X(ST_Centroid(g))"
        " FROM (SELECT id % 6 AS k, ST_Union_Aggr(g) AS g FROM u GROUP BY k)",
        rows,
    )


def joined(kind, left, right, pairs):
    lone_left = sorted({i for i, _ in left} - {i for i, _ in pairs})
    lone_right = sorted({j for j, _ in right} - {j for _, j in pairs})
    if kind == "LEFT SEMI":
        return [[i] for i in {i for i, _ in pairs}]
    if kind == "LEFT ANTI":
        return [[i] for i in lone_left]
    rows = list(pairs)
    rows += [(i, None) for i in lone_left if kind in ("LEFT", "FULL")]
    return rows + [(None, j) for j in lone_right if kind in ("RIGHT", "FULL")]


def joins(job, rng, wrap="{}"):
    tables = {"s": job.table("s", shapes()), "p": job.table("p", points(rng))}
    tables["(SELECT * FROM s_csv JOIN s USING (id) WHERE wkt = 'none')"] = []
    void = list(tables)[2]
    sides = [("p", "s"), ("s", "p"), ("s", "s"), ("p", void), (void, "s")]
    kinds = ["INNER", "LEFT", "RIGHT", "FULL", "LEFT SEMI", "LEFT ANTI"]
    forms = list(itertools.product(RELATIONS, ["a.g, b.g", "b.g, a.g"]))
    for (left, right), kind in itertools.product(sides, kinds):
        relation, arguments = rng.choice(forms)
        # A point contains no polygon, which would leave nothing to compare.
        if {left, right} == {"p", "s"} and relation != "ST_Intersects":
            is_within = relation == "ST_Within"
            arguments = "a.g, b.g" if (left == "p") == is_within else "b.g, a.g"
        step = 1 if arguments == "a.g, b.g" else -1
        more = rng.random() < 0.5
        pairs = [
            (i, j)
            for (i, a), (j, b) in itertools.product(tables[left], tables[right])
            if test(relation, *[a, b][::step]) and not (more and ((i + j) % 3 == 0 or i == 9))
        ]
        on = wrap.format(f"{relation}({arguments})")
        on += " AND (a.id + b.id) % 3 <> 0 AND a.id <> 9" if more else ""
        columns = "a.id" if " " in kind else "a.id, b.id"
        job.expect(
            f"SELECT {columns} FROM {left} a {kind} JOIN {right} b ON {on}",
            joined(kind, tables[left], tables[right], pairs),
        )

    inside = wrap.format("ST_Within(p.g, s.g)")
    every = itertools.product(tables["p"], tables["s"])
    pairs = [(i, j) for (i, a), (j, b) in every if test("ST_Within", a, b)]
    job.expect(f"SELECT count(*) FROM p, s WHERE {inside}", [[len(pairs)]])
    job.expect(
        f"SELECT p.id, s.id FROM p LEFT JOIN s ON {inside} WHERE p.id < 99 AND s.id IS NULL",
        [row for row in joined("LEFT", tables["p"][:99], [], pairs) if row[1] is None],
    )
    job.expect(
        f"SELECT id FROM p WHERE EXISTS (SELECT 1 FROM s WHERE {inside} AND s.id > 12)",
        [[i] for i in {i for i, j in pairs if j > 12}],
    )
    job.expect(
        f"SELECT p.id, s.id, t.id FROM p JOIN s ON {inside} AND s.id = 14"
        f" JOIN s t ON {wrap.format('ST_Contains(t.g, p.g)')}",
        [(i, j, k) for i, j in pairs if j == 14 for other, k in pairs if other == i],
    )


def nested_loops(job, rng):
    """The same joins, with the predicate where no index can be used."""
    joins(job, rng, "if({}, 1, 0) + 1 = 2")


def neighbours(queries, objects, distance, k, with_ties=False):
    pairs = []
    for i, a in queries:
        near = sorted((distance(a, b), j) for j, b in objects if not is_void(a, b))
        tied = [pair for pair in near[k:] if with_ties and pair[0] == near[k - 1][0]]
        pairs += [(i, j) for _, j in near[:k] + tied]
    return pairs


def nearest(job, rng):
    # From the origin, the first is nearer on the spheroid and the second on the sphere.
    rivals = [shapely.Point(0, 0.01003), shapely.Point(0.01, 0)]
    queries = job.table("q", [*globe(rng, 40), shapely.Point(0, 0)])
    objects = job.table("o", globe(rng, 40) + rivals)
    spheroid = geodesic(Geodesic.WGS84)
    metrics = {"false": planar, "true": spheroid, "'sphere'": geodesic(SPHERE)}
    for (metric, distance), k in itertools.product(metrics.items(), [1, 3]):
        job.expect(
            f"SELECT q.id, o.id FROM q JOIN o ON ST_KNN(q.g, o.g, {k}, {metric})",
            neighbours(queries, objects, distance, k),
        )

    knn, both = "ST_KNN(q.g, o.g, 2)", "SELECT q.id, o.id FROM"
    pairs = neighbours(queries, objects, planar, 2)
    among_even = neighbours(queries, objects[::2], planar, 2)
    renamed = "q AS q(a, g) JOIN o AS o(b, h)"
    even_pairs = [(i, j) for i, j in pairs if j % 2 == 0]
    for query, rows in [
        (f"{both} o JOIN q ON {knn}", pairs),
        (f"{both} q, o WHERE {knn} AND q.id > 5", [(i, j) for i, j in pairs if i > 5]),
        (
            f"{both} q JOIN o ON {knn} AND q.id < o.id",
            [(i, j) for i, j in pairs if i < j],
        ),
        (
            f"{both} q JOIN o ON {knn} AND q.id % 2 = o.id % 2",
            [(i, j) for i, j in pairs if i % 2 == j % 2],
        ),
        (
            f"{both} q JOIN o ON ST_KNN(q.g, o.g, 999)",
            neighbours(queries, objects, planar, 999),
        ),
        (f"{both} q JOIN o ON {knn} WHERE o.id < 0", []),
        (f"{both} q LEFT JOIN o ON {knn}", joined("LEFT", queries, [], pairs)),
        # The query's own conditions on the objects choose among which to search.
        (f"{both} q JOIN o ON {knn} AND o.id % 2 = 0", among_even),
        (f"{both} q JOIN o ON {knn} WHERE o.id % 2 = 0", among_even),
        (
            f"{both} o RIGHT JOIN q ON {knn} AND o.id % 2 = 0",
            joined("LEFT", queries, [], among_even),
        ),
        # An outer query, a subquery or a later join sees the finished pairs.
        (f"{both} q JOIN o ON {knn} WHERE o.id IN (SELECT id * 2 FROM o)", even_pairs),
        (
            f"SELECT a, b FROM (SELECT * FROM {renamed} ON ST_KNN(g, h, 2)) WHERE b % 2 = 0",
            even_pairs,
        ),
        (
            f"SELECT * FROM (SELECT q.id AS a, o.id AS b FROM q JOIN o ON {knn}) WHERE b % 2 = 0",
            even_pairs,
        ),
        (f"{both} o JOIN q ON {knn} JOIN o later ON o.id = later.id * 2", even_pairs),
    ]:
        job.expect(query, rows)

    # A lattice is full of ties, and a polygon is as near as its nearest point.
    lattice, figures = job.table("p", points(rng)[:171]), job.table("s", shapes()[:17])
    for query, rows in [
        (
            "p a JOIN p b ON ST_KNN(a.g, b.g, 2)",
            neighbours(lattice, lattice, planar, 2),
        ),
        (
            "p a JOIN p b ON ST_KNN(a.g, b.g, 2, 'planar', true)",
            neighbours(lattice, lattice, planar, 2, with_ties=True),
        ),
        (
            "s a JOIN p b ON ST_KNN(a.g, b.g, 1)",
            neighbours(figures, lattice, planar, 1),
        ),
        (
            "p a JOIN s b ON ST_KNN(a.g, b.g, 1)",
            neighbours(lattice, figures, planar, 1),
        ),
    ]:
        job.expect(f"SELECT a.id, b.id FROM {query}", rows)


if __name__ == "__main__":
    suites = [functions, distances, unions, joins, nested_loops, nearest]
    suite = next(suite for suite in suites if suite.__name__ == sys.argv[1])
    job = Job(Path(sys.argv[2]))
    suite(job, random.Random(1))
    job.save()
