"""The kernel cache: built once, loaded without Numba, and rebuilt when it is damaged or foreign."""

import os
import subprocess
import sys

import pytest

from liefusion_ros.core import backend
from liefusion_ros.core.kernels import machine_code

pytestmark = pytest.mark.skipif(backend() != "numba", reason="Numba is absent or switched off")

PROGRAM = """
import sys
from pathlib import Path
import numpy as np
from liefusion_ros.core.kernels import compiler, machine_code

def double(values):
    return 2.0 * values[0]

exec(sys.argv[1])
was_built = machine_code.is_built(double)
result = machine_code.machine_code(double, "out1")(np.array([21.0]))
print(was_built, result, "numba" in sys.modules)
"""


def runner(folder, **environment):
    (folder / "program.py").write_text(PROGRAM)
    environment = os.environ | {"LIEFUSION_CACHE_DIR": str(folder / "cache"), **environment}

    def run(prelude=""):
        command = [sys.executable, folder / "program.py", prelude]
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert result.stderr == ""
        return result.stdout.strip()

    return run


def halve(folder, pattern):
    paths = list(folder.rglob(pattern))
    assert paths
    for path in paths:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.skipif(not machine_code.can_build(), reason="there is no C compiler")
def test_built_code_runs_without_numba_and_is_built_again_when_cut_short(tmp_path):
    run = runner(tmp_path)
    assert run() == "False 42.0 True"
    assert run() == "True 42.0 False"
    halve(tmp_path, "*.so")
    assert run() == "False 42.0 True"


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_without_a_c_compiler_numbas_cache_serves_and_is_mended(tmp_path, pattern):
    run = runner(tmp_path, CC="no-such-compiler")
    assert run() == "False 42.0 True"
    halve(tmp_path, pattern)
    assert run() == "False 42.0 True"
    assert run() == "True 42.0 True"


def test_another_processors_cache_is_not_warm(tmp_path):
    run = runner(tmp_path, CC="no-such-compiler")
    run()
    assert run("compiler.processor_features = lambda: {'another'}").startswith("False")


needs_tools = pytest.mark.skipif(not machine_code.can_build(), reason="there is no C compiler")
INSTALLED = "machine_code._INSTALLED = Path(__file__).with_name('compiled')\n"


@needs_tools
def test_installed_code_needs_no_cache_and_serves_only_its_processor_and_source(tmp_path):
    run = runner(tmp_path)
    run(INSTALLED + "machine_code.install(double, ('out1',), Path(__file__).parent)")
    assert run(INSTALLED) == "True 42.0 False"
    assert not (tmp_path / "cache").exists()
    if machine_code._processor():
        assert run(INSTALLED + "machine_code._processor = str") == "False 42.0 True"
    (tmp_path / "program.py").write_text(PROGRAM.replace("2.0 *", "3.0 *"))
    assert run(INSTALLED) == "False 63.0 True"


@needs_tools
def test_code_that_was_compiled_just_in_time_does_not_block_the_build(tmp_path):
    run = runner(tmp_path)
    assert run("compiler.compiled(double, 'out1')") == "False 42.0 True"
    assert run() == "True 42.0 False"


def test_without_pycc_it_works_at_the_cost_of_keeping_numba_loaded(tmp_path):
    run, gone = runner(tmp_path), "sys.modules['numba.pycc'] = None"
    assert run(gone) == "False 42.0 True"
    assert run(gone) == "True 42.0 True"
