"""Random rolls, and random formulas over them in two languages: lvtfem's and SQLite's."""

import sqlite3
from datetime import date, datetime, timedelta
from typing import NamedTuple

from support.containers import Share

CLASSES = ["R", "r", "C", "Büro", "Mixed use", "R1", "O'Neil; a, b"]
USES = [101, 102, 340, 903, 931]
ZONES = ["007", "010", "0100", "25"]
LONG = [10**17 + 1, 10**17 + 2, 10**17 + 3]
AMOUNTS = ["LAND", "BLDG", "YARD"]


def random_roll(chance, count=None):
    """Each column has a value in its first row. One date there shows which part is the day."""
    count = count or chance.randint(4, 12)

    def column(make, blanks=0.0):
        return [None if row and chance.random() < blanks else make() for row in range(count)]

    def money():
        return float(chance.choice([chance.randint(1, 10**8) / 100, 500 * chance.randint(1, 900)]))

    def day():
        return date(2019, 12, 29) + timedelta(chance.choice([2, 3, 368, chance.randint(0, 900)]))

    def moment():
        return datetime.combine(day(), datetime.min.time()) + timedelta(
            hours=chance.choice([0, 14])
        )

    ids = chance.choice([lambda n: f"{n:05}", lambda n: n, lambda n: 10**17 + n, "A-{}".format])
    table = {
        "PIN": [ids(number) for number in chance.sample(range(1, 900), count)],
        "LAND": column(money),
        "BLDG": column(lambda: chance.choice([0.0, money(), money()]), 0.1),
        "YARD": column(lambda: chance.choice([0, 2000, chance.randint(2, 9999)]), 0.2),
        "RATE": column(lambda: Share(chance.choice([0.1, 0.125, 0.3, 0.0725, 1])), 0.1),
        "CLASS": column(lambda: chance.choice(CLASSES), 0.1),
        "USE": column(lambda: chance.choice(USES), 0.1),
        "ZONE": column(lambda: chance.choice(ZONES), 0.1),
        "HOLDER": column(lambda: chance.choice(LONG), 0.1),
        "HOME": column(lambda: chance.random() < 0.5, 0.1),
        "SOLD": column(day, 0.1),
        "BUILT": column(moment, 0.1),
    }
    table["SOLD"][0], table["BUILT"][0] = date(2020, 12, 31), datetime(2020, 12, 31, 14)
    table["ZONE"][0], table["CLASS"][0], table["YARD"][0] = "007", "Büro", 2000
    return table


class Both(NamedTuple):
    ours: str
    sql: str


def both(ours, sql, *parts):
    return Both(ours.format(*(p.ours for p in parts)), sql.format(*(p.sql for p in parts)))


def name(chance, column):
    return chance.choice([column, column, column.lower(), f"`{column}`"])


def number_in(chance, column):
    return Both(name(chance, column), f"coalesce({column}, 0)")


def random_number(chance, depth):
    """An amount of money."""
    if depth <= 0 or chance.random() < 0.15:
        if chance.random() < 0.7:
            return number_in(chance, chance.choice(AMOUNTS))
        value = chance.choice([0, 2000, 50000, 150000.5, 1e5])
        return Both(f"{value:.15g}", repr(float(value)))
    a, b, c = (random_number(chance, depth - 1) for _ in range(3))
    test, rate = random_test(chance, depth - 1), number_in(chance, "RATE")
    return chance.choice(
        [
            both("({} + {})", "({} + {})", a, b),
            both("({} - {} - {})", "(({} - {}) - {})", a, b, c),
            both("min({}, {})", "min({}, {})", a, b),
            both("max({}, {}, {})", "max({}, {}, {})", a, b, c),
            both("abs(-{})", "abs(0 - {})", a),
            both("({} * {})", "({} * {})", a, rate),
            both("((1 - {}) * {} / 4)", "((1 - {}) * {} / 4.0)", rate, a),
            both("(25% * {})", "(0.25 * {})", a),
            both("({} * ({}))", "({} * ({}))", a, test),
            *[both("where({}, {}, {})", "iif({}, {}, {})", test, a, b)] * 3,
        ]
    )


