import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.List;

/** Prints the first column of each statement's result. Arguments: URL STATEMENT... */
class Statements {
    public static void main(String[] args) throws SQLException {
        try (var connection = DriverManager.getConnection(args[0])) {
            for (String sql : List.of(args).subList(1, args.length)) {
                try (var statement = connection.createStatement()) {
                    if (statement.execute(sql)) {
                        for (var rows = statement.getResultSet(); rows.next(); ) {
                            System.out.println(rows.getString(1));
                        }
                    }
                }
            }
        }
    }
}
