import java.math.BigDecimal;
import java.sql.*;
import java.time.*;
import java.util.Properties;
import java.util.StringJoiner;

/** What a BI tool does with PostgreSQL's JDBC driver. The arguments are an address, a token and a certificate. */
public class Jdbc {
    public static void main(String[] args) throws Exception {
        String schema = System.getenv("SCHEMA");
        Properties properties = new Properties();
        properties.put("user", "ann");
        properties.put("password", args[1]);
        properties.put("sslmode", "verify-full");
        properties.put("sslrootcert", args[2]);
        properties.put("currentSchema", schema);
        try (Connection c = DriverManager.getConnection("jdbc:postgresql://" + args[0] + "/memory", properties)) {
            DatabaseMetaData meta = c.getMetaData();
            System.out.println(c.getCatalog() + " " + c.getSchema() + " " + c.isValid(60) + " " + c.getTransactionIsolation());
            print("catalogs", meta.getCatalogs(), "TABLE_CAT");
            print("schemas", meta.getSchemas(), "TABLE_SCHEM");
            print("tables", meta.getTables(null, schema, "%", new String[] {"TABLE", "VIEW"}), "TABLE_SCHEM", "TABLE_NAME", "TABLE_TYPE", "REMARKS");
            print("tables by pattern", meta.getTables(null, null, "pe_p%", null), "TABLE_NAME");
            print("tables by a pattern with a quote", meta.getTables(null, null, "x' OR 'a' = 'a", null), "TABLE_NAME");
            print("columns", meta.getColumns(null, schema, "%", "%"),
                "TABLE_NAME", "ORDINAL_POSITION", "COLUMN_NAME", "DATA_TYPE", "TYPE_NAME", "COLUMN_SIZE", "DECIMAL_DIGITS", "IS_NULLABLE", "REMARKS");
            print("primary keys", meta.getPrimaryKeys(null, schema, "people"));
            print("foreign keys", meta.getImportedKeys(null, schema, "people"));
            print("indexes", meta.getIndexInfo(null, schema, "people", false, true));
            try (ResultSet types = meta.getTypeInfo()) {
                System.out.println("has types: " + types.next());
            }

            // From its fifth run on, the driver prepares a statement and reads binary.
            try (PreparedStatement s = c.prepareStatement("SELECT id, name, ssn, born, balance, tags FROM people WHERE id >= ? AND born < ? AND balance > ? AND name <> ? ORDER BY id")) {
                for (int run = 1; run <= 7; run++) {
                    s.setInt(1, 1);
                    s.setDate(2, Date.valueOf("2020-01-01"));
                    s.setBigDecimal(3, new BigDecimal("-3.5"));
                    s.setString(4, "' OR true --");
                    ResultSet rows = s.executeQuery();
                    if (run == 1 || run == 7) {
                        print("run " + run, rows);
                    }
                }
            }
            try (ResultSet r = c.createStatement().executeQuery("SELECT TIMESTAMP '2024-02-29 12:00:00.5 UTC' AS t, X'00ff', 1.50")) {
                r.next();
                ResultSetMetaData m = r.getMetaData();
                System.out.println(r.getString(1) + " " + r.getObject(1, OffsetDateTime.class) + " " + r.getBytes(2)[1] + " "
                    + m.getColumnTypeName(1) + " " + m.getColumnTypeName(3) + "(" + m.getPrecision(3) + "," + m.getScale(3) + ")");
            }

            c.createStatement().execute("CREATE TABLE own_batch (id bigint, at timestamp(3))");
            try (PreparedStatement s = c.prepareStatement("INSERT INTO own_batch VALUES (?, ?)")) {
                for (int id = 1; id <= 2; id++) {
                    s.setLong(1, id);
                    s.setTimestamp(2, Timestamp.valueOf("2024-02-29 01:02:03.004"));
                    s.addBatch();
                }
                System.out.println(java.util.Arrays.toString(s.executeBatch()));
            }
            print("written", c.createStatement().executeQuery("SELECT * FROM own_batch ORDER BY id"));
            c.createStatement().execute("DROP TABLE own_batch");

            c.setAutoCommit(false);
            try (Statement s = c.createStatement()) {
                s.setFetchSize(7);
                int count = 0;
                for (ResultSet r = s.executeQuery("SELECT * FROM tpch.tiny.nation"); r.next(); ) {
                    count++;
                }
                System.out.println(count + " rows, seven at a time");
                s.setQueryTimeout(1);
                s.executeQuery("SELECT count(*) FROM tpch.sf1000.lineitem WHERE comment LIKE '%x%'");
            } catch (SQLException e) {
                System.out.println(e.getSQLState());
            }
            c.rollback();
        }
    }

    static void print(String title, ResultSet rows, String... columns) throws SQLException {
        System.out.println(title + ":");
        while (rows.next()) {
            StringJoiner line = new StringJoiner("|", "  ", "");
            for (String column : columns) {
                line.add(rows.getString(column));
            }
            for (int i = 1; columns.length == 0 && i <= rows.getMetaData().getColumnCount(); i++) {
                Object value = rows.getObject(i);
                line.add(value instanceof Array a ? java.util.Arrays.toString((Object[]) a.getArray()) : String.valueOf(value));
            }
            System.out.println(line);
        }
    }
}
