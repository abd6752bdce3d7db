"""From what users want to what the network must give: TCP models, queues, buffers and RED.

The method is that of Wille, Mellia, Leonardi and Ajmone Marsan. Its steps are in these files:

- tcp.py and targets.py: from users' targets to limits on RTT and loss;
- traffic.py and histograms.py: flow lengths, and the batches in which TCP sends them (equation 7);
- queue.py and buffers.py: the finite queue with batch arrivals, and the choice of buffers;
- red.py: RED's settings (equation 12);
- chain.py, ns2.py, runs.py and simulate.py: their check of one path in ns-2.

calibration.py is our own. design.py holds the outcome, and methods/pipeline.py joins the steps.
"""

from .targets import Translation, translate
from .tcp import TCP

__all__ = ["TCP", "Translation", "translate"]
