import sys
from types import SimpleNamespace

import numpy as np
import pytest

from channels.errors import ChannelError
from channels.llvm import import_sionna
from channels.scenes.builtin import port
from channels.tracer import TraceSettings, sionna_scene, trace


def test_no_path_is_dropped_when_candidates_outgrow_their_first_buffer():
    settings = TraceSettings(port(), 28e9, 2, 100)
    receivers_m = np.column_stack([np.random.default_rng(0).uniform(0, 100, (200, 2)), np.full(200, 9.0)])
    ours = trace(settings, np.array([[50, 50, 30.0]]), receivers_m)
    plain = import_sionna().PathSolver()(sionna_scene(settings)[0], max_depth=2, samples_per_src=100, refraction=False)
    assert len(ours.bounces) > 2 * settings.rays
    assert np.bincount(ours.receiver).tolist() == plain.valid.numpy().sum(axis=(1, 2)).tolist()


def test_an_old_llvm_that_the_user_has_loaded_is_refused_before_it_aborts(monkeypatch):
    import_sionna()
    monkeypatch.setitem(sys.modules, "drjit", SimpleNamespace(detail=SimpleNamespace(llvm_version=lambda: (15, 0, 6))))
    with pytest.raises(ChannelError, match=r"LLVM 15.*DRJIT_LIBLLVM_PATH"):
        import_sionna()
