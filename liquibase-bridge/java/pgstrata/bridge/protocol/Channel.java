package pgstrata.bridge.protocol;

import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.function.Consumer;

/** Receives pgstrata's commands and sends log entries during one request. {@code docs/formats.md} lists both. */
public final class Channel {
    private final Callable<List<String>> commands;
    private final Consumer<Map<String, Object>> log;
    /** Whether pgstrata has ended the request early, because it needs nothing more. */
    boolean isAbandoned;

    public Channel(Callable<List<String>> commands, Consumer<Map<String, Object>> log) {
        this.commands = commands;
        this.log = log;
    }

    public List<String> receive() throws Exception {
        List<String> command = commands.call();
        if (command.get(0).equals(LineTransport.ABANDON)) {
            isAbandoned = true;
            throw new CancellationException();
        }
        return command;
    }

    /** The entry that ends a request. {@code problem} is null if it went well. See {@link Failure#describe}. */
    public JsonObject lastEntry(Throwable problem, String lastFile) {
        return problem == null || isAbandoned ? JsonObject.event("finished") : Failure.describe(problem, lastFile);
    }

    public void send(String event) {
        log.accept(JsonObject.event(event));
    }

    public void send(Map<String, Object> entry) {
        log.accept(entry);
    }
}
