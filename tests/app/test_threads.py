from app import threads


def test_a_loop_that_raises_is_logged_and_run_again(monkeypatch, caplog):
    monkeypatch.setattr(threads, "_PAUSE_SECONDS", 0)
    divisors = [1, 0, 0]
    threads.keep_running("dividing", lambda: 1 / divisors.pop()).join()
    assert not divisors
    assert caplog.text.count("the dividing thread failed") == 2
