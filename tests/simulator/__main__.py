"""`make simulate`, or `make simulate ARGS="--seed 17"` to play one story again."""

import os
import sys
from argparse import ArgumentParser
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.simulator import story
from tests.simulator.paging import story as paging
from tests.simulator.process import prepare, run_paging_seed, run_seed

MOST_EXPLAINED = 5
FEATURES = tuple(dict.fromkeys([*story.FEATURES, *paging.FEATURES]))
STORIES = {"routing": run_seed, "paging": run_paging_seed}


def main():
    parser = ArgumentParser("make simulate")
    parser.add_argument("--stories", choices=STORIES, help="only this sort of story")
    parser.add_argument("--seeds", type=int, default=2000, help="how many stories of each sort")
    parser.add_argument("--first", type=int, default=1, help="the seed to start from")
    parser.add_argument("--seed", type=int, action="append", help="only this story")
    parser.add_argument("--only", nargs="*", choices=FEATURES, default=FEATURES, metavar="FEATURE")
    parser.add_argument("--without", nargs="*", choices=FEATURES, default=(), metavar="FEATURE")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    options = parser.parse_args()
    seeds = options.seed or range(options.first, options.first + options.seeds)
    sorts = [options.stories] if options.stories else STORIES
    count = min(len(seeds), options.processes)
    with ProcessPoolExecutor(count, get_context("spawn"), prepare) as pool:
        return bool(sum(play_all(pool, sort, seeds, options) for sort in sorts))


def play_all(pool, sort, seeds, options):
    """Returns how many failed."""
    allowed = set(options.only) - set(options.without)
    judged, failed, messages = Counter(), 0, 0
    for outcome in pool.map(STORIES[sort], seeds, [allowed] * len(seeds)):
        judged += outcome.judged
        messages += outcome.messages
        if outcome.check:
            failed += 1
            is_explained = options.seed or failed <= MOST_EXPLAINED
            print(outcome.timeline if is_explained else outcome.timeline.split("\n")[0])
            sys.stdout.flush()
    print(f"{len(seeds):,} stories of {sort}, {messages:,} messages, {failed:,} failed")
    print("judged:", ", ".join(f"{check} {count:,}" for check, count in sorted(judged.items())))
    return failed


if __name__ == "__main__":
    sys.exit(main())
