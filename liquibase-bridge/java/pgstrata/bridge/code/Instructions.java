package pgstrata.bridge.code;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** Walks a method's instructions, as in chapter 6 of the Java Virtual Machine Specification. */
final class Instructions {
    private static final int LDC = 0x12;
    private static final int LDC_WIDE = 0x13;
    private static final int ADD_LONGS = 0x61;
    private static final int INCREMENT = 0x84;
    private static final int TABLE_SWITCH = 0xaa;
    private static final int LOOKUP_SWITCH = 0xab;
    private static final int GET_STATIC = 0xb2;
    private static final int INVOKE_DYNAMIC = 0xba;
    private static final int WIDE = 0xc4;
    /** The length of each instruction, in rows of sixteen opcodes. It is 0 where the length varies. */
    private static final String LENGTHS = "1111111111111111"
            + "2323322222111111"
            + "1111111111111111"
            + "1111112222211111"
            + "1111111111111111"
            + "1111111111111111"
            + "1111111111111111"
            + "1111111111111111"
            + "1111311111111111"
            + "1111111113333333"
            + "3333333332001111"
            + "1133333335532311"
            + "3311043355";

    private Instructions() {}

    /** The indices of the constants that a {@code Code} attribute loads, calls or accesses, in their order. */
    static List<Integer> constantsOf(byte[] attribute) {
        ByteBuffer code = codeOf(attribute);
        List<Integer> constants = new ArrayList<>();
        for (int place = 0; place < code.limit(); place += length(code, place)) {
            int opcode = code.get(place) & 0xff;
            if (opcode == LDC) {
                constants.add(code.get(place + 1) & 0xff);
            } else if (opcode == LDC_WIDE || opcode >= GET_STATIC && opcode <= INVOKE_DYNAMIC) {
                constants.add((int) code.getChar(place + 1));
            }
        }
        return constants;
    }

    static boolean addsLongs(byte[] attribute) {
        ByteBuffer code = codeOf(attribute);
        for (int place = 0; place < code.limit(); place += length(code, place)) {
            if (code.get(place) == ADD_LONGS) {
                return true;
            }
        }
        return false;
    }

    private static ByteBuffer codeOf(byte[] attribute) {
        int length = ByteBuffer.wrap(attribute).getInt(4);
        return ByteBuffer.wrap(attribute, 8, length).slice();
    }

    private static int length(ByteBuffer code, int place) {
        int opcode = code.get(place) & 0xff;
        int aligned = (place + 4) / 4 * 4;
        switch (opcode) {
            case TABLE_SWITCH:
                return aligned - place + 12 + 4 * Math.max(0, code.getInt(aligned + 8) - code.getInt(aligned + 4) + 1);
            case LOOKUP_SWITCH:
                return aligned - place + 8 + 8 * code.getChar(aligned + 6);
            case WIDE:
                return (code.get(place + 1) & 0xff) == INCREMENT ? 6 : 4;
            default:
                return LENGTHS.charAt(opcode) - '0';
        }
    }
}
