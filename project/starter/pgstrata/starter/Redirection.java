package pgstrata.starter;

import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.springframework.core.env.ConfigurableEnvironment;
import org.springframework.core.env.EnumerablePropertySource;
import org.springframework.core.env.PropertySource;
import org.springframework.core.env.SystemEnvironmentPropertySource;

/**
 * Points the settings for an application's own server at pgstrata's. If any leads to another server, the application is
 * not started.
 */
final class Redirection {
    static final String REMEDY =
            "Choose a --profile without that database, or write a recipe that names the changelog and leave out"
                    + " --start-application.";
    private static final String USUAL_KEY = "spring.datasource.url";
    /** A variable may be all that sets them. The first that is set names the main database. */
    private static final List<String> USUAL_KEYS = Arrays.asList(
            "spring.liquibase.url",
            "spring.datasource.hikari.jdbc-url",
            USUAL_KEY,
            "spring.flyway.url",
            "spring.r2dbc.url");

    private final ConfigurableEnvironment environment;
    private final Map<String, Object> overrides;
    private DatabaseUrl main;
    /** The user that the superuser stands in for, since the server has no such role. */
    private String replacedUser;

    Redirection(ConfigurableEnvironment environment, Map<String, Object> overrides) {
        this.environment = environment;
        this.overrides = overrides;
    }

    static boolean isOurs(String address) {
        return address.replace(Request.HOST, "localhost").equals("localhost:" + Request.PORT);
    }

    /** It may be called again, for settings that have been added since. */
    void apply() {
        Map<String, DatabaseUrl> urls = findUrls();
        if (main == null) {
            if (urls.isEmpty()) {
                urls.put(USUAL_KEY, DatabaseUrl.provided(null));
            }
            String key = urls.keySet().stream()
                    .filter(own ->
                            USUAL_KEYS.contains(own) || urls.get(own).database.equals(Request.DATABASE))
                    .findFirst()
                    .orElse(urls.keySet().iterator().next());
            main = urls.get(key);
            String user = value("spring.liquibase.user");
            user = user == null ? value(userKey(key.startsWith("spring.liquibase.") ? USUAL_KEY : key)) : user;
            replacedUser = Request.ROLES.contains(user) ? null : user;
        }
        Map<String, Object> found = new LinkedHashMap<>();
        urls.forEach((key, url) -> {
            if (!url.address.isEmpty() && !url.address.equals(main.address)) {
                Request.refuse(key + " leads to a second server, " + url.address, REMEDY);
            }
            found.put(key, url.redirected(main));
            if (url.address.isEmpty() && key.startsWith("spring.")) {
                found.put(key.replaceFirst("[\\w-]+$", "driver-class-name"), "org.postgresql.Driver");
            }
            replaceLogin(userKey(key), !key.startsWith("spring.liquibase."), found);
        });
        replaceLogin("spring.liquibase.user", false, found);
        overrides.putAll(found);
    }

    private Map<String, DatabaseUrl> findUrls() {
        Set<String> keys = new LinkedHashSet<>(USUAL_KEYS);
        for (PropertySource<?> source : environment.getPropertySources()) {
            // A variable that no key stands for may be meant for another program.
            if (source instanceof EnumerablePropertySource && !(source instanceof SystemEnvironmentPropertySource)) {
                keys.addAll(Arrays.asList(((EnumerablePropertySource<?>) source).getPropertyNames()));
            }
        }
        keys.removeAll(overrides.keySet());
        Map<String, DatabaseUrl> urls = new LinkedHashMap<>();
        for (String key : keys) {
            String text = value(key);
            DatabaseUrl url = text == null ? null : DatabaseUrl.parse(text.trim());
            if (text != null && text.contains("${") && USUAL_KEYS.contains(key)) {
                urls.put(key, DatabaseUrl.provided(url == null ? null : text.replaceFirst("[^?]*\\??", "")));
            } else if (url != null && !isOurs(url.address)) {
                urls.put(key, url);
            } else if (url == null && text != null && DatabaseUrl.isAny(text)) {
                requireHarmless(key, text);
            }
        }
        return urls;
    }

    private static void requireHarmless(String key, String url) {
        if (!DatabaseUrl.isInMemory(url) || USUAL_KEYS.contains(key)) {
            String scheme = url.replaceFirst("(?s)^(\\w+:[\\w-]*).*", "$1");
            Request.refuse(key + " is a " + scheme + " URL, and not one for PostgreSQL", REMEDY);
        }
    }

    private void replaceLogin(String userKey, boolean isNeeded, Map<String, Object> found) {
        String user = value(userKey);
        boolean isReplaced = user == null || user.isEmpty()
                ? isNeeded
                : user.contains("${") || user.equals(replacedUser) || user.equals(Request.SUPERUSER);
        if (isReplaced) {
            found.put(userKey, Request.SUPERUSER);
            found.put(userKey.replaceFirst("[\\w-]+$", "password"), Request.PASSWORD);
        }
    }

    /** The key beside a URL's that names the user, or the one a level above it, as for a pool. */
    private String userKey(String urlKey) {
        String beside = urlKey.replaceFirst("[\\w-]+$", "");
        String above = beside.replaceFirst("[\\w-]+\\.$", "");
        for (String key : Arrays.asList(beside + "username", beside + "user", above + "username")) {
            if (value(key) != null) {
                return key;
            }
        }
        return beside + "username";
    }

    /** A placeholder that has no value stays in it. */
    private String value(String key) {
        try {
            String resolved = environment.resolvePlaceholders("${" + key + "}");
            return resolved.equals("${" + key + "}") ? null : resolved;
        } catch (RuntimeException unreadable) {
            return null;
        }
    }
}
