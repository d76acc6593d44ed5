package pgstrata.bridge.session;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/** Stands before the driver's result handler, and notes for which statements the server has counted no row. */
final class RowCounts implements InvocationHandler {
    private static final Pattern NO_ROWS = Pattern.compile("(INSERT 0|UPDATE|DELETE|MERGE|SELECT) 0");

    /** For each statement that has been answered, whether it wrote nothing. */
    final List<Boolean> areWithoutRows = new ArrayList<>();

    private Object handler;

    /** Takes a call of the query executor, and puts itself among the arguments. */
    RowCounts(Method execute, Object[] arguments) {
        for (int index = 0; index < arguments.length; index++) {
            Class<?> type = execute.getParameterTypes()[index];
            if (type.isInterface() && type.getSimpleName().equals("ResultHandler")) {
                handler = arguments[index];
                arguments[index] = Proxy.newProxyInstance(type.getClassLoader(), new Class<?>[] {type}, this);
            }
        }
    }

    @Override
    public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
        if (method.getName().equals("handleCommandStatus")) {
            areWithoutRows.add(NO_ROWS.matcher(String.valueOf(arguments[0])).matches());
        } else if (method.getName().equals("handleResultRows")) {
            areWithoutRows.add(false);
        }
        try {
            return method.invoke(handler, arguments);
        } catch (InvocationTargetException thrown) {
            throw thrown.getCause();
        }
    }
}
