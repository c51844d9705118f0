import threading

import pytest

from qtanner_stim.decoders import compile_lock


def test_the_others_wait_for_the_first(monkeypatch, tmp_path):
    """Threads stand in for processes: each opens the file for itself."""
    monkeypatch.setattr(compile_lock, "_LOCK_PATH", tmp_path / "lock")
    order = []

    def other():
        with compile_lock.one_process_first():
            order.append("other")

    thread = threading.Thread(target=other)
    with compile_lock.one_process_first():
        thread.start()
        thread.join(0.2)
        order.append("first")
    thread.join()
    assert order == ["first", "other"]


def test_a_folder_that_cannot_be_written_stops_nothing(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(compile_lock, "_LOCK_PATH", tmp_path / "file" / "lock")
    with pytest.raises(KeyError), compile_lock.one_process_first():
        raise KeyError("The body ran, and its error came through.")
