package pgstrata.bridge.plan;

import pgstrata.bridge.inputs.GlobalSettings;
import pgstrata.bridge.inputs.InputRecorder;
import pgstrata.bridge.inputs.LoadedCodeRecorder;
import pgstrata.bridge.inputs.SearchPath;
import pgstrata.bridge.inputs.UserClassPath;
import pgstrata.bridge.protocol.Channel;

/** What planning and applying need during one request, whether it came from the command line or an application. */
public final class UpdateContext {
    public final Channel channel;
    public final InputRecorder inputs;
    final GlobalSettings settings;
    public final UserClassPath classPath;
    public final SearchPath searchPath;
    public final LoadedCodeRecorder loadedCode;

    public UpdateContext(
            Channel channel,
            InputRecorder inputs,
            GlobalSettings settings,
            UserClassPath classPath,
            SearchPath searchPath,
            LoadedCodeRecorder loadedCode) {
        this.channel = channel;
        this.inputs = inputs;
        this.settings = settings;
        this.classPath = classPath;
        this.searchPath = searchPath;
        this.loadedCode = loadedCode;
    }
}
