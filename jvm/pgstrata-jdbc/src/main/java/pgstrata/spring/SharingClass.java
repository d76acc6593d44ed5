package pgstrata.spring;

import java.util.ArrayList;
import java.util.List;

/** A running class with the scope {@code CLASS}, whose tests and nested classes see each other's rows. */
final class SharingClass {
    final Class<?> type;

    /** Those whose databases were rewound for this class. A nested class may have a context of its own. */
    final List<TestedApplication> applications = new ArrayList<>();

    SharingClass(Class<?> type) {
        this.type = type;
    }

    boolean contains(Class<?> testClass) {
        for (Class<?> outer = testClass; outer != null; outer = outer.getEnclosingClass()) {
            // A nested class may be declared in a superclass of the one that is running.
            if (outer.isAssignableFrom(type)) {
                return true;
            }
        }
        return false;
    }

    /** Whether its databases were rewound already, perhaps for another context that shares them. */
    boolean hasBegunWith(TestedApplication application) {
        return !application.databases().isEmpty()
                && applications.stream().anyMatch(begun -> begun.databases().containsAll(application.databases()));
    }
}
