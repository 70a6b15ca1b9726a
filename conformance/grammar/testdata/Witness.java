import static java.nio.charset.StandardCharsets.UTF_8;

import io.trino.grammar.sql.SqlBaseLexer;
import io.trino.grammar.sql.SqlBaseParser;
import io.trino.sql.parser.ParsingException;
import io.trino.sql.parser.SqlParser;
import io.trino.sql.tree.*;
import java.io.*;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.*;
import java.util.stream.IntStream;
import org.antlr.v4.runtime.*;
import org.antlr.v4.runtime.tree.Trees;

/**
 * Answers questions about the release of Trino's parser that is on the class path.
 * A question is a line: a verb, a space and a text in hexadecimal. An answer is a
 * line of texts in hexadecimal.
 */
public class Witness {
    public static void main(String[] args) throws Exception {
        var hex = HexFormat.of();
        var in = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        for (String line; (line = in.readLine()) != null; ) {
            String[] question = line.split(" ", 2);
            String text = new String(hex.parseHex(question[1]), UTF_8);
            List<String> answer = switch (question[0]) {
                case "parse" -> parse(text);
                case "fold" -> List.of(QualifiedName.of(text).toString());
                case "column" -> List.of(columnKey(text));
                case "invent" -> List.of(new Inventor(Long.parseLong(text)).statement());
                case "keywords" -> keywords();
                case "rules" -> text.isEmpty() ? allRules() : rulesUsed(text);
                default -> throw new IllegalArgumentException(question[0]);
            };
            System.out.println(String.join(" ", answer.stream().map(s -> hex.formatHex(s.getBytes(UTF_8))).toList()));
        }
    }

    /** Returns "refused" and the error, or a digest of the tree and the names in it. */
    static List<String> parse(String sql) throws Exception {
        Statement statement;
        try {
            statement = new SqlParser().createStatement(sql);
        } catch (ParsingException e) {
            return List.of("refused", e.getMessage());
        } catch (RuntimeException e) {
            return List.of("refused", e.toString());
        }
        var walk = new Witness();
        walk.visit(statement, false);
        walk.names.addFirst(Integer.toString(walk.shape.toString().hashCode()));
        return walk.names;
    }

    final List<String> names = new ArrayList<>();
    final StringBuilder shape = new StringBuilder();
    final Set<Node> seen = Collections.newSetFromMap(new IdentityHashMap<>());

    /** Walks by reflection, because Trino's own getChildren leaves parts out. */
    void visit(Object value, boolean isExpression) throws Exception {
        if (value instanceof Optional<?> optional) {
            visit(optional.orElse(null), isExpression);
        } else if (value instanceof Collection<?> items) {
            for (Object item : items) {
                visit(item, isExpression);
            }
        } else if (value instanceof byte[] bytes) {
            shape.append(Arrays.toString(bytes));
        } else if (value == null || value instanceof Enum || value instanceof QualifiedName || !value.getClass().getName().startsWith("io.trino.")) {
            shape.append(value);
        } else if (!(value instanceof NodeLocation) && (!(value instanceof Node node) || seen.add(node))) {
            name(value, isExpression);
            shape.append(value.getClass().getSimpleName()).append('(');
            for (Class<?> type = value.getClass(); type.getName().startsWith("io.trino."); type = type.getSuperclass()) {
                for (Field field : type.getDeclaredFields()) {
                    if (!Modifier.isStatic(field.getModifiers())) {
                        field.setAccessible(true);
                        visit(field.get(value), holdsExpressions(field));
                    }
                }
            }
            shape.append(')');
        }
    }

    static boolean holdsExpressions(Field field) {
        return field.getGenericType().getTypeName().contains("tree.Expression") || field.getDeclaringClass() == TableFunctionArgument.class && field.getName().equals("value");
    }

    void name(Object node, boolean isExpression) {
        switch (node) {
            case Table table -> names.add("table " + table.getName());
            case Identifier column when isExpression -> names.add("column " + QualifiedName.of(column.getValue()));
            case FunctionCall call -> names.add("call " + call.getName());
            case TableFunctionInvocation call -> names.add("call " + call.getName());
            case IfExpression _ -> names.add("call if");
            case NullIfExpression _ -> names.add("call nullif");
            case CoalesceExpression _ -> names.add("call coalesce");
            case TryExpression _ -> names.add("call try");
            case Format _ -> names.add("call format");
            case Parameter _ -> names.add("parameter");
            default -> {
                if (node.getClass().getSimpleName().endsWith("MethodCall")) {
                    names.add("method");
                }
            }
        }
    }

    /** Maps each character as String.equalsIgnoreCase does before it compares. */
    static String columnKey(String name) {
        int[] key = name.codePoints().map(c -> Character.toLowerCase(Character.toUpperCase(c))).toArray();
        return new String(key, 0, key.length);
    }

    static List<String> keywords() {
        return IntStream.rangeClosed(1, SqlBaseLexer.VOCABULARY.getMaxTokenType())
                .mapToObj(SqlBaseLexer.VOCABULARY::getLiteralName)
                .filter(literal -> literal != null && literal.matches("'\\w+'"))
                .map(literal -> literal.replace("'", ""))
                .toList();
    }

    /** Returns the grammar's rules, or the alternatives of those that label them. */
    static List<String> allRules() {
        List<Class<?>> contexts = List.of(SqlBaseParser.class.getDeclaredClasses());
        return contexts.stream()
                .filter(c -> contexts.stream().noneMatch(other -> other.getSuperclass() == c))
                .map(Class::getSimpleName)
                .toList();
    }

    static List<String> rulesUsed(String sql) {
        var parser = new SqlBaseParser(new CommonTokenStream(new SqlBaseLexer(CharStreams.fromString(sql))));
        parser.removeErrorListeners();
        var tree = parser.singleStatement();
        if (parser.getNumberOfSyntaxErrors() > 0) {
            return List.of();
        }
        return Trees.getDescendants(tree).stream().map(n -> n.getClass().getSimpleName()).distinct().toList();
    }
}
