# Sourced by the other shell scripts: makes .venv, with lgsim built from this checkout and the
# extras in $extras, and puts it on PATH. It is rebuilt when the kernels or their settings change.
root=$(cd "$(dirname "$0")/.." && pwd)
venv=${LGSIM_VENV:-$root/.venv}
stamp=$venv/lgsim-$extras.stamp
state=$(cd "$root" && pwd && cat pyproject.toml setup.py ext/* lgsim/_ext/*.pxd | cksum)

if [ "$(cat "$stamp" 2>/dev/null)" != "$state" ] || ! ls "$root"/lgsim/_ext/*.so >/dev/null 2>&1; then
    echo "Installing lgsim into $venv" >&2
    [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
    "$venv/bin/pip" install --quiet --editable "$root[$extras]" >&2
    echo "$state" >"$stamp"
fi
# Where Python is told to write no bytecode, every command would compile the package anew.
"$venv/bin/python" -m compileall -q "$root/lgsim"
PATH=$venv/bin:$PATH
export PATH
