package pgstrata.testcontainers;

/** The error for what only a real container can do. */
final class Unsupported {
    private Unsupported() {}

    static UnsupportedOperationException call(String name, String remedy) {
        return new UnsupportedOperationException("pgstrata's PostgreSQLContainer does not support " + name + ".\n"
                + remedy + " Or keep Testcontainers' own class for this test.");
    }
}
