"""The `pqmeter` command."""

import os
import signal
import sys


def main() -> None:
    if [word for word in sys.argv[1:] if not word.startswith("-")][:1] == ["run"]:
        # The configuration is yet to be read, so a reload has nothing to do. It must not kill.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    # BLAS reads these when numpy loads. On matrices this small, more threads only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"

    if sys.platform == "linux":
        import ctypes

        # M_ARENA_MAX: with one heap for all threads, what one frees serves the next. That saves 6 MB.
        getattr(ctypes.CDLL(None), "mallopt", lambda *_: None)(-8, 1)

    try:
        from service.cli.execute import execute
        from service.cli.locales import settle_locale

        settle_locale()
        sys.exit(execute())
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
