package pgstrata.bridge.session;

import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Tells by a statement's first word when a {@link StatementProbe} may query the session. */
enum StatementKind {
    /** It begins or ends a transaction. */
    TRANSACTION,
    /** It reads no table, and may behave differently after a query or in a transaction. */
    SESSION,
    /** It writes rows. */
    WRITE,
    OTHER;

    private static final Pattern FIRST_WORD =
            Pattern.compile("(?:\\s++|--[^\\n]*+|/\\*.*?\\*/)*+(\\w*)", Pattern.DOTALL);

    static StatementKind of(String sql) {
        Matcher matcher = FIRST_WORD.matcher(sql);
        String word = matcher.lookingAt() ? matcher.group(1).toLowerCase(Locale.ROOT) : "";
        if (word.matches("begin|start|commit|end|rollback|abort")) {
            return TRANSACTION;
        } else if (word.matches("set|reset|show|discard|lock|declare|savepoint|release|prepare")) {
            return SESSION;
        }
        return word.matches("insert|update|delete|merge") ? WRITE : OTHER;
    }
}
