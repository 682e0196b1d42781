"""Other libraries' optimizers, for `metaopt bench` to compare with.

Their own stopping rules are off where they can be; the bench restarts one that stops early.
Where a library leaves a choice, the setting is the one that did best in short trials, on BBOB's
functions 6, 8, 10, 13, 15, 17, 20 and 21, or for BiteOpt on the engineering suite.
"""

from functools import partial

from metaopt import Peer
from metaopt_benchmarks._peers import cma_es, model_based, plentiful

PEERS = [
    Peer("scipy-dual-annealing", plentiful.dual_annealing),
    Peer("scipy-de", plentiful.differential_evolution, batched=True, noise_aware=True),
    Peer("modcma-bipop", plentiful.bipop),
    Peer("minion-lshade", partial(plentiful.minion, "LSHADE"), batched=True),
    Peer("minion-arrde", partial(plentiful.minion, "ARRDE"), batched=True),
    Peer("fcmaes-biteopt", plentiful.biteopt, specialist=True),
    Peer("pycma", cma_es.plain, batched=True, noise_aware=True, specialist=True),
    Peer("pycma-large", cma_es.large, batched=True, noise_aware=True, specialist=True),
    Peer("pycma-lq", cma_es.with_surrogate, specialist=True),
    Peer("pybads", model_based.bads, noise_aware=True, specialist=True),
    Peer("pysot-dycors", model_based.dycors, batched=True, specialist=True),
    Peer("nlopt-bobyqa", model_based.bobyqa, specialist=True),
    Peer("optuna-tpe", model_based.tpe, batched=True, specialist=True),
]
