"""What only files from earlier releases need. Nothing but the model loader imports it.

`migration` rewrites an old file's header and arrays in today's format. The other modules keep
running the parts that new models no longer have, and importing them here registers them.
"""

from snorehmm.legacy.adapter import AdaptedNet
from snorehmm.legacy.context import ContextNetV1
from snorehmm.legacy.verifier import LinearVerifier
from snorehmm.model import scorers, verifiers

scorers.register(AdaptedNet)
scorers.register(ContextNetV1)
verifiers.VERIFIERS[LinearVerifier.kind] = LinearVerifier
