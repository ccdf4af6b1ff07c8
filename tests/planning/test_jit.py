import subprocess
import sys

from loiternet import fingerprints
from loiternet.planning.numerics import barrier, jit


def test_two_versions_of_numba_share_no_cache(tmp_path, monkeypatch):
    def folder():
        return jit._cache_folder.__wrapped__(barrier.__file__)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    ours = folder()
    assert folder() == ours
    monkeypatch.setattr(fingerprints, "version_of", lambda name: "0.1")
    assert folder() != ours


def test_numba_is_imported_by_the_first_call_of_a_kernel_and_not_before():
    script = (
        "import sys; from loiternet.planning.numerics.encounter import length;"
        "print('numba' in sys.modules, length(3 + 4j), 'numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False 5.0 True\n"