def random_test(chance, depth):
    if depth > 0 and chance.random() < 0.7:
        a, b, c = (random_test(chance, depth - 1) for _ in range(3))
        x, y = (random_number(chance, depth - 1) for _ in range(2))
        how = chance.choice(["<", "<=", ">", ">="])
        return chance.choice(
            [
                both("({} and {})", "({} and {})", a, b),
                both("({} or {} and {})", "({} or ({} and {}))", a, b, c),
                both("(not {})", "(not {})", a),
                both("(({}) + ({}) == 1)", "(({}) + ({}) = 1)", a, b),
                # Moved off every tie, so that round-off does not decide.
                *[both(f"({{}} {how} {{}} + 0.0003)", f"({{}} {how} {{}} + 0.0003)", x, y)] * 2,
            ]
        )
    how = chance.choice(["<", "<=", ">", ">=", "==", "!="])
    same, uses = chance.choice(["==", "!="]), ", ".join(map(str, chance.sample(USES, 2)))
    label, zone, holder = chance.choice(CLASSES), chance.choice(ZONES), chance.choice(LONG)
    period = chance.choice(["2020", "2021", "2020-12", "2020-12-31", "2019-12-31", "2020-01-01"])
    dated, text = chance.choice(["SOLD", "BUILT"]), label.lower().replace("'", "''")
    forms = {
        "HOME": ("{}", "coalesce(HOME, 0)"),
        "HOME ": (f"{{}} {same} 1", f"coalesce(HOME, 0) {same} 1"),
        "CLASS": (f'{{}} {same} "{label.upper()}"', f"coalesce(CLASS, '') {same} '{text}'"),
        "CLASS ": ("{} not in ('R', 'c', '')", "coalesce(CLASS, '') not in ('r', 'c', '')"),
        "CLASS  ": (f"{{}} {how} 'M'", f"coalesce(CLASS, '') {how} 'm'"),
        "USE": (f"{{}} in ({uses.replace(' ', '')})", f"coalesce(USE, 0) in ({uses})"),
        "USE ": (f"340 {how} {{}}", f"340 {how} coalesce(USE, 0)"),
        "USE  ": ("101 < {} <= 903", "coalesce(USE, 0) between 102 and 903"),
        "USE   ": (f"left({{}}, 1) {same} '9'", f"coalesce(substr(USE, 1, 1), '') {same} '9'"),
        "ZONE": (f"{{}} {same} '{zone}'", f"coalesce(ZONE, '') {same} '{zone}'"),
        "ZONE ": (f"{{}} == {int(zone)}", f"cast(coalesce(ZONE, 0) as int) = {int(zone)}"),
        "HOLDER": (f"{{}} {same} {holder}", f"coalesce(HOLDER, 0) {same} {holder}"),
        "BLDG": (f"{{}} {same} 0", f"coalesce(BLDG, 0) {same} 0"),
        "RATE": (f"{{}} {how} 10%", f"coalesce(RATE, 0) {how} 0.1"),
        # A blank is before any date, as "" is before any text.
        dated: (
            f"{{}} {how} '{period}'",
            f"substr(coalesce({dated}, ''), 1, {len(period)}) {how} '{period}'",
        ),
        "SOLD ": (f"{{}} {how} BUILT", f"coalesce(SOLD, '') {how} coalesce(BUILT, '')"),
    }
    column = chance.choice([*forms, dated])
    ours, sql = forms[column]
    return Both(f"({ours.format(name(chance, column.strip()))})", f"({sql})")


def in_sqlite(table, *formulas):
    """The value of each formula in each row."""

    def cell(column, value):
        if isinstance(value, date):
            return value.strftime("%Y-%m-%d %H:%M:%S")
        if column == "CLASS":
            return value and value.lower()
        return float(value) if isinstance(value, Share) else value

    rows = zip(*([cell(n, v) for v in cells] for n, cells in table.items()), strict=True)
    database = sqlite3.connect(":memory:")
    try:
        database.execute(f"create table roll ({', '.join(table)})")
        database.executemany(f"insert into roll values ({', '.join('?' * len(table))})", rows)
        return [[v for (v,) in database.execute(f"select {f.sql} from roll")] for f in formulas]
    finally:
        database.close()


def random_case(chance, table, depth=2):
    """A case with no file, and each record's bill under it today."""
    off, exempt, dear = random_number(chance, depth), *(random_test(chance, 1) for _ in range(2))
    bill = both(
        "{}{}{}",
        "iif({}, 0, iif({}, 0.02, 0.01) * max(0, LAND + coalesce(BLDG, 0) + coalesce(YARD, 0) "
        "- max(0, {})))",
        *(exempt, dear, off),
    )
    rate = {"roll": f"where({dear.ours}, 2%, 1%)"}
    data = {"id": "PIN", "land": "LAND", "building": "BLDG + YARD", "group": "CLASS"}
    data |= {"exempt": exempt.ours, "exempt_amount": off.ours}
    return {"model": {"tau": rate, "tau_K": rate}, "data": data}, in_sqlite(table, bill)[0]


def with_data(case, **keys):
    return case | {"data": case["data"] | keys}
