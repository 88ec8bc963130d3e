"""Run the `momp` command, then print its peak memory in bytes as the last line of its errors."""

import resource
import sys


def peak_bytes() -> float:
    """Return the most resident memory that this process has held."""
    try:
        with open("/proc/self/status") as status:  # noqa: PTH123
            # On Linux `ru_maxrss` starts at the parent's size; this count starts at zero.
            return 1024 * int(status.read().split("VmHWM:")[1].split()[0])
    except FileNotFoundError:  # macOS, which counts in bytes.
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    from momp.cli.main import main

    exit_status = main(sys.argv[1:])
    print(f"\n{peak_bytes()}", file=sys.stderr)
    sys.exit(exit_status)
