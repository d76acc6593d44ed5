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
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * A {@code pgstrata serve} of this JVM's. It ends with its standard input, and so with the JVM, however that ends. No
 * shutdown hook hurries it, since other hooks may still use their databases.
 */
final class Server {
    private static final int OVERLOADED = 429;
    private static final int OVERLOADED_ATTEMPTS = 600;
    private static final long RETRY_MS = 100;

    /** By the folder that they were started in. */
    private static final Map<Path, Server> RUNNING = new HashMap<>();

    private final Process process;
    private final String url;
    private final String token;
    private final Map<String, String> states = new ConcurrentHashMap<>();

    /** {@code command} is one from {@link #command}. */
    Server(ProcessBuilder command) throws IOException, SQLException {
        process = start(command);
        Json answer = Json.parse(greeting(process));
        url = answer.text("url");
        if (url == null) {
            throw problem(answer);
        }
        token = Files.readString(Path.of(answer.text("token_file"))).trim();
    }

    /** Starts in {@code project}, which is also what relative paths in the settings start from. */
    static ProcessBuilder command(Path project, String... options) throws IOException {
        String program = Binary.find(setting("binary", null));
        ProcessBuilder builder = new ProcessBuilder(
                // A bare name is looked for on PATH.
                program.contains("/") ? project.resolve(program).toString() : program,
                "serve",
                "--json",
                "--quiet",
                "--until-stdin-closes");
        builder.command().addAll(List.of(options));
        for (String name : List.of("profile", "scope")) {
            builder.environment().compute(variable(name), (key, old) -> setting(name, null));
        }
        for (String name : List.of("store", "tools")) {
            builder.environment()
                    .computeIfPresent(
                            variable(name),
                            (key, path) -> path.isEmpty()
                                    ? path
                                    : project.resolve(path).toString());
        }
        return builder.directory(project.toFile());
    }

    private static Server forTests(Path folder, List<String> hiddenVariables) throws IOException, SQLException {
        Path testJvm = TestJvm.describe();
        try {
            ProcessBuilder command = command(
                    projectFolder(),
                    "--per-state=" + setting("pool", "2"),
                    "--max-leases=1000",
                    "--test-jvm=" + testJvm);
            command.environment().keySet().removeAll(hiddenVariables);
            return new Server(command.directory(folder.toFile()));
        } finally {
            Files.delete(testJvm);
        }
    }

    private static Process start(ProcessBuilder builder) throws IOException {
        try {
            return builder.start();
        } catch (IOException cause) {
            throw new IOException(
                    cause.getMessage() + ". Check the settings pgstrata.binary and pgstrata.project.", cause);
        }
    }

    private static String greeting(Process process) throws IOException {
        // A test runner may use this JVM's own streams for its protocol, so the server gets none of them.
        Thread warnings =
                new Thread(() -> lines(process.getErrorStream()).lines().forEach(line -> System.err.println(line)));
        warnings.setDaemon(true);
        warnings.start();
        return String.valueOf(lines(process.getInputStream()).readLine());
    }

    static Path projectFolder() {
        return Path.of(setting("project", ".")).toAbsolutePath();
    }

    /** The server for the project's own recipes. */
    static Server get() throws SQLException {
        return in(projectFolder(), List.of());
    }

    /** {@code hiddenVariables} are those that must not override the folder's pgstrata.yaml. */
    static synchronized Server in(Path folder, List<String> hiddenVariables) throws SQLException {
        try {
            if (!RUNNING.containsKey(folder) || !RUNNING.get(folder).process.isAlive()) {
                RUNNING.put(folder, forTests(folder, hiddenVariables));
            }
            return RUNNING.get(folder);
        } catch (IOException cause) {
            throw new SQLException("cannot start pgstrata: " + cause.getMessage(), "08001", cause);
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

    /** Returns once the server has removed its databases and ended. */
    void stop() {
        try {
            process.getOutputStream().close();
        } catch (IOException ended) {
            // Only a server that has ended has no input left to close.
        }
        process.onExit().join();
    }

    private static SQLException problem(Json answer) {
        Json error = answer.object("error");
        String message = error.text("message");
        return new Refusal(
                message,
                error.text("hint"),
                error.text("code"),
                error.object("details").text("cause"));
    }

    static String setting(String name, String usual) {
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

        /** Why the application can do what pgstrata has refused, or null if it would fail too. */
        final String obstacle;

        Refusal(String message, String hint, String code, String cause) {
            super("pgstrata: " + (message == null ? "it has ended" : message + "\n" + hint), "08001");
            if ("needs_application".equals(cause)) {
                obstacle = "a custom change needs the running application";
            } else {
                obstacle = "project_undecided".equals(code) ? message : null;
            }
        }
    }
}
