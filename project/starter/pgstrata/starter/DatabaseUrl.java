package pgstrata.starter;

import java.io.UnsupportedEncodingException;
import java.net.URLEncoder;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A JDBC or R2DBC URL for PostgreSQL, in its parts. */
final class DatabaseUrl {
    private static final Pattern PLAIN = Pattern.compile(
            "((?:jdbc|r2dbc):(?:[\\w-]+:)?postgres(?:ql)?:)(?://(?:[^/@?]*@)?([^/?]*)/?)?([^?]*)(?:\\?(.*))?");
    /** These stand for a server that a library starts. */
    private static final Pattern PROVIDED =
            Pattern.compile("jdbc:(?:tc:(?:postg|pgv|times)|pgstrata:)[^?]*(?:\\?(.*))?");

    private static final Pattern OF_THE_WAY =
            Pattern.compile("(?i)(ssl|gss|socketFactory|cloudSql|TC_|PG|host|port|service|password|channelBinding).*");

    /** The host and the port. It is empty if the URL stands for whatever server is provided. */
    final String address;

    final String database;
    private final String scheme;
    private final String query;

    private DatabaseUrl(String scheme, String address, String database, String query) {
        this.scheme = scheme;
        this.address = address;
        this.database = database;
        this.query = query == null ? "" : query;
    }

    /** Null for the URL of any other database. */
    static DatabaseUrl parse(String text) {
        Matcher provided = PROVIDED.matcher(text);
        if (provided.matches()) {
            return provided(provided.group(1));
        }
        Matcher plain = PLAIN.matcher(text);
        if (!plain.matches()) {
            return null;
        }
        String address = plain.group(2) == null || plain.group(2).isEmpty() ? "localhost" : plain.group(2);
        address = address.replace(Request.HOST, "localhost") + (address.contains(":") ? "" : ":5432");
        return new DatabaseUrl(plain.group(1), address, plain.group(3), plain.group(4));
    }

    static DatabaseUrl provided(String query) {
        return new DatabaseUrl("jdbc:postgresql:", "", "", query);
    }

    static boolean isAny(String text) {
        return text.startsWith("jdbc:") || text.startsWith("r2dbc:");
    }

    static boolean isInMemory(String text) {
        return text.matches("\\w+:(h2:(///)?mem|hsqldb:mem|derby:memory|sqlite::memory).*");
    }

    /** The same on pgstrata's server. {@code main} is the URL whose database is the one that is built. */
    String redirected(DatabaseUrl main) {
        StringBuilder url = new StringBuilder(scheme + "//" + Request.HOST + ":" + Request.PORT + "/");
        url.append(address.isEmpty() || database.equals(main.database) ? encode(Request.DATABASE) : database);
        char separator = '?';
        for (String parameter : query.split("&")) {
            if (!parameter.isEmpty() && !OF_THE_WAY.matcher(parameter).matches()) {
                url.append(separator).append(parameter);
                separator = '&';
            }
        }
        return url.toString();
    }

    private static String encode(String text) {
        try {
            return URLEncoder.encode(text, "UTF-8");
        } catch (UnsupportedEncodingException impossible) {
            throw new IllegalStateException(impossible);
        }
    }
}
