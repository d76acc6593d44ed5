package pgstrata.bridge;

import java.io.File;
import java.io.IOException;
import java.io.StringReader;
import java.lang.management.ManagementFactory;
import java.net.URISyntaxException;
import java.net.URL;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.Collections;
import java.util.jar.JarEntry;
import java.util.jar.JarFile;
import javax.management.JMException;
import javax.management.ObjectName;
import javax.xml.XMLConstants;
import javax.xml.transform.stream.StreamSource;
import javax.xml.validation.SchemaFactory;
import org.xml.sax.SAXException;

/**
 * Writes the classes that this JVM has loaded to a class-data archive, from which later JVMs start faster. It takes a
 * second or two, so it comes after the last request, when no one waits.
 */
final class ClassArchive {
    /** Projects share an archive, so it also gets what only a changelog of another format would load from these. */
    private static final String[] CLASSES_IN_WHOLE_JARS = {
        "liquibase.Scope", "org.yaml.snakeyaml.Yaml", "com.opencsv.CSVReader", "org.postgresql.Driver"
    };

    private static final String XML_SCHEMA = "www.liquibase.org/xml/ns/dbchangelog/dbchangelog-latest.xsd";
    private static final String EMPTY_CHANGELOG =
            "<databaseChangeLog xmlns='http://www.liquibase.org/xml/ns/dbchangelog'/>";

    private ClassArchive() {}

    /** A failure only costs time, and the next JVM tries again. */
    static void write(Path archive, ClassLoader liquibase) {
        Path lock = archive.resolveSibling("archive.lock");
        try (FileChannel turn = FileChannel.open(lock, StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
            if (turn.tryLock() == null || Files.exists(archive)) {
                return;
            }
            loadClassesOfOtherFormats(liquibase);
            Path staged = Paths.get(archive + ".new");
            dump(staged);
            // Java maps an archive without checking it, so it must be whole before it has its name.
            try (FileChannel written = FileChannel.open(staged)) {
                written.force(true);
            }
            Files.move(staged, archive, StandardCopyOption.ATOMIC_MOVE);
        } catch (IOException | JMException | RuntimeException | LinkageError failure) {
            System.err.println("Java wrote no class-data archive: " + failure);
        }
    }

    /** This is {@code jcmd VM.cds dynamic_dump}, whose parser takes a path with spaces only between quotes. */
    private static void dump(Path file) throws JMException {
        ManagementFactory.getPlatformMBeanServer()
                .invoke(
                        new ObjectName("com.sun.management:type=DiagnosticCommand"),
                        "vmCds",
                        new Object[] {new String[] {"dynamic_dump", '"' + file.toString() + '"'}},
                        new String[] {String[].class.getName()});
    }

    private static void loadClassesOfOtherFormats(ClassLoader liquibase) {
        for (String name : CLASSES_IN_WHOLE_JARS) {
            try {
                loadWholeJar(Class.forName(name, false, liquibase));
            } catch (ClassNotFoundException | IOException | URISyntaxException | LinkageError missing) {
                // This Liquibase does without that jar.
            }
        }
        URL schema = liquibase.getResource(XML_SCHEMA);
        try {
            if (schema != null) {
                SchemaFactory.newInstance(XMLConstants.W3C_XML_SCHEMA_NS_URI)
                        .newSchema(schema)
                        .newValidator()
                        .validate(new StreamSource(new StringReader(EMPTY_CHANGELOG)));
            }
        } catch (SAXException | IOException invalid) {
            // The parser's classes are loaded all the same.
        }
    }

    /** No class is initialised, so none of their code runs. */
    private static void loadWholeJar(Class<?> member) throws IOException, URISyntaxException {
        URL place = member.getProtectionDomain().getCodeSource().getLocation();
        try (JarFile jar = new JarFile(new File(place.toURI()))) {
            for (JarEntry entry : Collections.list(jar.entries())) {
                String path = entry.getName();
                try {
                    if (path.endsWith(".class") && !path.contains("-")) {
                        String name = path.substring(0, path.lastIndexOf('.')).replace('/', '.');
                        // Only a linked class is archived, and listing its constructors links it.
                        Class.forName(name, false, member.getClassLoader()).getDeclaredConstructors();
                    }
                } catch (ClassNotFoundException | LinkageError optional) {
                    // It needs a library that is not there.
                }
            }
        }
    }
}
