package pgstrata.jdbc;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.Proxy;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * This JVM's own {@code pgstrata serve}. It ends with its standard input, and so with the JVM, however that ends. No
 * shutdown hook hurries it, since other hooks may still use their databases.
 */
final class Server {
    private static final int OVERLOADED = 429;
    private static final int OVERLOADED_ATTEMPTS = 600;
    private static final long RETRY_MS = 100;

    private static Server shared;

    private final Process process;
    private final String url;
    private final String token;
    private final Map<String, String> states = new ConcurrentHashMap<>();

    private Server() throws IOException, SQLException {
        Path testJvm = TestJvm.describe();
        ProcessBuilder builder = new ProcessBuilder(
                Binary.find(setting("binary", null)),
                "serve",
                "--json",
                "--quiet",
                "--until-stdin-closes",
                "--per-state=" + setting("pool", "2"),
                "--max-leases=1000",
                "--test-jvm=" + testJvm);
        for (String name : List.of("profile", "scope")) {
            builder.environment().compute(variable(name), (key, old) -> setting(name, null));
        }
        String greeting;
        try {
            process =
                    builder.directory(Path.of(setting("project", ".")).toFile()).start();
            greeting = greeting(process);
        } finally {
            Files.delete(testJvm);
        }
        Json answer = Json.parse(greeting);
        url = answer.text("url");
        if (url == null) {
            throw problem(answer);
        }
        token = Files.readString(Path.of(answer.text("token_file"))).trim();
    }

    private static String greeting(Process process) throws IOException {
        // A test runner may use this JVM's own streams for its protocol, so the server gets none of them.
        Thread warnings =
                new Thread(() -> lines(process.getErrorStream()).lines().forEach(line -> System.err.println(line)));
        warnings.setDaemon(true);
        warnings.start();
        return String.valueOf(lines(process.getInputStream()).readLine());
    }

    static synchronized Server get() throws SQLException {
        try {
            shared = shared != null && shared.process.isAlive() ? shared : new Server();
            return shared;
        } catch (IOException cause) {
            throw new SQLException(
                    "cannot start pgstrata; add the dependency pgstrata:pgstrata-binary with your platform's "
                            + "classifier, put pgstrata on PATH, or name it in the system property pgstrata.binary: "
                            + cause.getMessage(),
                    "08001",
                    cause);
        }
    }

    /** A recipe's inputs are checked once, so that all of this JVM's tests see the same state. */
    Json lease(String recipe, String application, long ttlSeconds) throws SQLException {
        String start = "{\"ttl_seconds\":" + ttlSeconds;
        String wish = (recipe.isEmpty() ? "" : ",\"recipe\":" + Json.of(recipe))
                + (application == null ? "" : ",\"application\":" + application);
        if (states.containsKey(wish)) {
            try {
                return call("POST", "/leases", start + ",\"state\":" + Json.of(states.get(wish)) + "}");
            } catch (SQLException gone) {
                // It has been evicted, or has steps that must run each time.
            }
        }
        Json lease = call("POST", "/leases", start + wish + "}");
        states.put(wish, lease.text("state_id"));
        return lease;
    }

    Json call(String method, String path, String body) throws SQLException {
        try {
            for (int attempt = 1; ; attempt++) {
                HttpURLConnection http = (HttpURLConnection)
                        URI.create(url + "/v1" + path).toURL().openConnection(Proxy.NO_PROXY);
                http.setRequestMethod(method);
                http.setRequestProperty("Authorization", "Bearer " + token);
                if (body != null) {
                    http.setDoOutput(true);
                    try (OutputStream output = http.getOutputStream()) {
                        output.write(body.getBytes(StandardCharsets.UTF_8));
                    }
                }
                int status = http.getResponseCode();
                try (InputStream input = status < 400 ? http.getInputStream() : http.getErrorStream()) {
                    Json answer =
                            Json.parse(input == null ? "" : new String(input.readAllBytes(), StandardCharsets.UTF_8));
                    if (status < 400) {
                        return answer;
                    } else if (status != OVERLOADED || attempt == OVERLOADED_ATTEMPTS) {
                        throw problem(answer);
                    }
                }
                Thread.sleep(RETRY_MS);
            }
        } catch (IOException cause) {
            throw new SQLException("pgstrata does not answer: " + cause.getMessage(), "08001", cause);
        } catch (InterruptedException cause) {
            Thread.currentThread().interrupt();
            throw new SQLException("interrupted while waiting for pgstrata", "08001", cause);
        }
    }

    private static SQLException problem(Json answer) {
        Json error = answer.object("error");
        String message = error.text("message");
        return new Refusal(
                message == null ? "it has ended" : message + "\n" + error.text("hint"),
                error.object("details").text("cause"));
    }

    private static String setting(String name, String usual) {
        String variable = System.getenv(variable(name));
        return System.getProperty("pgstrata." + name, variable == null ? usual : variable);
    }

    private static String variable(String name) {
        return "PGSTRATA_" + name.toUpperCase(Locale.ROOT);
    }

    private static BufferedReader lines(InputStream input) {
        return new BufferedReader(new InputStreamReader(input, StandardCharsets.UTF_8));
    }

    static final class Refusal extends SQLException {
        private static final long serialVersionUID = 1;

        /** The error's {@code details.cause}, or null. */
        final String reason;

        Refusal(String message, String reason) {
            super("pgstrata: " + message, "08001");
            this.reason = reason;
        }
    }
}
