package pgstrata.bridge.code;

import java.io.DataInputStream;
import java.io.IOException;

/** The constants of a class file, as in section 4.4 of the Java Virtual Machine Specification. */
final class ConstantPool {
    private static final int UTF8 = 1;
    private static final int LONG = 5;
    private static final int DOUBLE = 6;
    private static final int CLASS = 7;
    private static final int STRING = 8;
    private static final int FIELD = 9;
    private static final int METHOD = 10;
    private static final int INTERFACE_METHOD = 11;
    private static final int METHOD_HANDLE = 15;
    private static final int DYNAMIC = 17;
    private static final int INVOKE_DYNAMIC = 18;
    /** The bytes that follow each tag, or a dash if no such tag is known. */
    private static final String LENGTHS = "---4488224444--324422";

    private final int[] tags;
    private final String[] texts;
    /** The first two and the last two bytes of each other entry. */
    private final int[] firsts;

    private final int[] lasts;

    ConstantPool(DataInputStream input) throws IOException {
        int count = input.readUnsignedShort();
        tags = new int[count];
        texts = new String[count];
        firsts = new int[count];
        lasts = new int[count];
        for (int index = 1; index < count; index += tags[index] == LONG || tags[index] == DOUBLE ? 2 : 1) {
            tags[index] = input.readUnsignedByte();
            if (tags[index] == UTF8) {
                texts[index] = input.readUTF();
                continue;
            }
            long value = 0;
            for (int left = Integer.parseInt(LENGTHS.substring(tags[index], tags[index] + 1)); left > 0; left--) {
                value = value << 8 | input.readUnsignedByte();
            }
            firsts[index] = (int) (value >> 16 & 0xffff);
            lasts[index] = (int) (value & 0xffff);
        }
    }

    String text(int index) {
        return texts[index];
    }

    /** Null for the superclass of {@code Object}. */
    String className(int index) {
        return texts[lasts[index]];
    }

    /** The number of the bootstrap method that computes this entry, as for a lambda, or -1. */
    int bootstrapMethod(int index) {
        return tags[index] == DYNAMIC || tags[index] == INVOKE_DYNAMIC ? firsts[index] : -1;
    }

    /** Null if the entry names nothing, as a number does. */
    Reference reference(int index) {
        int last = lasts[index];
        switch (tags[index]) {
            case CLASS:
                return new Reference(Reference.Kind.CLASS, texts[last], "");
            case STRING:
                return new Reference(Reference.Kind.TEXT, texts[last], "");
            case FIELD:
                return new Reference(Reference.Kind.FIELD, className(firsts[index]), texts[firsts[last]]);
            case METHOD:
            case INTERFACE_METHOD:
                String member = texts[firsts[last]] + texts[lasts[last]];
                return new Reference(Reference.Kind.METHOD, className(firsts[index]), member);
            case METHOD_HANDLE:
                return reference(last);
            default:
                return null;
        }
    }
}
