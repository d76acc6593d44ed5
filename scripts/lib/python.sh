# shellcheck shell=bash
# The Python tools, in a virtual environment under target/.

python_tools=$PWD/target/python/bin

# Installs the pytest plugin from its source, what its tests need, and what any arguments ask of pip.
install_python_tools() {
    local install=("$python_tools/pip" install --quiet --no-compile --disable-pip-version-check)
    [ -x "$python_tools/pip" ] || python3 -m venv target/python
    "${install[@]}" --requirement python/requirements-test.txt "$@"
    "${install[@]}" --no-build-isolation --no-deps --editable ./python
}
