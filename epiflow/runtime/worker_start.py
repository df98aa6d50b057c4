"""What a worker process does first. It imports this module, which therefore loads no library."""

import gc
import os
import signal
import threading
import time


def tie_to(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # the libraries' imports make many lasting objects
    threading.Thread(target=watch, daemon=True).start()
