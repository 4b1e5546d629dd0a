"""Failed runs, in words."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from learnquad.errors import listing
from learnquad.simulators.running.runner import work_folder


def failure_summary(failures: Mapping[int, str], output: Path) -> str:
    """A line for each reason, with its nodes and the first one's log."""
    by_reason = defaultdict(list)
    for node, reason in failures.items():
        by_reason[reason].append(node)
    lines = []
    for reason, nodes in list(by_reason.items())[:30]:
        logs = [
            work_folder(output) / f"{nodes[0]:05d}" / f"{name}.log"
            for name in ("stderr", "output", "stdout")
        ]
        log = next((log for log in logs if log.is_file() and log.stat().st_size), None)
        lines.append(f"  node {listing(nodes, 30)}: {reason}" + (f"\n    see {log}" if log else ""))
    return "\n".join(lines)
