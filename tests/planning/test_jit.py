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
