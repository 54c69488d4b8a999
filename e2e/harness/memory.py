"""A cap on the memory of a running proxy."""

import re
import threading
import time
from contextlib import suppress
from pathlib import Path

from harness.proxy import Proxy


def cap_memory(proxy: Proxy, headroom: int = 768 << 20) -> Proxy:
    """Kills the proxy, as a container's limit would, once it has ever held `headroom` bytes more than it does now.

    A resource limit cannot do this, because it counts the threads' large and mostly untouched stacks.
    """
    status = Path(f"/proc/{proxy.process.pid}/status")

    def peak() -> int:
        found = re.search(r"VmHWM:\s*(\d+)", status.read_text())
        return int(found[1]) * 1024 if found else 0

    def watch(cap: int) -> None:
        with suppress(OSError):
            while proxy.process.poll() is None and peak() <= cap:
                time.sleep(0.02)
            if proxy.process.poll() is None:
                print(f"The proxy is killed for holding more than {cap >> 20} MiB.")
                proxy.process.kill()

    threading.Thread(target=watch, args=[peak() + headroom], daemon=True).start()
    return proxy
