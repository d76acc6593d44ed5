package pgstrata.bridge.code;

/** Something that a method's instructions name. Classes have their internal names, such as {@code java/io/File}. */
final class Reference {
    enum Kind {
        METHOD,
        FIELD,
        CLASS,
        TEXT
    }

    final Kind kind;
    /** The class, or for a text its value. */
    final String owner;
    /** A field's name, or a method's name with its descriptor. Otherwise empty. */
    final String member;

    Reference(Kind kind, String owner, String member) {
        this.kind = kind;
        this.owner = owner;
        this.member = member;
    }

    /** As in {@code System.getenv} and {@code new FileReader}. */
    String inWords() {
        String type = owner.substring(owner.lastIndexOf('/') + 1);
        return member.startsWith("<init>") ? "new " + type : type + "." + member.replaceFirst("\\(.*", "");
    }

    @Override
    public String toString() {
        return owner + "." + member;
    }
}
