#!/bin/sh
# Install edgewise in /opt/edgewise, from the top of its source tree. The Dockerfile and the Apptainer
# definition both run this. `dependencies` is a step of its own so that Docker can reuse its layer.
set -eu
umask 022
prefix=/opt/edgewise

# Bytecode that is never checked against its source stays valid when converting the image changes file times.
compile() {
    "$prefix/bin/python" -m compileall -q -f -j 0 --invalidation-mode unchecked-hash -x '/(tests|pip)/' "$@"
}

case ${1:-} in
dependencies)
    python3 -m venv "$prefix"
    "$prefix/bin/pip" install --quiet --no-cache-dir --no-compile --require-hashes -r requirements.lock
    compile "$prefix/lib"
    ;;
edgewise)
    "$prefix/bin/pip" install --quiet --no-cache-dir --no-compile --no-deps .
    "$prefix/bin/pip" check  # fails if the lock file no longer meets pyproject.toml
    compile "$prefix"/lib/python3*/site-packages/edgewise
    # -I ignores the PYTHONPATH, PYTHONHOME and ~/.local that Apptainer passes on from the host.
    sed -i "1c#!$prefix/bin/python -I" "$prefix"/bin/edgewise*
    "$prefix/bin/python" -I -m edgewise.cli.precompile
    chmod -R a+rX "$prefix/share"
    ;;
system)
    # The official Python images come without the standard library's bytecode.
    stdlib=$("$prefix/bin/python" -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
    compile -x '/(test|tests|site-packages|idlelib|lib2to3)/' "$stdlib"
    # On the default PATH, the commands are found even where the image's own variables are dropped.
    ln -s "$prefix"/bin/edgewise* /usr/local/bin/
    ;;
*)
    echo "usage: $0 dependencies|edgewise|system" >&2
    exit 64
    ;;
esac
