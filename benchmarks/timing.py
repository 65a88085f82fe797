"""Timing that every benchmark shares."""

import time


def best_of(work, budget=8.0, most=20):
    """The shortest time of `work` over as many runs as fit in `budget` seconds, and its result."""
    times = []
    while len(times) < most and sum(times) < budget:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def row(*cells):
    print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else c for c in cells) + " |")


def header(title, *names):
    print(f"\n{title}\n")
    row(*names)
    row(*["---"] * len(names))
