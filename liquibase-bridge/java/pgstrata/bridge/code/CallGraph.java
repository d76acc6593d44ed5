package pgstrata.bridge.code;

import java.io.IOException;
import java.lang.reflect.Modifier;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;

/**
 * Follows the methods that Liquibase can reach through one object of the user's. Every branch counts. A method that
 * overrides another counts once its class is instantiated.
 */
final class CallGraph {
    private static final Pattern REFLECTION = Pattern.compile("java/lang/(Class\\.(forName|newInstance)|ClassLoader"
            + "\\.loadClass|reflect/(Method\\.invoke|Constructor\\.newInstance)|invoke/MethodHandles)"
            + "|java/util/ServiceLoader\\.load");
    private static final Pattern TIME_AS_NUMBER =
            Pattern.compile("(currentTimeMillis|getTime|getTimeInMillis|toEpochMilli|getEpochSecond)\\(\\)J");
    private static final Pattern CLASS_NAME = Pattern.compile("[\\w$]+([./][\\w$]+)*");
    /** What Liquibase calls by reflection, to make an object and give it its parameters. */
    private static final Pattern BEAN_METHOD = Pattern.compile("<init>\\(\\)|set[A-Z]|(get|is)[A-Z]\\w*\\(\\)");

    private final ClassFiles classes;
    private final OutsideCalls calls = new OutsideCalls();
    private final Deque<Reference> pending = new ArrayDeque<>();
    private final Set<String> reached = new HashSet<>();
    private final Set<ClassFile> initialised = new LinkedHashSet<>();
    private final Set<ClassFile> instantiated = new LinkedHashSet<>();
    /** The methods that are called on any class. */
    private final Set<String> called = new HashSet<>();
    /** The constants that may name a class. */
    private final Set<String> names = new LinkedHashSet<>();

    private boolean usesReflection;
    private ClockUse clock = ClockUse.NONE;

    private CallGraph(ClassFiles classes) {
        this.classes = classes;
    }

    static CodeEffects effectsOf(ClassFile type, ClassFiles classes) throws IOException {
        CallGraph graph = new CallGraph(classes);
        graph.instantiate(type);
        for (ClassFile owner : classes.hierarchyOf(type)) {
            for (String method : owner.methods.keySet()) {
                if (BEAN_METHOD.matcher(method).lookingAt() && isOverridable(owner, method)) {
                    graph.reach(owner, method);
                }
            }
        }
        graph.follow();
        String classWithState = graph.initialised.stream()
                .filter(owner -> owner.hasStaticState)
                .map(owner -> owner.name.replace('/', '.'))
                .findFirst()
                .orElse(null);
        return new CodeEffects(graph.calls.outside(), graph.clock, classWithState);
    }

    private void follow() throws IOException {
        do {
            while (!pending.isEmpty()) {
                Reference method = pending.remove();
                read(classes.find(method.owner), method.member);
            }
            for (ClassFile type : new ArrayList<>(instantiated)) {
                reachOverrides(type);
            }
            if (usesReflection) {
                reachNamedClasses();
            }
        } while (!pending.isEmpty() && calls.outside() == null);
    }

    private void read(ClassFile type, String method) throws IOException {
        if (Modifier.isNative(type.methods.get(method))) {
            calls.note(type.name.replace('/', '.') + " runs native code");
        }
        Reference earlier = null;
        for (Reference reference : type.referencesOf(method)) {
            if (reference.kind == Reference.Kind.CLASS || reference.kind == Reference.Kind.TEXT) {
                if (CLASS_NAME.matcher(reference.owner).matches()) {
                    names.add(reference.owner.replace('.', '/'));
                }
            } else {
                use(type, reference, earlier);
            }
            if (TIME_AS_NUMBER.matcher(reference.member).matches() && type.addsLongs(method)) {
                clock = clock.and(new ClockUse(false, 0L));
            }
            earlier = reference;
        }
    }

    private void use(ClassFile caller, Reference member, Reference earlier) throws IOException {
        called.add(member.member);
        ClassFile target = classes.findOwn(member.owner);
        if (target == null) {
            usesReflection |= REFLECTION.matcher(member.toString()).lookingAt();
            calls.add(caller.name, member, earlier);
            clock = clock.and(ClockUse.of(member, earlier));
            return;
        }
        initialise(target);
        if (member.member.startsWith("<init>")) {
            instantiate(target);
        }
        for (ClassFile owner : classes.hierarchyOf(target)) {
            Integer modifiers = owner.methods.get(member.member);
            if (modifiers != null && owner.isLibrary) {
                calls.add(caller.name, new Reference(member.kind, owner.name, member.member), earlier);
            }
            if (modifiers != null && !Modifier.isAbstract(modifiers)) {
                reach(owner, member.member);
                return;
            }
        }
    }

    private void initialise(ClassFile type) throws IOException {
        for (ClassFile owner : classes.hierarchyOf(type)) {
            if (!owner.isLibrary && initialised.add(owner)) {
                reach(owner, "<clinit>()V");
            }
        }
    }

    private void instantiate(ClassFile type) throws IOException {
        initialise(type);
        instantiated.add(type);
    }

    /** A library may call whatever its own types declare. */
    private void reachOverrides(ClassFile type) throws IOException {
        Set<ClassFile> hierarchy = classes.hierarchyOf(type);
        for (ClassFile owner : hierarchy) {
            for (String method : owner.isLibrary ? new HashSet<String>() : owner.methods.keySet()) {
                boolean isCalled = called.contains(method)
                        || hierarchy.stream().anyMatch(other -> other.isLibrary && other.methods.containsKey(method));
                if (isCalled && !method.startsWith("<") && isOverridable(owner, method)) {
                    reach(owner, method);
                }
            }
        }
    }

    private void reachNamedClasses() throws IOException {
        List<String> named = new ArrayList<>(names);
        for (String name : names) {
            named.addAll(classes.providersOf(name));
        }
        names.clear();
        for (String name : named) {
            ClassFile type = classes.findOwn(name);
            if (type != null) {
                instantiate(type);
                type.methods.keySet().forEach(method -> reach(type, method));
            }
        }
    }

    private void reach(ClassFile owner, String method) {
        Reference reference = new Reference(Reference.Kind.METHOD, owner.name, method);
        if (!owner.isLibrary && owner.methods.containsKey(method) && reached.add(reference.toString())) {
            pending.add(reference);
        }
    }

    private static boolean isOverridable(ClassFile owner, String method) {
        return (owner.methods.get(method) & (Modifier.STATIC | Modifier.PRIVATE)) == 0;
    }
}
