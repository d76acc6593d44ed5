package pgstrata.bridge.code;

/** What some of the user's code may do, on any of its branches. */
public final class CodeEffects {
    public static final CodeEffects NONE = new CodeEffects(null, ClockUse.NONE, null);

    /** How it uses something outside, as in "app.Seed reads a variable (System.getenv)", or null. */
    public final String outside;

    public final ClockUse clock;
    /** A class that may keep something in static fields for a later step, or null. */
    public final String classWithState;

    CodeEffects(String outside, ClockUse clock, String classWithState) {
        this.outside = outside;
        this.clock = clock;
        this.classWithState = classWithState;
    }

    public CodeEffects and(CodeEffects other) {
        return new CodeEffects(
                outside == null ? other.outside : outside,
                clock.and(other.clock),
                classWithState == null ? other.classWithState : classWithState);
    }
}
