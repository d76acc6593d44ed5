package pgstrata.bridge.protocol;

/** Sends SQL to pgstrata for analysis. A NUL character ends each text, and a long text is sent in chunks. */
public final class ChunkedSqlWriter {
    private static final int CHUNK_LENGTH = 256 << 10;

    private final Channel channel;
    private final StringBuilder unsent = new StringBuilder();

    public ChunkedSqlWriter(Channel channel) {
        this.channel = channel;
    }

    public void add(String sql) {
        for (int start = 0; start < sql.length(); start += CHUNK_LENGTH) {
            unsent.append(sql, start, Math.min(start + CHUNK_LENGTH, sql.length()));
            if (unsent.length() >= CHUNK_LENGTH) {
                channel.send(JsonObject.event("sql").with("sql", takeLastChunk()));
            }
        }
        unsent.append('\0');
    }

    /** The last chunk, which is sent inside the entry that the texts belong to. */
    public String takeLastChunk() {
        String rest = unsent.toString();
        unsent.setLength(0);
        return rest;
    }
}
