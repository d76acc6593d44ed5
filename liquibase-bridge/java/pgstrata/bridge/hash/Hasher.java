package pgstrata.bridge.hash;

import java.io.IOException;
import java.io.InputStream;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;

/** SHA-256 over fields, each with its length in front. */
public final class Hasher {
    private static final int CHUNK_BYTES = 1 << 16;
    private static final int BUFFER_BYTES = 256;
    private static final char[] HEX_DIGITS = "0123456789abcdef".toCharArray();

    private final MessageDigest digest;
    private final byte[] buffer = new byte[BUFFER_BYTES];
    private int buffered;

    public Hasher() {
        try {
            digest = MessageDigest.getInstance("SHA-256");
        } catch (NoSuchAlgorithmException impossible) {
            throw new IllegalStateException(impossible);
        }
    }

    /** The plain SHA-256 of a stream, which it closes. */
    public static String of(InputStream stream) throws IOException {
        Hasher hasher = new Hasher();
        try (InputStream input = stream) {
            byte[] chunk = new byte[CHUNK_BYTES];
            for (int count = input.read(chunk); count >= 0; count = input.read(chunk)) {
                hasher.digest.update(chunk, 0, count);
            }
        }
        return hasher.finish();
    }

    /** Every {@code char} counts, a lone surrogate too, which UTF-8 would turn into a question mark. */
    public Hasher add(String text) {
        int length = text == null ? -1 : text.length();
        for (int shift = 24; shift >= 0; shift -= 8) {
            put(length >> shift);
        }
        for (int index = 0; index < length; index++) {
            char character = text.charAt(index);
            if (character >= 0xff) {
                put(0xff);
                put(character >> 8);
            }
            put(character);
        }
        return this;
    }

    private void put(int lowByte) {
        if (buffered == buffer.length) {
            flush();
        }
        buffer[buffered++] = (byte) lowByte;
    }

    /** The hash of the fields so far. More may follow. */
    public String soFar() {
        flush();
        try {
            return hex((MessageDigest) digest.clone());
        } catch (CloneNotSupportedException impossible) {
            throw new IllegalStateException(impossible);
        }
    }

    public String finish() {
        flush();
        return hex(digest);
    }

    private void flush() {
        digest.update(buffer, 0, buffered);
        buffered = 0;
    }

    private static String hex(MessageDigest digest) {
        StringBuilder hex = new StringBuilder();
        for (byte part : digest.digest()) {
            hex.append(HEX_DIGITS[part >> 4 & 15]).append(HEX_DIGITS[part & 15]);
        }
        return hex.toString();
    }
}
