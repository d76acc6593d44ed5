package pgstrata.bridge.hash;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;

/** SHA-256 over fields, each with its length in front. */
public final class Hasher {
    private static final int CHUNK_BYTES = 1 << 16;
    private static final char[] HEX_DIGITS = "0123456789abcdef".toCharArray();

    private final MessageDigest digest;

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
        int length = text == null ? 0 : text.length();
        ByteBuffer bytes = ByteBuffer.allocate(4 + 3 * Math.min(length, CHUNK_BYTES));
        bytes.putInt(text == null ? -1 : length);
        for (int index = 0; index < length; index++) {
            if (bytes.remaining() < 3) {
                digest.update(bytes.array(), 0, bytes.position());
                bytes = ByteBuffer.allocate(CHUNK_BYTES);
            }
            char character = text.charAt(index);
            if (character < 0xff) {
                bytes.put((byte) character);
            } else {
                bytes.put((byte) 0xff).putChar(character);
            }
        }
        digest.update(bytes.array(), 0, bytes.position());
        return this;
    }

    public String finish() {
        StringBuilder hex = new StringBuilder();
        for (byte part : digest.digest()) {
            hex.append(HEX_DIGITS[part >> 4 & 15]).append(HEX_DIGITS[part & 15]);
        }
        return hex.toString();
    }
}
