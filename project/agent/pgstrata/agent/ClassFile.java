package pgstrata.agent;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.lang.reflect.Modifier;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.Map;
import java.util.function.UnaryOperator;

/**
 * Changes a compiled class without rewriting its code. For a hook, a method is renamed, and a new one takes its name.
 * A bytecode library would lie on the class path of each of the user's JVMs, before their own copy. The
 * numbers are those of chapters 4 and 6 of the Java Virtual Machine Specification.
 */
final class ClassFile {
    static final String OF_STRINGS = "([Ljava/lang/String;)";

    private static final int UTF8 = 1;
    private static final int LONG = 5;
    private static final int DOUBLE = 6;
    private static final int CLASS = 7;
    private static final int STRING = 8;
    private static final int METHOD = 10;
    private static final int INTERFACE_METHOD = 11;
    private static final int NAME_AND_TYPE = 12;
    /** The length of each kind of constant but text, by its tag. */
    private static final int[] CONSTANT_BYTES = {0, 0, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2};

    private static final int CONSTANT_COUNT_OFFSET = 8;
    private static final int LDC_W = 0x13;
    private static final int ALOAD_0 = 0x2a;
    private static final int IRETURN = 0xac;
    private static final int RETURN = 0xb1;
    private static final int INVOKEVIRTUAL = 0xb6;
    private static final int INVOKESPECIAL = 0xb7;
    private static final int INVOKESTATIC = 0xb8;
    private static final int INVOKEINTERFACE = 0xb9;
    private static final int CHECKCAST = 0xc0;

    private final ByteBuffer original;
    private final Map<Integer, String> texts = new HashMap<>();
    private final Map<String, Integer> textOffsets = new HashMap<>();
    private final ByteArrayOutputStream newConstants = new ByteArrayOutputStream();
    private final int constantsEnd;
    private final int thisClass;
    private int constantCount;

    ClassFile(byte[] bytes) throws IOException {
        original = ByteBuffer.wrap(bytes.clone());
        skip(CONSTANT_COUNT_OFFSET);
        constantCount = original.getChar();
        for (int index = 1; index < constantCount; index++) {
            int tag = original.get();
            if (tag == UTF8) {
                texts.put(
                        index,
                        new DataInputStream(new ByteArrayInputStream(bytes, original.position(), bytes.length))
                                .readUTF());
                textOffsets.put(texts.get(index), original.position() + Short.BYTES);
            }
            skip(tag == UTF8 ? original.getChar() : CONSTANT_BYTES[tag]);
            index += tag == LONG || tag == DOUBLE ? 1 : 0;
        }
        constantsEnd = original.position();
        skip(2);
        thisClass = original.getChar();
        skip(2);
        skip(2 * original.getChar());
        for (int fields = original.getChar(); fields > 0; fields--) {
            skipMember();
        }
    }

    /**
     * The hook replaces the method's last value: its array of strings, or else its object. The method must return
     * nothing or an {@code int}.
     */
    byte[] withHook(String name, String parameters, Class<? extends UnaryOperator<Object>> hook) throws IOException {
        int countOffset = original.position();
        int count = original.getChar();
        for (int method = 0; method < count; method++, skipMember()) {
            int offset = original.position();
            String type = texts.get((int) original.getChar(offset + 4));
            if (name.equals(texts.get((int) original.getChar(offset + 2))) && type.startsWith(parameters)) {
                int access = original.getChar(offset);
                String newName = name + "$unhooked";
                byte[] wrapper = method(access, name, type, code(access, newName, type, hook.getName()));
                original.putChar(offset, (char) (access & ~Modifier.PUBLIC & ~Modifier.PROTECTED | Modifier.PRIVATE));
                original.putChar(offset + 2, (char) text(newName));
                original.putChar(countOffset, (char) (count + 1));
                original.putChar(CONSTANT_COUNT_OFFSET, (char) constantCount);
                ByteArrayOutputStream file = new ByteArrayOutputStream();
                file.write(original.array(), 0, constantsEnd);
                newConstants.writeTo(file);
                file.write(original.array(), constantsEnd, offset - constantsEnd);
                file.write(wrapper);
                file.write(original.array(), offset, original.limit() - offset);
                return file.toByteArray();
            }
        }
        throw new IOException("it has no method " + name);
    }

