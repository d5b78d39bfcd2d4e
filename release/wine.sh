# Functions that build and run the Windows wheel on Linux. `release/make` sources this file, and sets
# $work to a folder of its own.

windows_python=$work/windows-python
export WINEPREFIX=$work/wine WINEDEBUG=-all
# NumPy needs Microsoft's own C runtime, which comes with that Python. Nothing needs .NET or a browser.
export WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=;mshtml="

# Wine needs real files for the standard streams, and a UTF-8 locale for the names of files.
in_wine() { LC_ALL=C.UTF-8 env -u PYTHONPATH wine "$@" </dev/null 2> >(cat >&2) | cat; }

# Python 3.12 crashes in platform.platform() under Wine 8.
set_up_wine() {
  micromamba create --quiet --yes --platform win-64 --prefix "$windows_python" -c conda-forge python=3.11
  rm -rf "$windows_python"/{lib,bin} # laid out for Linux, and they would hide Lib
  wine wineboot --init >/dev/null 2>&1
  wine winecfg -v win10 >/dev/null 2>&1
  # Libraries in Rust, such as the reader of workbooks, need this one function that Wine 8 lacks.
  x86_64-w64-mingw32-gcc-posix -shared -x c - -ladvapi32 \
    -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll" <<'C'
unsigned char SystemFunction036(void* bytes, unsigned long count);
__declspec(dllexport) int ProcessPrng(void* bytes, unsigned long long count) {
  return SystemFunction036(bytes, count);
}
C
}

# From an sdist, into a folder.
build_windows_wheel() {
  pip wheel --no-deps --wheel-dir "$work/built" "$1" \
    -C wheel.tags=cp311-cp311-win_amd64 -C build-dir="$work/windows-build" \
    -C cmake.python-hints=false -C cmake.define.UNSHUFFLE_STRICT=ON \
    -C cmake.define.CMAKE_SYSTEM_NAME=Windows -C cmake.define.CMAKE_SYSTEM_PROCESSOR=AMD64 \
    -C cmake.define.CMAKE_C_COMPILER=x86_64-w64-mingw32-gcc-posix \
    -C cmake.define.CMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix \
    -C cmake.define.Python_INCLUDE_DIR="$windows_python/include" \
    -C cmake.define.Python_LIBRARY="$windows_python/libs/python311.lib"
}

# The bug that CMakeLists.txt describes would show as an aligned move of a wide vector to memory.
check_vector_moves() {
  unzip -p "$1" 'unshuffle/_core*.pyd' >"$work/core.pyd"
  x86_64-w64-mingw32-objdump -d "$work/core.pyd" | grep '%[yz]mm' | grep '(' >"$work/moves.txt"
  if grep -E 'vmov(ap[sd]|dqa)' "$work/moves.txt"; then return 1; fi
  echo "$(grep -c '(%r[sb]p)' "$work/moves.txt") wide moves use the stack, and none needs it aligned"
}

# Makes $work/windows, with the wheel and its extras. Only uv can choose packages for another system.
install_windows_wheel() {
  in_wine "$windows_python/python.exe" -m venv "Z:$work/windows"
  in_wine "$work/windows/Scripts/python.exe" -m pip install --no-deps --no-index "Z:$1"
  uv pip install --quiet --python-platform x86_64-pc-windows-msvc --python-version 3.11 \
    --only-binary :all: --link-mode copy --target "$work/windows/Lib/site-packages" \
    --requirements "$2" --extra test pytest-xdist
  # Windows' clock ticks 64 times a second. Dask waits to see it stand still, and Wine's never does.
  cat >"$work/windows/Lib/site-packages/sitecustomize.py" <<'PYTHON'
import time
time.time = lambda: time.time_ns() // 15_625_000 / 64
PYTHON
}
