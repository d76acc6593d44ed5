package pgstrata.bridge.protocol;

import java.io.BufferedOutputStream;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Base64;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;

/** The two line formats: a command is Base64 words between spaces, and a log entry is a JSON object. */
public final class LineTransport {
    static final String ABANDON = "abandon";

    private static final long WATCH_INTERVAL_MS = 100;
    private static final int OUTPUT_BUFFER_BYTES = 1 << 16;

    private final BufferedReader input;
    private final OutputStream output;
    /** Held by the thread that is reading. */
    private final Lock reading = new ReentrantLock(true);
    /** The commands that the watcher has read. */
    private final BlockingQueue<List<String>> readAhead = new LinkedBlockingQueue<>();

    private Runnable onDisconnect;
    private volatile boolean isRequestOver;
    private volatile long receivedCount;

    public LineTransport(InputStream input, OutputStream output) {
        this.input = new BufferedReader(new InputStreamReader(input, StandardCharsets.US_ASCII));
        this.output = new BufferedOutputStream(output, OUTPUT_BUFFER_BYTES);
    }

    /**
     * Notices if the commands end before the request does, even in the middle of a long changeset. Only then does
     * another thread read them, since passing each from thread to thread would slow a long run of short changesets.
     */
    public void listen(Runnable onDisconnect) {
        this.onDisconnect = onDisconnect;
        Thread watcher = new Thread(() -> {
            try {
                while (!isRequestOver) {
                    long before = receivedCount;
                    Thread.sleep(WATCH_INTERVAL_MS);
                    if (receivedCount == before && !isRequestOver && reading.tryLock()) {
                        try {
                            readAhead.add(read());
                        } finally {
                            reading.unlock();
                        }
                    }
                }
            } catch (InterruptedException ended) {
                // There is nothing left to watch.
            }
        });
        watcher.setDaemon(true);
        watcher.start();
    }

    public List<String> receive() throws InterruptedException {
        receivedCount++;
        List<String> command = readAhead.poll();
        if (command != null) {
            return command;
        }
        reading.lockInterruptibly();
        try {
            return readAhead.isEmpty() ? read() : readAhead.remove();
        } finally {
            reading.unlock();
        }
    }

    private List<String> read() {
        String line = null;
        try {
            line = input.readLine();
        } catch (IOException broken) {
            // A broken channel means the same as a closed one.
        }
        if (line == null) {
            if (!isRequestOver) {
                onDisconnect.run();
            }
            return Collections.singletonList(ABANDON);
        }
        List<String> words = new ArrayList<>();
        for (String word : line.split(" ", -1)) {
            words.add(new String(Base64.getDecoder().decode(word), StandardCharsets.UTF_8));
        }
        isRequestOver |= words.get(0).equals(ABANDON);
        return words;
    }

    public void send(Map<String, Object> entry) {
        try {
            output.write((Json.of(entry) + '\n').getBytes(StandardCharsets.UTF_8));
            // The steps of a plan come in a row, and the plan's own entry follows them.
            if (!"planned".equals(entry.get("event"))) {
                output.flush();
            }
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
