package pgstrata.bridge;

import java.io.IOException;
import java.util.Set;
import java.util.TreeSet;

/** What planning and applying work with during one request, whoever has set up the update. */
final class Run {
    final Channel channel;
    final Inputs inputs = new Inputs();
    final Reuse reuse;
    Settings settings;
    ClassPath classPath;
    SearchPath searchPath;
    LoadedCode code = new LoadedCode(null, null, inputs);
    /** Set once the plan has been sent. */
    Plan plan;

    Run(Channel channel, Reuse reuse) {
        this.channel = channel;
        this.reuse = reuse;
    }

    /** Reports a step that has run, with what it consulted since the last {@link Inputs#takeUse}. */
    void reportApplied(Step step, String outcome, String sql) throws IOException {
        Set<String> unplannedNames = new TreeSet<>(inputs.soughtNames());
        unplannedNames.removeAll(step.planned.names);
        code.noteAfter(step, unplannedNames);
        Inputs.Use used = inputs.takeUse();
        used.properties.removeAll(step.planned.properties);
        channel.send(Fields.add(step.identify(Fields.of("event", "applied")),
                "changesetOutcome", outcome,
                "sql", sql,
                "inputs", used.isWithin(step.planned) ? null : used.observations.values(),
                "unplannedProperties", used.properties));
    }
}
