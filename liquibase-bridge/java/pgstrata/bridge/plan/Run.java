package pgstrata.bridge.plan;

import pgstrata.bridge.inputs.ClassPath;
import pgstrata.bridge.inputs.Inputs;
import pgstrata.bridge.inputs.LoadedCode;
import pgstrata.bridge.inputs.SearchPath;
import pgstrata.bridge.inputs.Settings;
import pgstrata.bridge.protocol.Channel;

/** What planning and applying work with during one request, whoever has set up the update. */
public final class Run {
    public final Channel channel;
    public final Inputs inputs;
    final Settings settings;
    public final ClassPath classPath;
    public final SearchPath searchPath;
    public final LoadedCode code;

    public Run(Channel channel, Inputs inputs, Settings settings, ClassPath classPath, SearchPath searchPath,
            LoadedCode code) {
        this.channel = channel;
        this.inputs = inputs;
        this.settings = settings;
        this.classPath = classPath;
        this.searchPath = searchPath;
        this.code = code;
    }
}
