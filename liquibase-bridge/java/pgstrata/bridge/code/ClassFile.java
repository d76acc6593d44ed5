package pgstrata.bridge.code;

import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.regex.Pattern;

/** What a compiled class extends, and what its methods name. The JDK has no public reader for this before Java 24. */
final class ClassFile {
    private static final int SYNTHETIC = 0x1000;
    private static final Pattern CONTAINER = Pattern.compile("\\[.*|Ljava/util/(concurrent/)?"
            + "(atomic/\\w*|\\w*(Map|List|Set|Queue|Deque|Collection|Vector|Stack|Hashtable|Properties));");

    final String name;
    /** Whether its methods are judged by their names, and not read. */
    final boolean isLibrary;
    /** The superclass comes first. */
    final List<String> supertypes = new ArrayList<>();
    /** Each method's modifiers, by its name with its descriptor. */
    final Map<String, Integer> methods = new LinkedHashMap<>();
    /** Whether it has a static field whose value or content can change. */
    boolean hasStaticState;

    private final ConstantPool constants;
    private final Map<String, byte[]> code = new HashMap<>();
    /** The constants that each bootstrap method is given, among which is a lambda's body. */
    private final List<List<Integer>> bootstrapArguments = new ArrayList<>();

    ClassFile(InputStream bytes, boolean isLibrary) throws IOException {
        this.isLibrary = isLibrary;
        DataInputStream input = new DataInputStream(bytes);
        input.readLong();
        constants = new ConstantPool(input);
        input.readUnsignedShort();
        name = constants.className(input.readUnsignedShort());
        supertypes.add(constants.className(input.readUnsignedShort()));
        readIndices(input).forEach(index -> supertypes.add(constants.className(index)));
        supertypes.removeIf(Objects::isNull);
        for (int left = input.readUnsignedShort(); left > 0; left--) {
            readField(input);
        }
        for (int left = input.readUnsignedShort(); left > 0; left--) {
            int modifiers = input.readUnsignedShort();
            String method = constants.text(input.readUnsignedShort()) + constants.text(input.readUnsignedShort());
            methods.put(method, modifiers);
            code.put(method, readAttribute(input, "Code"));
        }
        byte[] bootstrapMethods = readAttribute(input, "BootstrapMethods");
        if (bootstrapMethods != null) {
            DataInputStream table = new DataInputStream(new ByteArrayInputStream(bootstrapMethods));
            for (int left = table.readUnsignedShort(); left > 0; left--) {
                table.readUnsignedShort();
                bootstrapArguments.add(readIndices(table));
            }
        }
    }

    /** In the order of the method's instructions. */
    List<Reference> referencesOf(String method) {
        List<Reference> references = new ArrayList<>();
        byte[] attribute = code.get(method);
        for (int index : attribute == null ? Collections.<Integer>emptyList() : Instructions.constantsOf(attribute)) {
            int bootstrap = constants.bootstrapMethod(index);
            for (int named : bootstrap < 0 ? Collections.singletonList(index) : bootstrapArguments.get(bootstrap)) {
                references.add(constants.reference(named));
            }
        }
        references.removeIf(Objects::isNull);
        return references;
    }

    boolean addsLongs(String method) {
        return Instructions.addsLongs(code.get(method));
    }

    private void readField(DataInputStream input) throws IOException {
        int modifiers = input.readUnsignedShort();
        input.readUnsignedShort();
        boolean isContainer =
                CONTAINER.matcher(constants.text(input.readUnsignedShort())).matches();
        hasStaticState |= Modifier.isStatic(modifiers)
                && (modifiers & SYNTHETIC) == 0
                && (isContainer || !Modifier.isFinal(modifiers));
        readAttribute(input, "");
    }

    /** Reads a list of attributes, and returns the one with this name, or null. */
    private byte[] readAttribute(DataInputStream input, String wanted) throws IOException {
        byte[] found = null;
        for (int left = input.readUnsignedShort(); left > 0; left--) {
            String attribute = constants.text(input.readUnsignedShort());
            byte[] bytes = new byte[input.readInt()];
            input.readFully(bytes);
            found = attribute.equals(wanted) ? bytes : found;
        }
        return found;
    }

    private static List<Integer> readIndices(DataInputStream input) throws IOException {
        List<Integer> indices = new ArrayList<>();
        for (int left = input.readUnsignedShort(); left > 0; left--) {
            indices.add(input.readUnsignedShort());
        }
        return indices;
    }
}
