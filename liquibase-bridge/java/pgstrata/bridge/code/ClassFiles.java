package pgstrata.bridge.code;

import java.io.BufferedInputStream;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.net.URL;
import java.net.URLConnection;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;

/** The class path, read without loading any class. */
final class ClassFiles {
    private static final String CORE_CLASS = "liquibase/Scope.class";
    private static final Pattern OF_LIQUIBASE = Pattern.compile(
            "/(liquibase(-(core|commercial|cli|standard|checks)[^/]*)?|internal/(lib|extensions)/[^/]*)\\.jar!");
    private static final Pattern OF_JAVA = Pattern.compile("java/|javax/|jdk/|sun/|com/sun/|org/(w3c|xml)/");
    /**
     * Much that these contain uses files or the network, and hardly any call of them does. So {@link OutsideCalls}
     * judges each call. Any other jar is read like the user's own code.
     */
    private static final Pattern WELL_KNOWN = Pattern.compile("jakarta/|kotlin/|scala/|groovy/|lombok/|ch/qos/"
            + "|tools/jackson/|io/(quarkus|micronaut|smallrye)/|com/(fasterxml|opencsv|google/(common|gson))/"
            + "|org/(slf4j|yaml|json|joda|jooq|hibernate|postgresql|bouncycastle|springframework|jboss/logging)/"
            + "|org/(codehaus/groovy|apache/(commons|logging|log4j|groovy))/");

    private final ClassLoader loader;
    private final Map<String, ClassFile> known = new HashMap<>();
    /** The start of the URLs in the jar that Liquibase runs from, whatever its name. */
    private String coreJar;

    ClassFiles(ClassLoader loader) {
        this.loader = loader;
    }

    /** Takes an internal name. Returns null if there is no such class, in which case code that needs it fails. */
    ClassFile find(String name) throws IOException {
        if (!known.containsKey(name)) {
            URL url = loader.getResource(name + ".class");
            known.put(name, url == null ? null : read(url, isLibrary(name, url)));
        }
        return known.get(name);
    }

    /** As {@link #find}, but null for a library's class too. */
    ClassFile findOwn(String name) throws IOException {
        URL url = known.containsKey(name) || name.startsWith("java/") ? null : loader.getResource(name + ".class");
        ClassFile type = url == null || isLibrary(name, url) ? known.get(name) : find(name);
        return type == null || type.isLibrary ? null : type;
    }

    /** The class and all that it extends, each before its own supertypes. */
    Set<ClassFile> hierarchyOf(ClassFile type) throws IOException {
        Set<ClassFile> all = new LinkedHashSet<>();
        addHierarchy(type, all);
        return all;
    }

    /** The internal names of the classes that are declared for a service, other than by Liquibase itself. */
    List<String> providersOf(String service) throws IOException {
        List<String> names = new ArrayList<>();
        for (URL url : Collections.list(loader.getResources("META-INF/services/" + service.replace('/', '.')))) {
            if (!isOfLiquibase(url)) {
                try (BufferedReader file =
                        new BufferedReader(new InputStreamReader(open(url), StandardCharsets.UTF_8))) {
                    file.lines()
                            .forEach(line -> names.add(
                                    line.replaceFirst("#.*", "").trim().replace('.', '/')));
                }
            }
        }
        names.removeIf(String::isEmpty);
        return names;
    }

    private void addHierarchy(ClassFile type, Set<ClassFile> all) throws IOException {
        if (type != null && all.add(type)) {
            for (String supertype : type.supertypes) {
                addHierarchy(find(supertype), all);
            }
        }
    }

    private boolean isLibrary(String name, URL url) {
        return url.getProtocol().equals("jrt")
                || url.getProtocol().equals("jar")
                        && (OF_JAVA.matcher(name).lookingAt()
                                || WELL_KNOWN.matcher(name).lookingAt()
                                || isOfLiquibase(url));
    }

    private boolean isOfLiquibase(URL url) {
        if (coreJar == null) {
            coreJar = String.valueOf(loader.getResource(CORE_CLASS)).replace(CORE_CLASS, "");
        }
        return url.toString().startsWith(coreJar)
                || OF_LIQUIBASE.matcher(url.toString()).find();
    }

    private static ClassFile read(URL url, boolean isLibrary) throws IOException {
        try (InputStream input = new BufferedInputStream(open(url))) {
            return new ClassFile(input, isLibrary);
        }
    }

    /** A cached jar would stay open, and outlive a change to it. */
    private static InputStream open(URL url) throws IOException {
        URLConnection connection = url.openConnection();
        connection.setUseCaches(false);
        return connection.getInputStream();
    }
}
