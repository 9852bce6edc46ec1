# Sourced by the other scripts here: brings system packages, .venv and the build up to date.
# Each step leaves a stamp, so a finished set-up costs a few file checks and prints nothing.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
export CCACHE_DIR=$venv/ccache # scripts/check-install finds the kernels compiled there.

# quietly WHAT COMMAND...: shows the command's output only if it fails.
quietly() {
    local what=$1 output
    shift
    echo "gr-ici: $what" >&2
    if ! output=$("$@" 2>&1 </dev/null); then
        printf '%s\ngr-ici: %s failed\n' "$output" "$what" >&2
        exit 2
    fi
}

# install_system_packages LIST: installs those of the file's Debian packages that are missing.
install_system_packages() {
    local package missing=() as_root=()
    if ! command -v apt-get >/dev/null; then
        echo "gr-ici: this script needs Debian or Ubuntu; see docs/install.md for others" >&2
        exit 2
    fi
    for package in $(<"$1"); do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    quietly "updating the package lists" "${as_root[@]}" apt-get update
    quietly "installing ${missing[*]}" "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

# stale STAMP PATH...: has anything under the paths changed since the stamp was left?
stale() {
    local stamp=$venv/$1.stamp
    shift
    [[ ! -e $stamp || -n $(find "$@" -name __pycache__ -prune -o -newer "$stamp" -print -quit) ]]
}

# refresh STAMP FUNCTION PATH...: runs the function if the stamp is stale, one process at a time.
refresh() {
    local stamp=$1 step=$2
    shift 2
    stale "$stamp" "$@" || return 0
    mkdir -p "$venv"
    (
        flock 9
        stale "$stamp" "$@" || exit 0
        touch "$venv/$stamp.started" # An edit made during the step must count as newer.
        "$step"
        mv "$venv/$stamp.started" "$venv/$stamp.stamp"
    ) 9>"$venv/setup.lock"
}

pip_install() {
    "$venv/bin/python" -m pip install --constraint "$venv/constraints.txt" "$@"
}

make_environment() {
    install_system_packages "$root/scripts/system-packages.txt"
    # The distribution's GNU Radio runs only under its own Python, with its own NumPy.
    quietly "making .venv" /usr/bin/python3 -m venv --system-site-packages "$venv"
    /usr/bin/python3 -sc 'import numpy; print(f"numpy=={numpy.__version__}")' \
        >"$venv/constraints.txt"
    quietly "installing build tools" pip_install scikit-build-core pybind11
}

build_package() {
    cd "$root"
    quietly "building" env CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_BASEDIR="$root" \
        "$venv/bin/python" -c \
        'import sys, scikit_build_core.build as b; b.build_wheel(sys.argv[1], {"build-dir": "build/venv"})' \
        "$venv/wheel"
    quietly "installing" install_wheel
}

install_wheel() {
    # The version seldom changes, so pip must be told to replace it; then it fetches what it needs.
    pip_install --force-reinstall --no-deps "$venv"/wheel/*.whl &&
        pip_install "$venv"/wheel/*.whl &&
        rm -r "$venv/wheel"
}

install_test_tools() {
    install_system_packages "$root/scripts/test-packages.txt"
    quietly "installing test tools" pip_install -r "$root/requirements-dev.txt"
}

set_up_test_tools() {
    refresh tools install_test_tools "$root/requirements-dev.txt" "$root/scripts/test-packages.txt"
}

# make_scratch: sets $scratch to a new folder, which goes when the script ends.
make_scratch() {
    scratch=$(mktemp -d)
    trap 'chmod -R u+rwX "$scratch"; rm -rf "$scratch"' EXIT
}

# kernel_tests: the files with tests that run once on each SIMD path.
kernel_tests() {
    (cd "$root" && grep -rlw --include='test_*.py' simd_path tests | sort)
}

refresh environment make_environment "$root/scripts/system-packages.txt"
refresh build build_package "$root"/{CMakeLists.txt,pyproject.toml,include,lib,python,grc,examples}
