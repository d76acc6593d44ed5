package pgstrata.bridge.framework;

import java.io.DataInputStream;
import java.io.File;
import java.io.IOException;
import java.net.URISyntaxException;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.util.Collections;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.zip.ZipEntry;
import java.util.zip.ZipException;
import java.util.zip.ZipFile;

/** Finds the Spring configurations in other libraries than Spring Boot that make a Liquibase bean. */
final class LibraryBeans {
    /** Only a jar with one of these configures an application unasked. Reading every jar would take seconds. */
    private static final String[] AUTO_CONFIGURATION = {
        "META-INF/spring/org.springframework.boot.autoconfigure.AutoConfiguration.imports", "META-INF/spring.factories"
    };

    private static final String BEAN = "Lorg/springframework/context/annotation/Bean;";
    private static final Pattern RETURNS_LIQUIBASE = Pattern.compile("\\)L[\\w/$]*SpringLiquibase;");

    private LibraryBeans() {}

    /** The names of their classes. */
    static Set<String> in(URL[] jars) throws IOException, URISyntaxException {
        Set<String> found = new TreeSet<>();
        for (URL url : jars) {
            File file = new File(url.toURI());
            if (file.isFile()) {
                try (ZipFile jar = new ZipFile(file)) {
                    addFrom(jar, found);
                } catch (ZipException noJar) {
                    // A class loader passes it over too.
                }
            }
        }
        return found;
    }

    private static void addFrom(ZipFile jar, Set<String> found) throws IOException {
        if (jar.getEntry(AUTO_CONFIGURATION[0]) == null && jar.getEntry(AUTO_CONFIGURATION[1]) == null) {
            return;
        }
        for (ZipEntry entry : Collections.list(jar.entries())) {
            String name = entry.getName();
            if (name.endsWith(".class") && !name.startsWith("org/springframework/") && makesBean(jar, entry)) {
                found.add(name.replaceFirst("(\\$.*)?\\.class$", "").replace('/', '.'));
            }
        }
    }

    private static boolean makesBean(ZipFile jar, ZipEntry entry) throws IOException {
        byte[] bytes = new byte[(int) entry.getSize()];
        try (DataInputStream stream = new DataInputStream(jar.getInputStream(entry))) {
            stream.readFully(bytes);
        }
        String text = new String(bytes, StandardCharsets.ISO_8859_1);
        return text.contains(BEAN) && RETURNS_LIQUIBASE.matcher(text).find();
    }
}
