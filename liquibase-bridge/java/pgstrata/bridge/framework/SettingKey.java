package pgstrata.bridge.framework;

/** Where a framework keeps one of Liquibase's settings. */
final class SettingKey {
    /** The setting's name in the protocol, which is the same for every framework. */
    final String name;
    /** The framework's configuration key, without its prefix. */
    final String key;
    /** The names that its getter has had, if the framework binds the settings to a bean. */
    final String[] getters;

    SettingKey(String name, String key, String... getters) {
        this.name = name;
        this.key = key;
        this.getters = getters;
    }
}
