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
atlases)
    # An image without them works too: it then takes them from the user's TemplateFlow cache.
    names=${ATLASES-Schaefer100 Schaefer200 Schaefer400} cache=$(mktemp -d)
    [ -z "${PIP_CERT:-}" ] || export REQUESTS_CA_BUNDLE="$PIP_CERT"
    # shellcheck disable=SC2086
    TEMPLATEFLOW_HOME=$cache/templateflow timeout 300 "$prefix/bin/python" -I -m edgewise.cli.ship_atlases $names ||
        echo "The image lacks some or all of the atlases $names." >&2
    rm -rf "$cache"
    ;;
system)
    # The official Python images come without the standard library's bytecode.
    stdlib=$("$prefix/bin/python" -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
    compile -x '/(test|tests|site-packages|idlelib|lib2to3)/' "$stdlib"
    # On the default PATH, the commands are found even where the image's own variables are dropped.
    ln -s "$prefix"/bin/edgewise* /usr/local/bin/
    ;;
*)
    echo "usage: $0 dependencies|edgewise|atlases|system" >&2
    exit 64
    ;;
esac
