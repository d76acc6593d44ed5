package pgstrata.testcontainers;

import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.testcontainers.utility.DockerImageName;

/** The images that pgstrata has a server for. */
enum KnownImage {
    POSTGRES("(?!supabase/)(.*/)?postgres", "(\\d+)(\\D.*)?"),
    POSTGIS("(.*/)?(postgis|imresamu)/postgis", "(\\d+)-.*", "postgis"),
    PGVECTOR("(.*/)?pgvector/pgvector", "(?:.*-)?pg(\\d+)(-.*)?", "vector");

    private final Pattern repository;
    private final Pattern tag;
    private final List<String> extensions;

    KnownImage(String repository, String tag, String... extensions) {
        this.repository = Pattern.compile(repository);
        this.tag = Pattern.compile(tag);
        this.extensions = List.of(extensions);
    }

    /** Null for any other image, and for one with extensions if the user has named a server that stands for it. */
    static KnownImage of(DockerImageName image) {
        for (KnownImage known : values()) {
            if (known.repository.matcher(image.getRepository()).matches()) {
                return known == POSTGRES || !isServerNamed() ? known : null;
            }
        }
        return null;
    }

    static boolean isServerNamed() {
        return System.getenv("PGSTRATA_POSTGRES") != null || System.getenv("PGSTRATA_IMAGE") != null;
    }

    /** PostgreSQL's major version, or null if the tag has none. */
    String version(DockerImageName image) {
        Matcher version = tag.matcher(image.getVersionPart());
        return version.matches() ? version.group(1) : null;
    }

    List<String> extensions() {
        return extensions;
    }
}
