import static java.nio.charset.StandardCharsets.UTF_8;

import java.math.BigDecimal;
import java.security.MessageDigest;
import java.sql.*;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Uses the driver as database tools do. Arguments: carol's URL, erik's, one with an expired token, and an endless query. */
class Checks {
    static boolean failed;

    public static void main(String[] args) throws Exception {
        try (var carol = DriverManager.getConnection(args[0]); var erik = DriverManager.getConnection(args[1])) {
            browseAsDBeaverDoes(carol);
            browseAsTableauDoes(carol);
            transactions(carol, erik);
            timeout(carol, args[3]);
        }
        for (String option : List.of("&explicitPrepare=true", "&explicitPrepare=false")) {
            try (var carol = DriverManager.getConnection(args[0] + option); var erik = DriverManager.getConnection(args[1] + option)) {
                System.out.println(option);
                preparedQueries(carol);
                preparedWrites(erik);
            }
        }
        expect("a good token is valid", true, () -> DriverManager.getConnection(args[0] + "&validateConnection=true").isValid(60));
        expectError("an expired token is not", "Invalid authentication", () -> DriverManager.getConnection(args[2] + "&validateConnection=true"));
        System.exit(failed ? 1 : 0);
    }

    /** One level of the tree at a time, with the wildcards in names escaped. */
    static void browseAsDBeaverDoes(Connection c) throws Exception {
        DatabaseMetaData meta = c.getMetaData();
        String schema = c.getSchema(), pattern = schema.replace("_", meta.getSearchStringEscape() + "_");
        expect("user", "carol", meta::getUserName);
        expect("version", true, () -> meta.getDatabaseProductVersion().matches("\\d{3}.*"));
        expect("catalogs", "iceberg; system", () -> rows(meta.getCatalogs()));
        expect("schemas", "information_schema; " + schema, () -> rows(meta.getSchemas("iceberg", null), "TABLE_SCHEM"));
        expect("table types", "TABLE; VIEW", () -> rows(meta.getTableTypes()));
        expect("types", true, () -> rows(meta.getTypeInfo(), "TYPE_NAME").contains("varchar"));
        expect("tables", "transactions TABLE; spenders VIEW", () -> rows(meta.getTables("iceberg", pattern, "%", null), "TABLE_NAME", "TABLE_TYPE"));
        expect("columns", "id integer; email varchar; region varchar; amount integer; day date",
                () -> rows(meta.getColumns("iceberg", pattern, "transactions", "%"), "COLUMN_NAME", "TYPE_NAME"));
        expect("a column's comment", "Who paid", () -> rows(meta.getColumns("iceberg", pattern, "transactions", "email"), "REMARKS"));
        expect("a hidden catalog", "", () -> rows(meta.getTables("tpch", null, "%", null)));
        expect("keys", "", () -> rows(meta.getPrimaryKeys("iceberg", schema, "transactions")));
        expect("procedures", "", () -> rows(meta.getProcedures("iceberg", pattern, "%")) + rows(meta.getProcedureColumns("iceberg", pattern, "%", "%")));
        expect("other objects", "", () -> rows(meta.getUDTs("iceberg", pattern, "%", null)) + rows(meta.getSuperTables("iceberg", pattern, "%"))
                + rows(meta.getPseudoColumns("iceberg", pattern, "%", "%")));
        expect("a view's text", true, () -> query(c, "SHOW CREATE VIEW spenders").contains("amount > 1000"));
        expect("the data tab", hash("amelie") + " 2400; " + hash("chen") + " 1750", () -> {
            Statement page = c.createStatement();
            page.setMaxRows(200);
            return rows(page.executeQuery("SELECT x.* FROM iceberg." + schema + ".spenders x ORDER BY x.amount DESC"));
        });
    }

    /** Every catalog at once, and then a table's shape from a query without rows. */
    static void browseAsTableauDoes(Connection c) throws Exception {
        DatabaseMetaData meta = c.getMetaData();
        expect("all schemas", "information_schema iceberg; " + c.getSchema() + " iceberg; information_schema system; jdbc system; metadata system; runtime system",
                () -> rows(meta.getSchemas()));
        expect("all views", "iceberg spenders", () -> rows(meta.getTables(null, null, "%", new String[] {"VIEW"}), "TABLE_CAT", "TABLE_NAME"));
        expect("a table anywhere", "", () -> rows(meta.getTables(null, null, "sal%", null)));
        expect("a column anywhere", "spenders; transactions", () -> rows(meta.getColumns(null, null, "%", "email"), "TABLE_NAME"));
        expect("custom SQL's shape", "email varchar, amount integer",
                () -> shape(c.createStatement().executeQuery("SELECT * FROM (SELECT email, amount FROM transactions) \"Custom SQL\" WHERE (0 = 1)").getMetaData()));
        expect("a sheet", "APAC 1750; EMEA 2580", () -> query(c, """
                SELECT "t"."region" AS "region", SUM("t"."amount") AS "sum:amount:ok" FROM "transactions" "t"
                WHERE DATE_TRUNC('YEAR', CAST("t"."day" AS TIMESTAMP)) = TIMESTAMP '2026-01-01 00:00:00'
                GROUP BY 1 HAVING (COUNT(1) > 0) ORDER BY 1"""));
    }

