"""The kernels' cache, when it is damaged or cannot be written."""

import os
import resource
import subprocess
import sys

PROGRAM = "from ikep.games.coalition_kernels import *; print(compute_subset_sums(np.array([1, 2])))"


def run_kernel(directory, cache="cache", **options):
    env = os.environ | {"NUMBA_CACHE_DIR": str(directory / cache), "TMPDIR": str(directory)}
    process = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=env, capture_output=True, text=True, **options
    )
    assert process.stdout == "[0 1 2 3]\n", process.stderr
    return process.stderr


def test_empty_cache_files_are_rebuilt(tmp_path):
    run_kernel(tmp_path)
    for suffix in ("nbi", "nbc"):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(b"")
        run_kernel(tmp_path)
        assert file.stat().st_size > 0


def test_kernels_run_when_the_cache_is_not_writable(tmp_path):
    (tmp_path / "file").touch()
    assert f"{tmp_path}/file/" in run_kernel(tmp_path, cache="file")
    assert not any(tmp_path.rglob("*.nbc"))
    errors = run_kernel(
        tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))
    )
    assert f"{tmp_path}/cache/" in errors


def test_a_forked_process_compiles_after_its_parent_has():
    program = f"""{PROGRAM}
import os
if not os.fork():
    print(compute_subset_sums(np.array([1], np.int8)), flush=True)
    os._exit(0)
os.wait()
"""
    process = subprocess.run([sys.executable, "-uc", program], capture_output=True, text=True)
    assert process.stdout == "[0 1 2 3]\n[0 1]\n", process.stderr
