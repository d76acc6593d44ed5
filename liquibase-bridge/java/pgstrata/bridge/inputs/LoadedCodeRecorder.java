package pgstrata.bridge.inputs;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import liquibase.change.custom.CustomChange;
import liquibase.precondition.CustomPrecondition;
import pgstrata.bridge.classloading.Lookup;
import pgstrata.bridge.hash.Hasher;

/**
 * Tells {@link InputRecorder} which classes and resources a project's code has really loaded. The class path as a whole
 * changes with every commit, so it cannot be part of a key.
 */
public final class LoadedCodeRecorder {
    private final Supplier<List<Object[]>> loader;
    private final List<Path> folders;
    private final InputRecorder inputs;
    private final Set<String> reported = new HashSet<>();
    /** The classes that the steps so far have named. */
    private final Set<String> namedClasses = new HashSet<>();
    /** The class files of the reported classes, which contain the name of every class that they refer to. */
    private final StringBuilder reportedBytes = new StringBuilder();

    private boolean affectsEveryStep;

    /** {@code loader} is null for the command line's class path, which is hashed whole. */
    public LoadedCodeRecorder(Supplier<List<Object[]>> loader, List<Path> folders, InputRecorder inputs) {
        this.loader = loader;
        this.folders = folders;
        this.inputs = inputs;
    }

    /** Says that the user's code may take part in any step, as an extension does. */
    public void markAffectsEveryStep() {
        affectsEveryStep = true;
    }

    public void addNamedClass(String className) {
        namedClasses.add(className);
    }

    /** Whether a class that can change without a new JVM has been loaded. */
    public boolean hasProjectClasses() {
        return lookups().stream().anyMatch(lookup -> lookup.kind == Lookup.Kind.PROJECT_CLASS);
    }

    /** The plan depends on all that was loaded while the changelog was parsed. */
    public void recordForPlan() throws IOException {
        for (Lookup lookup : lookups()) {
            if (lookup.kind != Lookup.Kind.LIBRARY_CLASS) {
                record(lookup);
            }
        }
    }

    /**
     * A class is loaded once, so a step depends on all that has been loaded by its end. Left out are the custom
     * changes of other steps, which the parser has loaded, so that editing one keeps the states before it.
     */
    public void recordAfterStep(boolean runsUserCode, Set<String> classNames, Set<String> searchedNames)
            throws IOException {
        if (loader == null) {
            return;
        }
        searchedNames.forEach(inputs::recordLibraryLookup);
        if (!runsUserCode && !affectsEveryStep) {
            return;
        }
        namedClasses.addAll(classNames);
        for (boolean hasGrown = true; hasGrown; ) {
            hasGrown = false;
            for (Lookup lookup : lookups()) {
                if (!belongsToAnotherStep(lookup) && reported.add(deduplicationKey(lookup))) {
                    record(lookup);
                    hasGrown = true;
                    if (lookup.kind == Lookup.Kind.PROJECT_CLASS) {
                        reportedBytes.append(new String(lookup.bytes, StandardCharsets.ISO_8859_1));
                    } else {
                        inputs.recordLibraryLookup(lookup.name);
                    }
                }
            }
        }
    }

    private List<Lookup> lookups() {
        return loader == null
                ? Collections.emptyList()
                : loader.get().stream().map(Lookup::fromArray).collect(Collectors.toList());
    }

    private void record(Lookup lookup) throws IOException {
        String name = lookup.name;
        if (lookup.kind == Lookup.Kind.PROJECT_CLASS) {
            inputs.recordProjectClass(name, Hasher.of(new ByteArrayInputStream(lookup.bytes)));
        } else if (lookup.kind == Lookup.Kind.MISSING_CLASS) {
            inputs.recordProjectClass(name, null);
        } else if (lookup.kind == Lookup.Kind.RESOURCE && !name.endsWith(".class")) {
            for (Path place : candidatePaths(name)) {
                inputs.recordFile(place);
                // Code that asks for a folder goes on to read it by itself.
                for (String file : inputs.recordListing(place, true)) {
                    inputs.recordFile(place.resolve(file));
                }
            }
        }
    }

    private List<Path> candidatePaths(String name) {
        List<Path> places = new ArrayList<>();
        try {
            folders.forEach(folder ->
                    places.add(folder.resolve(name.replaceFirst("^/+", "")).normalize()));
        } catch (InvalidPathException noPath) {
            places.clear();
        }
        return places;
    }

    private boolean belongsToAnotherStep(Lookup lookup) {
        Class<?> type = lookup.kind == Lookup.Kind.PROJECT_CLASS ? lookup.type() : null;
        if (type == null
                || namedClasses.contains(type.getName())
                || !CustomChange.class.isAssignableFrom(type) && !CustomPrecondition.class.isAssignableFrom(type)) {
            return false;
        }
        String internalName = type.getName().replace('.', '/');
        String asBytes = new String(internalName.getBytes(StandardCharsets.UTF_8), StandardCharsets.ISO_8859_1);
        return reportedBytes.indexOf(asBytes) < 0;
    }

    /** One class stands for all that come from the same package of the same jar. */
    private static String deduplicationKey(Lookup lookup) {
        String name = lookup.name;
        return lookup.kind == Lookup.Kind.LIBRARY_CLASS
                ? lookup.type().getProtectionDomain().getCodeSource().getLocation()
                        + name.substring(0, name.lastIndexOf('/') + 1)
                : lookup.kind + " " + name;
    }
}
