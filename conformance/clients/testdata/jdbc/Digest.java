import static java.nio.charset.StandardCharsets.UTF_8;

import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.zip.CRC32;

/** Prints how many rows a query has, and the sum of the CRCs of its first column. Arguments: URL QUERY, and the milliseconds to wait for acknowledgements */
class Digest {
    public static void main(String[] args) throws SQLException, InterruptedException {
        try (var connection = DriverManager.getConnection(args[0]); var statement = connection.createStatement()) {
            long count = 0, sum = 0;
            for (var rows = statement.executeQuery(args[1]); rows.next(); count++) {
                var crc = new CRC32();
                crc.update(rows.getString(1).getBytes(UTF_8));
                sum += crc.getValue();
            }
            System.out.println(count + " " + sum);
        }
        Thread.sleep(Long.parseLong(args[2]));
        System.exit(0); // the driver's idle threads would keep Java alive for a minute
    }
}
