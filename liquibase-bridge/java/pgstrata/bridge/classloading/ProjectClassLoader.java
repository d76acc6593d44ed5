package pgstrata.bridge.classloading;

import java.io.IOException;
import java.net.MalformedURLException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.security.CodeSource;
import java.security.cert.Certificate;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Enumeration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import pgstrata.bridge.protocol.NamedArguments;

/**
 * A project's class path, which records what the project's code takes from it.
 *
 * <p>Resources come from the folders into which pgstrata has copied them, and never from beside the classes, where
 * an earlier build may have left outdated ones.
 */
public final class ProjectClassLoader extends URLClassLoader implements Supplier<List<Object[]>> {
    private final Set<String> liquibaseJars = new HashSet<>();
    private final Set<String> userClasses = ConcurrentHashMap.newKeySet();
    private final List<Lookup> lookups = Collections.synchronizedList(new ArrayList<>());
    /** Every resource that was asked for, by whomever. */
    private final Set<String> resources = ConcurrentHashMap.newKeySet();

    private volatile List<Path> resourceFolders = Collections.emptyList();
    private volatile List<Path> classFolders = Collections.emptyList();

    public ProjectClassLoader(NamedArguments request) throws MalformedURLException {
        super(new URL[0], ClassLoader.getSystemClassLoader().getParent());
        for (Path jar : request.paths("jar")) {
            addURL(jar.toUri().toURL());
        }
        for (Path jar : request.paths("liquibaseJar")) {
            liquibaseJars.add(jar.toUri().toURL().toString());
        }
        useFoldersOf(request);
    }

    /** Each request to a resident JVM has new copies of the resources. */
    public void useFoldersOf(NamedArguments request) {
        resourceFolders = request.paths("resources");
        classFolders = request.paths("classes");
    }

    /** All look-ups so far, in the form that {@link Lookup#fromArray} takes. */
    @Override
    public List<Object[]> get() {
        List<Object[]> arrays = new ArrayList<>();
        lookups.forEach(lookup -> arrays.add(lookup.toArray()));
        return arrays;
    }

    public Set<String> resources() {
        return new TreeSet<>(resources);
    }

    /** The classes that came from the project's folders or were not found, any of which may need compiling. */
    public Set<String> projectClasses() {
        Set<String> names = new TreeSet<>();
        for (Lookup lookup : new ArrayList<>(lookups)) {
            if (lookup.kind == Lookup.Kind.PROJECT_CLASS || lookup.kind == Lookup.Kind.MISSING_CLASS) {
                names.add(lookup.name);
            }
        }
        return names;
    }

    @Override
    protected Class<?> findClass(String name) throws ClassNotFoundException {
        String resource = name.replace('.', '/') + ".class";
        List<Path> files = inFolders(resource);
        try {
            if (!files.isEmpty()) {
                return define(name, resource, files.get(0));
            }
            Class<?> type = super.findClass(name);
            if (!liquibaseJars.contains(
                    type.getProtectionDomain().getCodeSource().getLocation().toString())) {
                userClasses.add(name);
                lookups.add(new Lookup(Lookup.Kind.LIBRARY_CLASS, resource, type, null));
            }
            return type;
        } catch (ClassNotFoundException | IOException missing) {
            lookups.add(new Lookup(Lookup.Kind.MISSING_CLASS, resource));
            throw new ClassNotFoundException(name, missing.getCause());
        }
    }

    @Override
    public URL findResource(String name) {
        List<URL> found = urlsInFolders(name);
        return found.isEmpty() ? super.findResource(name) : found.get(0);
    }

    @Override
    public Enumeration<URL> findResources(String name) throws IOException {
        List<URL> found = urlsInFolders(name);
        found.addAll(Collections.list(super.findResources(name)));
        return Collections.enumeration(found);
    }

    private Class<?> define(String name, String resource, Path file) throws IOException {
        byte[] bytes = Files.readAllBytes(file);
        // It is recorded first, since an outdated class may well fail to load.
        Lookup lookup = new Lookup(Lookup.Kind.PROJECT_CLASS, resource, null, bytes);
        lookups.add(lookup);
        userClasses.add(name);
        Path folder = classFolders.stream().filter(file::startsWith).findFirst().orElse(file);
        CodeSource source = new CodeSource(folder.toUri().toURL(), (Certificate[]) null);
        Class<?> type = defineClass(name, bytes, 0, bytes.length, source);
        lookup.setType(type);
        return type;
    }

    private List<URL> urlsInFolders(String name) {
        resources.add(name);
        if (isCalledByUserCode()) {
            lookups.add(new Lookup(Lookup.Kind.RESOURCE, name));
        }
        List<URL> urls = new ArrayList<>();
        for (Path file : inFolders(name)) {
            try {
                urls.add(file.toUri().toURL());
            } catch (MalformedURLException impossible) {
                throw new IllegalStateException(impossible);
            }
        }
        return urls;
    }

    private List<Path> inFolders(String name) {
        List<Path> found = new ArrayList<>();
        for (Path folder : name.endsWith(".class") ? classFolders : resourceFolders) {
            try {
                Path file = folder.resolve(name).normalize();
                if (file.startsWith(folder) && Files.exists(file)) {
                    found.add(file);
                }
            } catch (InvalidPathException noPath) {
                break;
            }
        }
        return found;
    }

    private boolean isCalledByUserCode() {
        if (userClasses.isEmpty()) {
            return false;
        }
        for (StackTraceElement frame : new Throwable().getStackTrace()) {
            // Look-ups through Liquibase's resource accessor are recorded by the accessor's wrapper.
            if (frame.getClassName().endsWith("ResourceAccessor")
                    && frame.getClassName().startsWith("liquibase.")) {
                return false;
            } else if (userClasses.contains(frame.getClassName())) {
                return true;
            }
        }
        return false;
    }
}
