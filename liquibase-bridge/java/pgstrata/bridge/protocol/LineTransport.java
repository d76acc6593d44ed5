package pgstrata.bridge.protocol;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;

/** The two line formats: a command is Base64 words between spaces, and a log entry is a JSON object. */
public final class LineTransport {
    static final String ABANDON = "abandon";

    private final BufferedReader input;
    private final OutputStream output;
    private final BlockingQueue<List<String>> commands = new LinkedBlockingQueue<>();
    private volatile boolean isRequestOver;

    public LineTransport(InputStream input, OutputStream output) {
        this.input = new BufferedReader(new InputStreamReader(input, StandardCharsets.US_ASCII));
        this.output = output;
    }

    /** Reads commands in the background, so that it is noticed at once if they end before the request does. */
    public void listen(Runnable onDisconnect) {
        Thread reader = new Thread(() -> {
            try {
                for (String line = input.readLine(); line != null; line = input.readLine()) {
                    List<String> words = new ArrayList<>();
                    for (String word : line.split(" ", -1)) {
                        words.add(new String(Base64.getDecoder().decode(word), StandardCharsets.UTF_8));
                    }
                    commands.add(words);
                    isRequestOver |= words.get(0).equals(ABANDON);
                }
            } catch (IOException broken) {
                // A broken channel means the same as a closed one.
            }
            if (!isRequestOver) {
                onDisconnect.run();
            }
        });
        reader.setDaemon(true);
        reader.start();
    }

    public List<String> receive() throws InterruptedException {
        return commands.take();
    }

    public void send(Map<String, Object> entry) {
        try {
            output.write((Json.of(entry) + '\n').getBytes(StandardCharsets.UTF_8));
            output.flush();
        } catch (IOException broken) {
            throw new UncheckedIOException(broken);
        }
    }

    /** Sends the last entry, for which no one waits if the request was abandoned. */
    public void sendLast(Map<String, Object> entry) {
        isRequestOver = true;
        try {
            send(entry);
        } catch (UncheckedIOException gone) {
            // The next request has its own connection.
        }
    }
}