    /** Puts {@code #} in the place of the first letter of each of these constants. The first must be there. */
    byte[] withoutTexts(String... constants) throws IOException {
        if (!textOffsets.containsKey(constants[0])) {
            throw new IOException("it has no text " + constants[0]);
        }
        for (String constant : constants) {
            if (textOffsets.containsKey(constant)) {
                original.put(textOffsets.get(constant), (byte) '#');
            }
        }
        return original.array();
    }

    /** The hook is looked up by its name, since the class's own loader may not see the agent. */
    private byte[] code(int access, String target, String type, String hook) throws IOException {
        boolean isStatic = Modifier.isStatic(access);
        boolean takesStrings = type.startsWith(OF_STRINGS);
        int last = takesStrings && !isStatic ? 1 : 0;
        ByteArrayOutputStream code = new ByteArrayOutputStream();
        if (last == 1) {
            code.write(ALOAD_0);
        }
        int loader = constant(CLASS, text("java/lang/ClassLoader"));
        write(code, INVOKESTATIC, member(METHOD, loader, "getSystemClassLoader", "()Ljava/lang/ClassLoader;"));
        write(code, LDC_W, constant(STRING, text(hook)));
        write(code, INVOKEVIRTUAL, member(METHOD, loader, "loadClass", "(Ljava/lang/String;)Ljava/lang/Class;"));
        int classType = constant(CLASS, text("java/lang/Class"));
        write(code, INVOKEVIRTUAL, member(METHOD, classType, "newInstance", "()Ljava/lang/Object;"));
        code.write(ALOAD_0 + last);
        int function = constant(CLASS, text("java/util/function/Function"));
        int apply = member(INTERFACE_METHOD, function, "apply", "(Ljava/lang/Object;)Ljava/lang/Object;");
        // The last two bytes are the number of values that the call takes, and a zero.
        write(code, INVOKEINTERFACE, apply, 2 << Byte.SIZE);
        write(code, CHECKCAST, takesStrings ? constant(CLASS, text("[Ljava/lang/String;")) : thisClass);
        write(code, isStatic ? INVOKESTATIC : INVOKESPECIAL, member(METHOD, thisClass, target, type));
        code.write(type.endsWith("V") ? RETURN : IRETURN);
        return code.toByteArray();
    }

    private byte[] method(int access, String name, String type, byte[] code) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        DataOutputStream method = new DataOutputStream(bytes);
        int attributes = 1;
        int maxStack = 3;
        int maxLocals = 2;
        writeShorts(bytes, access, text(name), text(type), attributes, text("Code"));
        method.writeInt(code.length + 12);
        writeShorts(bytes, maxStack, maxLocals);
        method.writeInt(code.length);
        method.write(code);
        // The code has neither exception handlers nor attributes.
        writeShorts(bytes, 0, 0);
        return bytes.toByteArray();
    }

    private int member(int tag, int owner, String name, String type) throws IOException {
        return constant(tag, owner, constant(NAME_AND_TYPE, text(name), text(type)));
    }

    private int constant(int tag, int... references) {
        write(newConstants, tag, references);
        return constantCount++;
    }

    private int text(String text) throws IOException {
        newConstants.write(UTF8);
        new DataOutputStream(newConstants).writeUTF(text);
        return constantCount++;
    }

    private static void write(ByteArrayOutputStream to, int tag, int... shorts) {
        to.write(tag);
        writeShorts(to, shorts);
    }

    private static void writeShorts(ByteArrayOutputStream to, int... shorts) {
        for (int value : shorts) {
            to.write(value >> Byte.SIZE);
            to.write(value);
        }
    }

    private void skipMember() {
        skip(6);
        for (int attributes = original.getChar(); attributes > 0; attributes--) {
            skip(2);
            skip(original.getInt());
        }
    }

    private void skip(int bytes) {
        original.position(original.position() + bytes);
    }
}
