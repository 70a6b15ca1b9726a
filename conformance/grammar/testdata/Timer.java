import static java.nio.charset.StandardCharsets.UTF_8;

import io.trino.sql.parser.SqlParser;
import java.io.*;
import java.util.*;

/**
 * Reads a line of statements in hexadecimal. For each further line it parses them
 * all with the release of Trino that is on the class path, and prints how many.
 */
public class Timer {
    public static void main(String[] args) throws Exception {
        var in = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        var statements = Arrays.stream(in.readLine().trim().split(" ")).map(s -> new String(HexFormat.of().parseHex(s), UTF_8)).toList();
        var parser = new SqlParser();
        while (in.readLine() != null) {
            System.out.println(statements.stream().map(parser::createStatement).toList().size());
        }
    }
}
