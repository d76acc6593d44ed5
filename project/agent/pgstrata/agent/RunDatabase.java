package pgstrata.agent;

import java.io.UnsupportedEncodingException;
import java.net.URLDecoder;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The database of the surrounding {@code pgstrata run}, and which URLs it takes the place of. */
final class RunDatabase {
    private static final String VARIABLE = "PGSTRATA_JDBC_URL";
    static final String WAY_OUT = "To work on the configured database, run this outside `pgstrata run`.";

    private static final Pattern WITH_LOGIN = Pattern.compile("(.*)\\?user=(.*)&password=(.*)");
    /** These lead to no database that outlasts the build. */
    private static final List<String> HARMLESS = Arrays.asList(
            "offline:",
            "hibernate:",
            "jdbc:h2:mem:",
            "jdbc:hsqldb:mem:",
            "jdbc:derby:memory:",
            "jdbc:sqlite::memory:",
            "jdbc:tc:",
            "jdbc:pgstrata:");
    /** The parameters that change what a changeset does. The others are about reaching the user's own server. */
    private static final Pattern SESSION_PARAMETER =
            Pattern.compile("[?&]((?:currentSchema|options|stringtype)=[^&]*)");

    private static final Pattern SCHEME = Pattern.compile("jdbc:[\\w-]+");

    final String url;
    final String username;
    final String password;

    private RunDatabase(Matcher parts) throws UnsupportedEncodingException {
        url = parts.group(1);
        username = URLDecoder.decode(parts.group(2), "UTF-8");
        password = URLDecoder.decode(parts.group(3), "UTF-8");
    }

    /** Null outside a run, as for a later build in a daemon that a run has started. */
    static RunDatabase find() {
        String value = System.getenv(VARIABLE);
        if (value == null || value.isEmpty()) {
            return null;
        }
        Matcher parts = WITH_LOGIN.matcher(value);
        if (!parts.matches()) {
            throw refusal(VARIABLE + " is not as `pgstrata run` has set it");
        }
        try {
            return new RunDatabase(parts);
        } catch (UnsupportedEncodingException impossible) {
            throw new AssertionError(impossible);
        }
    }

    /** The URL to use in the place of a configured one, which may be null. Returns null if that is to stay. */
    String urlFor(String configured) {
        String given = configured == null ? "" : configured.trim();
        if (HARMLESS.stream().anyMatch(given::startsWith)) {
            return null;
        }
        Matcher scheme = SCHEME.matcher(given);
        if (scheme.lookingAt() && !scheme.group().equals("jdbc:postgresql")) {
            throw refusal("Liquibase is configured for " + scheme.group() + ", and the run's database is PostgreSQL");
        }
        StringBuilder replaced = new StringBuilder(url);
        for (Matcher found = SESSION_PARAMETER.matcher(given); found.find(); ) {
            replaced.append(replaced.length() == url.length() ? '?' : '&').append(found.group(1));
        }
        return replaced.toString();
    }

    static RuntimeException flowRefusal() {
        return refusal("a flow file can name databases of its own");
    }

    static RuntimeException refusal(String cause) {
        return new IllegalStateException("pgstrata has stopped Liquibase: " + cause + ". " + WAY_OUT);
    }
}
