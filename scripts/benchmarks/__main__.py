import argparse
import os
import pkgutil
import sys
from importlib import import_module

from loguru import logger

from benchmarks import measures
from slopd.daemon.practice import bypass_proxies

ONLY_BY_NAME = ("soak",)
ROW = "{:<68} {:>9} {:>12}  {}"


def main() -> int:
    known = [module.name for module in pkgutil.iter_modules(measures.__path__)]
    parser = argparse.ArgumentParser(
        "scripts/bench", description="Measures slopd on the practice forge and Gitea."
    )
    parser.add_argument(
        "names", nargs="*", metavar="MEASURE", help=f"{', '.join(known)}. Default: all but soak"
    )
    parser.add_argument("-v", "--verbose", action="store_true", help="show what each figure is made of")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"there is no measure {unknown[0]!r}; choose from {', '.join(known)}")
    bypass_proxies(os.environ)
    logger.remove()
    logger.add(sys.stderr, level="ERROR", diagnose=False)

    print(ROW.format("Measure", "Figure", "Target", "Result"))
    missed = False
    for name in options.names or [name for name in known if name not in ONLY_BY_NAME]:
        for figure in import_module(f"{measures.__name__}.{name}").measure():
            value, target = (f"{n:.4g} {figure.unit}".strip() for n in (figure.value, figure.target))
            target = f"{'>=' if figure.at_least else '<='} {target}"
            print(ROW.format(figure.name, value, target, "met" if figure.met else "MISSED"), flush=True)
            for part in figure.parts if options.verbose or not figure.met else ():
                print(f"    {part}")
            missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
