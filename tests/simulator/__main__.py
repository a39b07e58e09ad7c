"""`make simulate`, or `make simulate ARGS="--seed 17"` to play one story again."""

import os
import sys
from argparse import ArgumentParser
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.simulator.process import prepare, run_seed
from tests.simulator.story import FEATURES

MOST_EXPLAINED = 5


def main():
    parser = ArgumentParser("make simulate")
    parser.add_argument("--seeds", type=int, default=2000, help="how many stories")
    parser.add_argument("--first", type=int, default=1, help="the seed to start from")
    parser.add_argument("--seed", type=int, action="append", help="only this story")
    parser.add_argument("--only", nargs="*", choices=FEATURES, default=FEATURES, metavar="FEATURE")
    parser.add_argument("--without", nargs="*", choices=FEATURES, default=(), metavar="FEATURE")
    options = parser.parse_args()
    seeds = options.seed or range(options.first, options.first + options.seeds)
    allowed = set(options.only) - set(options.without)

    judged, failed, messages = Counter(), {}, 0
    count = min(len(seeds), os.cpu_count())
    with ProcessPoolExecutor(count, get_context("spawn"), prepare) as pool:
        for outcome in pool.map(run_seed, seeds, [allowed] * len(seeds)):
            judged += outcome.judged
            messages += outcome.messages
            if outcome.check:
                failed[outcome.seed] = outcome.check
                is_explained = options.seed or len(failed) <= MOST_EXPLAINED
                print(outcome.timeline if is_explained else outcome.timeline.split("\n")[0])
                sys.stdout.flush()
    print(f"{len(seeds):,} stories, {messages:,} messages, {len(failed):,} failed")
    print("judged:", ", ".join(f"{check} {count:,}" for check, count in sorted(judged.items())))
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
