package pgstrata.internal;

import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.springframework.aop.framework.AopProxyUtils;

/** Looks through the wrappers that applications put around a pool, for tracing, routing or lazy connections. */
public final class DataSources {
    private DataSources() {}

    /** A data source and all that it wraps, the outermost first. */
    public static List<DataSource> within(Object dataSource) {
        List<DataSource> found = new ArrayList<>();
        collect(dataSource, found);
        return found;
    }

    /** The URL that this very object was given. Wrappers have none. */
    public static Optional<String> url(DataSource dataSource) {
        return Stream.of("getJdbcUrl", "getUrl", "getURL")
                .flatMap(getter -> property(dataSource, getter).stream())
                .findFirst();
    }

    /** The user that this very object was given, outside its URL. */
    public static Optional<String> user(DataSource dataSource) {
        return Stream.of("getUsername", "getUserName", "getUser")
                .flatMap(getter -> property(dataSource, getter).stream())
                .findFirst();
    }

    public static Optional<String> property(DataSource dataSource, String getter) {
        try {
            Object value = Reflection.has(dataSource, getter) ? Reflection.call(dataSource, getter) : null;
            return value instanceof String ? Optional.of((String) value) : Optional.empty();
        } catch (IllegalStateException unsupported) {
            return Optional.empty();
        }
    }

    /** {@code unwrap} would not do: many wrappers lack it, and a router gives only its current target. */
    private static void collect(Object candidate, List<DataSource> found) {
        if (!(candidate instanceof DataSource) || found.stream().anyMatch(known -> known == candidate)) {
            return;
        }
        found.add((DataSource) candidate);
        collect(AopProxyUtils.getSingletonTarget(candidate), found);
        Object holder = Proxy.isProxyClass(candidate.getClass()) ? Proxy.getInvocationHandler(candidate) : candidate;
        Reflection.partsOf(holder).forEach(part -> collect(part, found));
    }
}
