package pgstrata.testcontainers;

import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Base64;
import java.util.UUID;
import javax.crypto.Mac;
import javax.crypto.SecretKeyFactory;
import javax.crypto.spec.PBEKeySpec;
import javax.crypto.spec.SecretKeySpec;

/** The client's half of a SCRAM-SHA-256 login (RFC 5802), for a password of plain ASCII. */
final class Scram {
    /** It says that there is no channel binding. */
    private static final String HEADER = "n,,";

    private static final int KEY_BITS = 256;

    /** PostgreSQL takes the user's name from the connection, so it is empty here. */
    private final String greeting = "n=,r=" + UUID.randomUUID();

    String firstMessage() {
        return HEADER + greeting;
    }

    /** The challenge has the form {@code r=NONCE,s=SALT,i=ITERATIONS}. */
    String answer(String challenge, String password) {
        String[] parts = challenge.split(",");
        byte[] salt = Base64.getDecoder().decode(parts[1].substring(2));
        int iterations = Integer.parseInt(parts[2].substring(2));
        String answer = "c=" + base64(HEADER.getBytes(StandardCharsets.UTF_8)) + "," + parts[0];
        try {
            byte[] salted = SecretKeyFactory.getInstance("PBKDF2WithHmacSHA256")
                    .generateSecret(new PBEKeySpec(password.toCharArray(), salt, iterations, KEY_BITS))
                    .getEncoded();
            byte[] key = hmac(salted, "Client Key");
            byte[] storedKey = MessageDigest.getInstance("SHA-256").digest(key);
            byte[] proof = hmac(storedKey, String.join(",", greeting, challenge, answer));
            for (int at = 0; at < proof.length; at++) {
                proof[at] ^= key[at];
            }
            return answer + ",p=" + base64(proof);
        } catch (GeneralSecurityException missing) {
            throw new IllegalStateException("this JVM lacks an algorithm that PostgreSQL's login needs", missing);
        }
    }

    private static byte[] hmac(byte[] key, String text) throws GeneralSecurityException {
        Mac mac = Mac.getInstance("HmacSHA256");
        mac.init(new SecretKeySpec(key, "HmacSHA256"));
        return mac.doFinal(text.getBytes(StandardCharsets.UTF_8));
    }

    private static String base64(byte[] bytes) {
        return Base64.getEncoder().encodeToString(bytes);
    }
}
