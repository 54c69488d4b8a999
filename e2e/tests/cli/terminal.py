"""Runs the binary on a pseudo-terminal."""

import fcntl
import os
import subprocess
import termios

from harness.command import environment
from harness.net import wait_until
from harness.paths import rowgate_bin


def on_terminal(*arguments, answers=(), env=None):
    """Types each answer at a prompt that hides it. Gives the exit status and everything that was shown."""
    screen, line = os.openpty()
    with subprocess.Popen(
        [rowgate_bin(), *map(str, arguments)],
        stdin=line,
        stdout=line,
        stderr=line,
        env=environment() | {"TERM": "xterm"} | (env or {}),
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    ) as process:
        os.close(line)
        shown = b""
        try:
            for answer in answers:
                prompt = b""
                while not prompt.endswith(b": "):
                    prompt += os.read(screen, 4096)
                shown += prompt
                wait_until(lambda: not termios.tcgetattr(screen)[3] & termios.ECHO, "the echo to be switched off")
                os.write(screen, f"{answer}\n".encode())
            while chunk := os.read(screen, 4096):
                shown += chunk
        except OSError:
            # This is how a pseudo-terminal reports that its last user has closed it.
            pass
        finally:
            os.close(screen)
    return process.returncode, shown.decode()
