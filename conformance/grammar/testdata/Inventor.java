import io.trino.grammar.sql.SqlBaseLexer;
import io.trino.grammar.sql.SqlBaseParser;
import java.util.*;
import org.antlr.v4.runtime.atn.*;

/**
 * Makes up a statement by a random walk through the automaton of Trino's grammar,
 * so that the tests do not depend on what their author thought of.
 */
class Inventor {
    static final ATN GRAMMAR = SqlBaseParser._ATN;
    /** For each state, the fewest tokens that finish its rule. */
    static final int[] SHORTEST = shortest();
    static final Map<String, List<String>> SAMPLES = Map.ofEntries(
            Map.entry("IDENTIFIER", List.of("a", "b", "T", "f")),
            Map.entry("QUOTED_IDENTIFIER", List.of("\"Q\"", "\"select\"")),
            Map.entry("STRING", List.of("'s'", "'!'")),
            Map.entry("UNICODE_STRING", List.of("U&'u'")),
            Map.entry("DOLLAR_STRING", List.of("$$\nbody\n$$")),
            Map.entry("BINARY_LITERAL", List.of("X'0a'")),
            Map.entry("INTEGER_VALUE", List.of("1", "20")),
            Map.entry("DECIMAL_VALUE", List.of("1.5")),
            Map.entry("DOUBLE_VALUE", List.of("1e3")),
            Map.entry("NEQ", List.of("<>", "!=")));
    /** The keywords that most often leave a parser in doubt when used as names. */
    static final List<String> AWKWARD = List.of(("all any array at auto both copartition current day default descriptor double"
            + " fetch filter final first format if interval json key last lateral limit local match measures nested offset over"
            + " overlaps partition path pivot position precision range returning role row rows session set substring symmetric"
            + " tablesample time timestamp to unbounded unique user value window").split(" "));

    final Random random;
    final List<String> tokens = new ArrayList<>();

    Inventor(long seed) {
        random = new Random(new SplittableRandom(seed).nextLong());
    }

    String statement() {
        switch (random.nextInt(4)) {
            case 0 -> walk(SqlBaseParser.RULE_statement, 0);
            case 1 -> walk(SqlBaseParser.RULE_rootQuery, 0);
            case 2 -> {
                tokens.add("SELECT * FROM");
                walk(SqlBaseParser.RULE_relation, 0);
            }
            default -> {
                tokens.add("SELECT");
                walk(SqlBaseParser.RULE_selectItem, 0);
            }
        }
        return String.join(" ", tokens);
    }

    void walk(int rule, int depth) {
        if (rule == SqlBaseParser.RULE_identifier) {
            switch (random.nextInt(10)) {
                case 0 -> walk(SqlBaseParser.RULE_nonReserved, depth);
                case 1, 2 -> tokens.add(pick(AWKWARD));
                case 3 -> tokens.add(pick(SAMPLES.get("QUOTED_IDENTIFIER")));
                default -> tokens.add(pick(SAMPLES.get("IDENTIFIER")));
            }
            return;
        }
        ATNState state = GRAMMAR.ruleToStartState[rule];
        while (!(state instanceof RuleStopState)) {
            // The longer and deeper the text, the likelier the shortest way out.
            boolean loop = state instanceof StarLoopEntryState || state instanceof PlusLoopbackState;
            boolean hurry = random.nextInt(60) < tokens.size() + depth || loop && random.nextBoolean();
            List<Transition> ways = List.of(state.getTransitions());
            int least = ways.stream().mapToInt(way -> cost(way, SHORTEST)).min().orElseThrow();
            Transition way = pick(ways.stream().filter(w -> !hurry || cost(w, SHORTEST) == least).toList());
            state = way.target;
            if (way instanceof RuleTransition call) {
                walk(call.ruleIndex, depth + 1);
                state = call.followState;
            } else if (way instanceof WildcardTransition) {
                tokens.add("left");
            } else if (!way.isEpsilon()) {
                tokens.add(spell(pick(way.label().toList())));
            }
        }
    }

    String spell(int token) {
        String literal = SqlBaseLexer.VOCABULARY.getLiteralName(token);
        String name = SqlBaseLexer.VOCABULARY.getSymbolicName(token);
        return literal != null ? literal.substring(1, literal.length() - 1) : pick(SAMPLES.get(name));
    }

    <T> T pick(List<T> items) {
        return items.get(random.nextInt(items.size()));
    }

    static int cost(Transition way, int[] shortest) {
        int rest = shortest[way.target.stateNumber];
        return way instanceof RuleTransition call ? rest + shortest[call.followState.stateNumber] : rest + (way.isEpsilon() ? 0 : 1);
    }

    static int[] shortest() {
        int[] shortest = GRAMMAR.states.stream().mapToInt(state -> state instanceof RuleStopState ? 0 : 1_000_000).toArray();
        for (int[] before = null; !Arrays.equals(before, shortest); ) {
            before = shortest.clone();
            for (ATNState state : GRAMMAR.states.reversed()) {
                for (Transition way : state.getTransitions()) {
                    shortest[state.stateNumber] = Math.min(shortest[state.stateNumber], cost(way, shortest));
                }
            }
        }
        return shortest;
    }
}
