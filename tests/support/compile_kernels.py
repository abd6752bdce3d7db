"""Fill the cache of kernels, so that the tests' workers do not each compile the same ones."""

from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pkgutil import iter_modules

import flowbound as fb
from flowbound import heuristics, lagrangean
from flowbound.methods.table import METHODS, decomposition, load

# Settings with which a problem's methods need all their kernels.
SETTINGS = {"cfa": {"line_rates": "155:100,622:280"}}


def compile_problem(problem):
    instance = fb.import_network(problem, "topohub:sndlib/polska", **SETTINGS.get(problem, {}))
    for method in METHODS[problem]:
        load(instance, method, {})
    decomposition(instance)
    if problem == "cfa":
        decomposition(fb.generate("cfa", nodes=4, links=10))


if __name__ == "__main__":
    # The kernels that problems share lie outside their subpackages, and come first.
    for layer in (heuristics, lagrangean):
        for module in iter_modules(layer.__path__, f"{layer.__name__}."):
            if not module.ispkg:
                import_module(module.name)
    with ProcessPoolExecutor(len(METHODS)) as pool:
        compiled = pool.map(compile_problem, METHODS)
        import_module("flowbound.methods.relax")
        list(compiled)
