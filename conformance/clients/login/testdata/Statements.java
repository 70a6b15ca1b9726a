import java.sql.DriverManager;
import java.util.Arrays;
import java.util.Properties;

/**
 * Runs statements on one JDBC connection, and prints the rows.
 *
 * <p>Arguments: HOST:PORT CA_FILE USER SQL...
 * Signs in with $TRINO_PASSWORD or $TRINO_TOKEN if one is set, and else with a browser.
 */
class Statements {
    public static void main(String[] args) throws Exception {
        var settings = new Properties();
        settings.put("SSL", "true");
        settings.put("SSLTrustStorePath", args[1]);
        settings.put("user", args[2]);
        if (System.getenv("TRINO_PASSWORD") instanceof String password) {
            settings.put("password", password);
        } else if (System.getenv("TRINO_TOKEN") instanceof String token) {
            settings.put("accessToken", token);
        } else {
            settings.put("externalAuthentication", "true");
            settings.put("externalAuthenticationRedirectHandlers", "PRINT");
        }
        try (var connection = DriverManager.getConnection("jdbc:trino://" + args[0], settings)) {
            for (var sql : Arrays.copyOfRange(args, 3, args.length)) {
                try (var statement = connection.createStatement(); var rows = statement.executeQuery(sql)) {
                    while (rows.next()) {
                        System.out.println(rows.getString(1));
                    }
                }
            }
        }
    }
}
