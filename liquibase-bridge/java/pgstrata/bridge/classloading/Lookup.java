package pgstrata.bridge.classloading;

/**
 * One class or resource that a {@link ProjectClassLoader} was asked for.
 *
 * <p>The launcher and the code that drives Liquibase each have their own copy of this class, so it passes between them
 * as an array of the JDK's types.
 */
public final class Lookup {
    public enum Kind {
        /** A class from one of the project's folders. */
        PROJECT_CLASS,
        /** A class from a jar that is not among those that Liquibase itself runs on. */
        LIBRARY_CLASS,
        MISSING_CLASS,
        /** A resource that a project class or a library class has asked for. */
        RESOURCE
    }

    public final Kind kind;
    /** A resource name, such as {@code app/Change.class}. */
    public final String name;
    /** The class file of a project class, or null. */
    public final byte[] bytes;

    private Class<?> type;

    Lookup(Kind kind, String name) {
        this(kind, name, null, null);
    }

    Lookup(Kind kind, String name, Class<?> type, byte[] bytes) {
        this.kind = kind;
        this.name = name;
        this.type = type;
        this.bytes = bytes;
    }

    public static Lookup fromArray(Object[] fields) {
        return new Lookup(
                Kind.valueOf((String) fields[0]), (String) fields[1], (Class<?>) fields[2], (byte[]) fields[3]);
    }

    Object[] toArray() {
        return new Object[] {kind.name(), name, type, bytes};
    }

    /** Null unless a class was loaded. */
    public Class<?> type() {
        return type;
    }

    void setType(Class<?> type) {
        this.type = type;
    }
}
