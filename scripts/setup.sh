# shellcheck shell=bash
# Shared by the scripts. All that they make lives in one scratch folder for each checkout, and all
# that they say goes to standard error.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
SCRATCH=${TERRAKRIG_SCRATCH:-${XDG_CACHE_HOME:-$HOME/.cache}/terrakrig/$(printf %s "$ROOT" | cksum | cut -d' ' -f1)}
ENGINE=$SCRATCH/profile/profiles/default/terrakrig/engine

LOCK=$ROOT/algorithms/engine/locks/linux-$(uname -m | sed s/x86_//).csv

MORE_PACKAGES=()
# Each start of the engine would otherwise compile its modules again.
unset PYTHONDONTWRITEBYTECODE

say() { printf 'terrakrig: %s\n' "$*" >&2; }

# Run a command while no other runs under the same name: the parts of scripts/test run side by side.
alone() (
    mkdir -p "$SCRATCH"
    exec 9>"$SCRATCH/$1.lock"
    if command -v flock >/dev/null; then flock 9; fi
    "${@:2}" 9>&-
)

# Install whichever of the named Debian packages are missing.
need_packages() {
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *" installed" ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "About to install with apt-get: ${missing[*]}"
    if ((EUID)); then
        command -v sudo >/dev/null || { say "That needs root, and there is no sudo. Install them as root, then run this again."; exit 1; }
        as_root=(sudo)
    fi
    "${as_root[@]}" apt-get update -qq >&2 </dev/null || say "The package lists could not all be updated; trying with those at hand."
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=300 "${missing[@]}" >&2 </dev/null
}

# Sets QGIS_PROCESS, and QGIS_PYTHON: the Python that can import qgis. Also installs
# the Debian packages in MORE_PACKAGES.
need_qgis() {
    if [[ -z ${QGIS_PROCESS:-} ]] && command -v apt-get >/dev/null; then
        need_packages qgis python3-qgis qgis-providers python3-venv "${MORE_PACKAGES[@]}"
        # Debian's wrapper passes an option that the program rejects.
        QGIS_PROCESS=/usr/bin/qgis_process.bin
        [[ -x $QGIS_PROCESS ]] || QGIS_PROCESS=/usr/bin/qgis_process
    fi
    QGIS_PROCESS=${QGIS_PROCESS:-$(command -v qgis_process || true)}
    if [[ ! -x $QGIS_PROCESS ]]; then
        say "QGIS 3.22 or later is needed. Get it from https://qgis.org/download/ and put its qgis_process on the PATH, or name that program in QGIS_PROCESS."
        exit 1
    fi
    QGIS_PYTHON=${QGIS_PYTHON:-$(dirname "$QGIS_PROCESS")/python3}
    export QGIS_PROCESS QGIS_PYTHON
}

# QGIS takes its Python's packages from the first python3 on the PATH, so its own must come first.
in_scratch_profile() {
    exec env -u VIRTUAL_ENV -u PYTHONHOME PATH="$(dirname "$QGIS_PYTHON"):$PATH" \
        QT_QPA_PLATFORM="${QT_QPA_PLATFORM:-offscreen}" XDG_RUNTIME_DIR="${XDG_RUNTIME_DIR:-$SCRATCH/run}" \
        QGIS_PLUGINPATH="$SCRATCH/plugins" QGIS_CUSTOM_CONFIG_PATH="$SCRATCH/profile" "$@"
}

# Enable this checkout in the scratch profile, and set up the engine unless this version has been.
need_plugin() { alone engine set_up_plugin; }

# Through a link in $SCRATCH/plugins the package has its name, whatever the checkout is called.
link_plugin() {
    mkdir -p "$SCRATCH/plugins"
    [[ $(readlink "$SCRATCH/plugins/terrakrig") == "$ROOT" ]] || ln -sfn "$ROOT" "$SCRATCH/plugins/terrakrig"
}

has_micromamba() {
    command -v micromamba >/dev/null && return
    say "This needs micromamba on the PATH. See https://mamba.readthedocs.io/ for how to install it."
    return 1
}

# Print a folder that has the locked files of an engine with its own Python, and the extras named.
engine_files() {
    has_micromamba || exit 1
    need_tools
    alone link link_plugin
    TERRAKRIG_SCRATCH=$SCRATCH PYTHONPATH=$SCRATCH/plugins "$TOOLS/bin/python" "$ROOT/tests/mirror.py" "$@"
}

set_up_plugin() {
    mkdir -p "$SCRATCH/profile" "$SCRATCH/run"
    chmod 700 "$SCRATCH/run"
    alone link link_plugin
    if ! grep -qrs '^terrakrig=true' --include='*.ini' "$SCRATCH"/profile/profiles/default/[Qq]*; then
        (in_scratch_profile "$QGIS_PROCESS" plugins enable terrakrig >&2 </dev/null) || true
    fi
    if [[ -z ${TERRAKRIG_PYTHON:-} && ! -e $ENGINE/installed.json ]]; then
        say "About to install the engine, into $SCRATCH: the locked versions of $(xargs <"$ROOT/algorithms/engine/requirements/base.txt")"
        (in_scratch_profile "$QGIS_PROCESS" run terrakrig:setupengine >&2 </dev/null)
    fi
}

# Sets TOOLS: an environment with the engine's libraries in their locked versions, those of
# terrakrig.library, and the development tools.
need_tools() {
    TOOLS=$SCRATCH/tools
    alone tools set_up_tools
}

set_up_tools() {
    local lists=("$ROOT/algorithms/engine/requirements/base.txt" "$ROOT/library/requirements.txt" "$ROOT/tests/requirements.txt")
    locked() { grep -s '^base,' "$LOCK" | awk -F, '{split($4, part, "-"); print part[1] "==" part[2]}' | sort -u; }
    if ! cat "${lists[@]}" <(locked) | cmp -s - "$TOOLS/installed.txt"; then
        say "About to install with pip, into $TOOLS: $(cat "${lists[@]}" | xargs)"
        [[ -e $TOOLS/installed.txt ]] || "$QGIS_PYTHON" -m venv --clear "$TOOLS" >&2
        rm -f "$TOOLS/installed.txt"
        locked >"$TOOLS/locked.txt" || true  # there is no lock but for Linux's two processors
        "$TOOLS/bin/python" -m pip install -q --disable-pip-version-check "${lists[@]/#/--requirement=}" \
            --constraint "$TOOLS/locked.txt" >&2
        cat "${lists[@]}" "$TOOLS/locked.txt" >"$TOOLS/installed.txt"
    fi
}
