from drivers.backoff import Backoff


def test_delays_double_up_to_the_longest_and_start_over():
    backoff = Backoff(1, 5, jitter=False)
    assert [backoff.next_delay() for _ in range(2000)][:5] == [1, 2, 4, 5, 5]
    backoff.reset()
    assert backoff.next_delay() == 1


def test_jitter_cuts_up_to_half():
    delays = {Backoff(4, 5).next_delay() for _ in range(100)}
    assert 2 <= min(delays) < max(delays) <= 4
