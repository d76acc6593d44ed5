package pgstrata.bridge;

import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.function.Consumer;

/** The bridge's side of its talk with pgstrata. {@code docs/formats.md} lists the commands and entries. */
final class Channel {
    private final Callable<List<String>> commands;
    private final Consumer<Map<String, Object>> log;
    /** Whether pgstrata has ended the request at a pause, having got what it wanted. */
    boolean isAbandoned;

    Channel(Callable<List<String>> commands, Consumer<Map<String, Object>> log) {
        this.commands = commands;
        this.log = log;
    }

    List<String> receive() throws Exception {
        List<String> command = commands.call();
        if (command.get(0).equals(Wire.ABANDON)) {
            isAbandoned = true;
            throw new CancellationException();
        }
        return command;
    }

    /** The entry that ends a request. {@code problem} is null if it went well. See {@link Failure#describe}. */
    Map<String, Object> lastEntry(Throwable problem, String lastFile) {
        return problem == null || isAbandoned
                ? Fields.of("event", "finished")
                : Failure.describe(problem, lastFile);
    }

    void send(String event, Object... pairs) {
        log.accept(Fields.add(Fields.of("event", event), pairs));
    }

    void send(Map<String, Object> entry) {
        log.accept(entry);
    }
}
