"""Uses SQLAlchemy and pandas as erik, who may write, and sees what carol sees."""
import datetime
import hashlib
import os
import unittest

import pandas
import sqlalchemy as sa

settings = {}
exec(os.environ["SETTINGS"], settings)
engine = settings["engine"]
schema = engine.url.database.split("/")[1]
visible = ["id", "email", "region", "amount", "day"]


def hashed(person):
    return hashlib.sha256(f"{person}@example.com".encode()).hexdigest().upper()


class Reflection(unittest.TestCase):
    def test_lists_only_what_may_be_seen(self):
        inspector = sa.inspect(engine)
        with engine.connect() as connection:
            self.assertCountEqual(engine.dialect.get_catalog_names(connection), ["iceberg", "system"])
        self.assertCountEqual(inspector.get_schema_names(), ["information_schema", schema])
        self.assertEqual(inspector.get_table_names(), ["transactions"])
        self.assertEqual(inspector.get_view_names(), ["spenders"])
        self.assertIn("amount > 1000", inspector.get_view_definition("spenders"))
        self.assertFalse(inspector.has_table("missing"))

    def test_a_reflected_table_can_be_queried(self):
        table = sa.Table("transactions", sa.MetaData(), autoload_with=engine)
        self.assertEqual(table.columns.keys(), visible)
        self.assertEqual((table.comment, table.c.email.comment, table.indexes), ("Card payments", "Who paid", set()))
        query = sa.select(table).where(table.c.day > datetime.date(2026, 3, 1)).order_by(table.c.id).offset(1).limit(5)
        with engine.connect() as connection:
            self.assertEqual(connection.execute(query).all(), [(3, hashed("chen"), "APAC", 1750, datetime.date(2026, 3, 3))])


class Pandas(unittest.TestCase):
    def test_reads_a_table(self):
        frame = settings["frame"]
        self.assertEqual(list(frame.columns), visible)
        self.assertCountEqual(frame.email, map(hashed, ["amelie", "bruno", "chen"]))

    def test_reads_many_pages_in_chunks(self):
        query = "SELECT email, amount FROM transactions, UNNEST(sequence(1, 10000)), UNNEST(sequence(1, 3))"
        chunks = list(pandas.read_sql_query(query, engine, chunksize=40000))
        self.assertEqual([len(chunk) for chunk in chunks], [40000, 40000, 10000])
        self.assertEqual(pandas.concat(chunks).amount.sum(), 30000 * (2400 + 180 + 1750))

    def test_writes_a_frame_and_replaces_it(self):
        self.addCleanup(sa.Table("scores", sa.MetaData()).drop, engine)
        for size in 2, 500:
            frame = pandas.DataFrame({"n": range(size), "score": 0.5, "it's": "a 'quoted' ? -- text"})
            frame.to_sql("scores", engine, if_exists="replace", index=False, method="multi")
            pandas.testing.assert_frame_equal(pandas.read_sql_query("SELECT * FROM scores ORDER BY n", engine), frame)


class Statements(unittest.TestCase):
    def test_parameters_by_prepare_and_execute(self):
        with engine.connect() as connection:
            raw = connection.connection.dbapi_connection
            raw.legacy_prepared_statements = True
            rows = raw.cursor().execute("SELECT email FROM spenders WHERE amount > ?", [2000]).fetchall()
            connection.invalidate()
        self.assertEqual(rows, [[hashed("amelie")]])

    def test_a_refusal_is_an_error_of_the_usual_class(self):
        with engine.connect() as connection, self.assertRaisesRegex(sa.exc.ProgrammingError, "PERMISSION_DENIED.*columns that you may not read"):
            connection.exec_driver_sql("SELECT * FROM transactions")


unittest.main()
