"""What people do with psycopg, pandas and SQLAlchemy."""

import datetime as dt
import decimal
import os
import uuid
import warnings

import pandas as pd
import psycopg
import sqlalchemy as sa
from psycopg.types.json import Json

url, schema = os.environ["URL"], os.environ["SCHEMA"]
warnings.filterwarnings("ignore", "pandas only supports SQLAlchemy")

with psycopg.connect(url) as conn:
    print(conn.execute("SELECT id, name, ssn, born, balance, tags FROM people ORDER BY id").fetchall())
    print(conn.execute("SELECT id FROM people WHERE name = %s AND id = ANY(%s) LIMIT %s", ["O'Brien", [1, 2, 3], 5]).fetchall())
    print(conn.execute("SELECT id FROM people WHERE born < %s", ["2000-01-01"]).fetchall())

    values = [
        True, -7, 2**40, 0.1, decimal.Decimal("-12.340"), "'; -- é", b"\x00\xff", dt.date(2024, 2, 29), dt.time(1, 2, 3, 4),
        dt.datetime(2024, 2, 29, 1, 2, 3, 4), dt.datetime(2024, 2, 29, 1, 2, 3, 4, dt.timezone.utc), dt.timedelta(days=2, seconds=3),
        uuid.UUID(int=5), [1, None, 3], None,
    ]
    for binary in (False, True):
        sql = "SELECT " + ", ".join(["%b" if binary else "%t"] * len(values))
        back = conn.cursor(binary=binary).execute(sql, values).fetchone()
        assert list(back) == values, back
    print(conn.execute("SELECT %s, MAP(ARRAY['k'], ARRAY[1]), CAST(ROW(1, 'x') AS ROW(a int, b varchar))", [Json({"a": [1]})]).fetchone())

    try:
        with conn.transaction():  # a savepoint
            conn.execute("SELECT 1 / (id - 1) FROM people")
    except psycopg.errors.DivisionByZero as error:
        print(error.sqlstate, error)

    with conn.cursor("server_side") as cursor:
        cursor.execute("SELECT nationkey FROM tpch.tiny.nation WHERE nationkey < %s ORDER BY 1", [5])
        print(cursor.fetchmany(2), cursor.fetchall())

    print(pd.read_sql("SELECT id, name, ssn FROM people ORDER BY id", conn).to_dict("list"))

engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), isolation_level="AUTOCOMMIT")
print(pd.read_sql("SELECT region, sum(balance) AS total FROM people GROUP BY 1 ORDER BY 1", engine).to_dict("list"))
frame = pd.read_sql_table("people", engine, schema=schema).sort_values("id")
print(list(frame.columns), list(frame.ssn), [str(day.date()) for day in frame.born])

inspector = sa.inspect(engine)
print(inspector.get_schema_names(), inspector.get_table_names(), inspector.get_view_names(), inspector.get_table_comment("people"))
print([(c["name"], str(c["type"]), c["nullable"], c["comment"]) for c in inspector.get_columns("people")])

written = pd.DataFrame({"n": [1, 2], "x": [0.5, 1.5], "s": ["a", "it's"]})
written.to_sql("own_frame", engine, index=False, method="multi")
print(pd.read_sql("SELECT * FROM own_frame ORDER BY n", engine).to_dict("list"))
with engine.connect() as conn:
    conn.execute(sa.text("DROP TABLE own_frame"))
