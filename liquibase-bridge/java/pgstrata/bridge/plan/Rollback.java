package pgstrata.bridge.plan;

import liquibase.change.core.ExecuteShellCommandChange;
import liquibase.change.custom.CustomChangeWrapper;
import liquibase.changelog.ChangeSet;
import pgstrata.bridge.hash.Hasher;

/** A changeset's written rollback. An update does not use it, so it is no part of a step's hash. */
public final class Rollback {
    /** Null if none is written. It does not cover the files that the rollback opens. */
    final String digest;

    private boolean runsUserCode;

    Rollback(ChangeSet changeSet) throws IllegalAccessException {
        if (changeSet.getRollback().getChanges().isEmpty()) {
            digest = null;
            return;
        }
        Hasher hasher = new Hasher();
        new ObjectGraphHasher(hasher, this::visitField).addFieldsOf(changeSet.getRollback());
        digest = hasher.finish();
    }

    /** Whether it has a custom change or a command. */
    public boolean runsUserCode() {
        return runsUserCode;
    }

    private void visitField(String field, Object part) {
        runsUserCode |= part instanceof CustomChangeWrapper || part instanceof ExecuteShellCommandChange;
    }
}
