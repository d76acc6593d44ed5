package pgstrata.bridge;

/** What planning and applying work with during one request, whoever has set up the update. */
final class Run {
    final Channel channel;
    final Inputs inputs;
    final Settings settings;
    final ClassPath classPath;
    final SearchPath searchPath;
    final LoadedCode code;

    Run(Channel channel, Inputs inputs, Settings settings, ClassPath classPath, SearchPath searchPath,
            LoadedCode code) {
        this.channel = channel;
        this.inputs = inputs;
        this.settings = settings;
        this.classPath = classPath;
        this.searchPath = searchPath;
        this.code = code;
    }
}
