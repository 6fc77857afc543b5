"""The ways in which the files are read."""

import json
from dataclasses import dataclass, field

ALL = "SELECT typeof(struct(*)), CAST(struct(*) AS string) FROM t"
DIGEST = "SELECT count(*), sum(crc32(CAST(CAST(struct(*) AS string) AS binary))) FROM t"
LOS_ANGELES, ATHENS = "America/Los_Angeles", "Europe/Athens"


@dataclass
class Case:
    path: str
    schema: str = ""
    options: dict[str, str] = field(default_factory=dict)
    query: str = ALL
    machine_zone: str = "UTC"
    session_zone: str | None = None
    refused: str | None = None
    """Words of the error, if lacrime refuses the case."""

    def statements(self) -> tuple[str, str]:
        options = ", ".join(f"{k} '{v}'" for k, v in ({"path": self.path} | self.options).items())
        columns = f" ({self.schema})" if self.schema else ""
        using = f"USING {self.path.split('/')[0]} OPTIONS ({options})"
        return f"CREATE OR REPLACE TEMP VIEW t{columns} {using}", self.query


def reader_schema(*fields: dict[str, object]) -> dict[str, str]:
    return {
        "avroSchema": json.dumps({"type": "record", "name": "topLevelRecord", "fields": fields})
    }


FILTERS = [
    "id = 1024",
    "id < 10 OR id > 3990",
    "runs IN (0, 300)",
    "curve <= -8900000",
    "key = 'k7'",
    "key LIKE 'k0%'",
    "name > 'u960'",
    "day >= DATE '2021-02-01'",
    "at BETWEEN '1970-02-12 15:00:00' AND '1970-02-12 17:00:00'",
    "price = 9.75",
    "real > 100",
    "late IS NULL",
    "late IS NOT NULL AND NOT flag",
    "id < 0",
]
VALUES = (
    "SELECT CAST(struct(*) AS string) FROM (SELECT * EXCEPT (months, span, days, dict, nest),"
    " sort_array(map_entries(dict)),"
    " nest IS NULL, nest.a, nest.b, nest.c[0].day, DATE '2000-01-01' + months,"
    " TIMESTAMP '2000-01-01 00:00:00' + span + days + nest.c[0].span FROM t)"
)
MERGED = "id bigint, NAME string, s struct<x: bigint, Y: string, z: date>, extra boolean, year int"

CASES = [
    case
    for kind in ("orc", "avro")
    for case in [
        Case(f"{kind}/types.{kind}", query="SELECT typeof(struct(*)) FROM t"),
        Case(f"{kind}/types.{kind}", query=VALUES),
        Case(
            f"{kind}/types.{kind}",
            "i bigint, f double, small decimal(12,3), t string",
            {},
            "SELECT CAST(struct(*) AS string) FROM t",
        ),
        Case(
            f"{kind}/types.{kind}",
            "i double, f double, absent array<int>, nest struct<b: struct<t: string>>",
        ),
        Case(f"{kind}/types.{kind}", "t int", refused="stores `t` as string"),
        Case(f"{kind}/empty.{kind}", query=DIGEST),
        Case(f"{kind}/codecs", query=DIGEST),
        Case(f"{kind}/many.{kind}", query=DIGEST),
        Case(f"{kind}/many.{kind}", query="SELECT count(*) FROM t"),
        Case(f"{kind}/times.{kind}"),
        Case(f"{kind}/times.{kind}", session_zone=ATHENS),
        Case(f"{kind}/times.{kind}", machine_zone=LOS_ANGELES),
        Case(f"{kind}/times.{kind}", query=f"{DIGEST} WHERE day = '0001-01-01'"),
        Case(f"{kind}/drift", MERGED),
        Case(f"{kind}/drift", MERGED, query=f"{ALL} WHERE year = 2021 AND id < 5"),
    ]
] + [
    *(Case("orc/many.orc", query=f"{DIGEST} WHERE {condition}") for condition in FILTERS),
    Case("orc/many.orc", query=f"{DIGEST} WHERE {FILTERS[8]}", machine_zone="Pacific/Auckland"),
    Case("orc/many.orc", "id tinyint", query="SELECT count(id) FROM t"),
    *(
        Case("orc/times-los-angeles.orc", machine_zone=zone)
        for zone in (LOS_ANGELES, "UTC", ATHENS)
    ),
    Case(
        "orc/types.orc", "l int, i string, s float, y decimal(2,0), small decimal(8,1), day string"
    ),
    Case("orc/types.orc", "l double, i decimal(20,2), small double, large double"),
    Case(
        "orc/drift/*/[ab].orc",
        options={"mergeSchema": "true"},
        query="SELECT id, name, extra, CAST(m AS string), typeof(m) FROM t",
    ),
    Case("orc/keys.orc"),
    Case("orc/chars.orc"),
    Case("orc/chars.orc", query=f"{ALL} WHERE v = 'ab'"),
    Case("orc/proleptic.orc"),
    Case("orc/proleptic.orc", machine_zone=ATHENS),
    Case("orc/version-11.orc", "id int, t string, m decimal(20,3), day date", query=DIGEST),
    Case("orc/types.orc", "t binary", query="SELECT hex(t) FROM t"),
    Case("orc/unnamed.orc"),
    Case("orc/unnamed.orc", "id bigint, name string, added date"),
    Case("orc/unnamed.orc", "id int", refused="matched by position"),
    Case("orc/acid.orc", refused="transactional"),
    Case("avro/specials.avro"),
    Case("avro/specials.avro", query="SELECT again.x, suit FROM t"),
    *(Case("avro/times-julian.avro", machine_zone=zone) for zone in (LOS_ANGELES, ATHENS)),
    Case("avro/recursive.avro", refused="holds itself"),
    Case("avro/bare.avro", refused="not records"),
    Case(
        "avro/drift",
        options=reader_schema(
            {"name": "number", "aliases": ["id", "ID"], "type": ["null", "long"]},
            {"name": "name", "type": ["string", "null"], "default": "nobody"},
            {"name": "extra", "type": ["null", "boolean"], "default": None},
            {"name": "rate", "type": "double", "default": 1.5},
        ),
    ),
    Case(
        "avro/drift", options=reader_schema({"name": "rate", "type": "int"}), refused="no default"
    ),
]