    static void preparedQueries(Connection c) throws Exception {
        try (var s = c.prepareStatement("SELECT email, amount FROM transactions WHERE amount > ? AND day >= ? AND region <> ? ORDER BY id LIMIT ?")) {
            expect("its result", "email varchar, amount integer", () -> shape(s.getMetaData()));
            expect("its parameters", "4 date", () -> s.getParameterMetaData().getParameterCount() + " " + s.getParameterMetaData().getParameterTypeName(2));
            s.setBigDecimal(1, new BigDecimal("1000.5"));
            s.setDate(2, Date.valueOf("2026-03-02"));
            s.setString(3, "it's ? -- not SQL");
            s.setLong(4, 5);
            expect("its rows", hash("chen") + " 1750", () -> rows(s.executeQuery()));
            s.setDate(2, Date.valueOf("2026-01-01"));
            expect("its rows again", hash("amelie") + " 2400; " + hash("chen") + " 1750", () -> rows(s.executeQuery()));
        }
        // Hashes hardly compress, so the header that carries this is long too.
        String others = IntStream.range(0, 1600).mapToObj(i -> hash("person" + i)).collect(Collectors.joining());
        String large = "SELECT id FROM transactions WHERE email IN (?, ?, '" + others + "')";
        try (var s = c.prepareStatement(large)) {
            s.setString(1, hash("bruno"));
            s.setString(2, hash("dana"));
            expect("one of " + large.length() / 1000 + " KB", "2", () -> rows(s.executeQuery()));
            expect("its result", "id integer", () -> shape(s.getMetaData()));
        }
        expectError("a denied column", "Access Denied", () -> c.prepareStatement("SELECT cvv FROM transactions").executeQuery());
    }

    static void preparedWrites(Connection c) throws Exception {
        c.createStatement().execute("CREATE TABLE notes (id integer, note varchar)");
        try (var s = c.prepareStatement("INSERT INTO notes SELECT id, ? FROM transactions WHERE amount > ?")) {
            for (int amount : new int[] {2000, 0}) {
                s.setString(1, "over " + amount);
                s.setInt(2, amount);
                s.addBatch();
            }
            expect("a batch's counts", "[1, 3]", () -> java.util.Arrays.toString(s.executeBatch()));
        }
        expect("its rows", "1 over 0; 1 over 2000; 2 over 0; 3 over 0", () -> query(c, "SELECT * FROM notes ORDER BY 1, 2"));
        c.createStatement().execute("DROP TABLE notes");
    }

    static void transactions(Connection carol, Connection erik) throws Exception {
        String count = "SELECT count(*) FROM transactions";
        carol.setAutoCommit(false);
        carol.setTransactionIsolation(Connection.TRANSACTION_REPEATABLE_READ);
        expect("in a transaction", "3", () -> query(carol, count));
        erik.createStatement().execute("INSERT INTO transactions (id, region, amount) VALUES (6, 'EMEA', 1)");
        expect("it keeps its snapshot", "3", () -> query(carol, count));
        expect("metadata in it", "transactions", () -> rows(carol.getMetaData().getTables("iceberg", carol.getSchema(), "tr%", null), "TABLE_NAME"));
        carol.commit();
        expect("the next sees the new row", "4", () -> query(carol, count));
        expectError("a refusal in it", "Access Denied", () -> query(carol, "SELECT cvv FROM transactions"));
        carol.rollback();
        expectError("a failure in the next", "Division by zero", () -> query(carol, "SELECT 1 / (id - id) FROM transactions"));
        carol.rollback();
        carol.setAutoCommit(true);
        expect("a row deleted", 1, () -> erik.createStatement().executeUpdate("DELETE FROM transactions WHERE id > 3"));
        expect("after them", "3", () -> query(carol, count));
    }

    static void timeout(Connection c, String endless) throws Exception {
        Statement s = c.createStatement();
        s.setQueryTimeout(1);
        expectError("a query's time limit", "exceeded maximum time limit", () -> rows(s.executeQuery(endless)));
    }

    static String query(Connection c, String sql) throws SQLException {
        return rows(c.createStatement().executeQuery(sql));
    }

    /** Returns the named columns of a result, or else all of them. */
    static String rows(ResultSet result, String... columns) throws SQLException {
        try (result) {
            var rows = new ArrayList<String>();
            while (result.next()) {
                var cells = new ArrayList<String>();
                for (int i = 1; i <= result.getMetaData().getColumnCount(); i++) {
                    if (columns.length == 0 || List.of(columns).contains(result.getMetaData().getColumnName(i))) {
                        cells.add(result.getString(i));
                    }
                }
                rows.add(String.join(" ", cells));
            }
            return String.join("; ", rows);
        }
    }

    static String shape(ResultSetMetaData meta) throws SQLException {
        var columns = new ArrayList<String>();
        for (int i = 1; i <= meta.getColumnCount(); i++) {
            columns.add(meta.getColumnName(i) + " " + meta.getColumnTypeName(i));
        }
        return String.join(", ", columns);
    }

    static String hash(String person) {
        try {
            return HexFormat.of().withUpperCase().formatHex(MessageDigest.getInstance("SHA-256").digest((person + "@example.com").getBytes(UTF_8)));
        } catch (java.security.NoSuchAlgorithmException e) {
            throw new AssertionError(e);
        }
    }

    static void expect(String what, Object want, Callable<Object> action) {
        Object got = outcome(action);
        report(Objects.equals(got, want), what, got, want);
    }

    static void expectError(String what, String words, Callable<Object> action) {
        Object got = outcome(action);
        report(got instanceof SQLException e && e.getMessage().contains(words), what, got, "an error with: " + words);
    }

    static Object outcome(Callable<Object> action) {
        try {
            return action.call();
        } catch (Exception e) {
            return e;
        }
    }

    static void report(boolean ok, String what, Object got, Object want) {
        failed |= !ok;
        System.out.println(ok ? "ok   " + what + ": " + got : "FAIL " + what + ": got " + got + ", want " + want);
    }
}
