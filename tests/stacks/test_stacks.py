"""Run tests on libraries that cannot share the main environment. See ``make test-stacks``."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDER = Path(os.environ.get("DBM_STACKS", ROOT / ".venv" / "stacks"))
FITS, KERAS = "tests/callbacks/test_torch_frameworks.py", "tests/callbacks/test_keras.py"
# Each stack's Keras backend, the start of its installed package's name, and its tests.
STACKS = {
    "jax": ("jax", "jax-", [FITS, KERAS, "tests/stacks/on_jax.py", "-k", "keras or on_jax"]),
    "tensorflow": (
        "tensorflow",
        "tensorflow_cpu-",
        [FITS, KERAS, "tests/stacks/on_tensorflow.py", "-k", "keras or on_tensorflow"],
    ),
    "transformers4": (
        "torch",
        "transformers-4.57.",
        [FITS, "tests/embedding/test_padding_and_pooling.py", "-k", "transformers or padding"],
    ),
    "architectures": ("torch", "timm-", ["tests/stacks/on_architectures.py"]),
}


@pytest.mark.parametrize("stack", STACKS)
def test_on(stack):
    backend, package, arguments = STACKS[stack]
    assert any((FOLDER / stack).glob(f"{package}*.dist-info")), "Run make test-stacks."
    paths = os.pathsep.join([str(FOLDER / stack), str(ROOT)])
    variables = {**os.environ, "PYTHONPATH": paths, "DBM_KERAS_BACKEND": backend}
    # The main environment's plug-ins may belong to packages that the stack replaces.
    variables["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    command = [sys.executable, "-m", "pytest", "-p", "xdist.plugin", "-q", "--tb=short", *arguments]
    assert subprocess.run(command, cwd=ROOT, env=variables, timeout=900).returncode == 0
