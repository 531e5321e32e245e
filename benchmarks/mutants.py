"""Do the tests notice faults? python benchmarks/mutants.py [--sample 100] [--named]

Each mutant changes one operator, comparison or constant in a copy of the package, and is killed
if a test fails. --named tries a list of deliberate, larger faults instead.
"""

import argparse
import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
# The tests to run for each package, likeliest first.
TESTS = {
    "hmm": "hmm training/test_estimation.py training/test_train.py",
    "results/measures": "results/measures",
    "results/evaluation": "results/evaluation",
    "training/scenes": "training/test_recipes.py training/test_scenes.py",
    "training": "training/test_recipes.py training/test_estimation.py training/test_train.py",
}
SWAPS = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult},
    **{ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt},
    **{ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.And: ast.Or, ast.Or: ast.And},
    **{ast.Is: ast.IsNot, ast.IsNot: ast.Is, ast.In: ast.NotIn, ast.NotIn: ast.In},
}
# The fault: its file, the text to change, the change, and the tests that should notice.
NAMED = {
    "sensitivity ignored": (
        "decoding/pipeline.py",
        "return 2 * checks",
        "return 1 + 0 * checks",
        "api/test_segment.py",
    ),
    "confidence always 1": (
        "decoding/decoder.py",
        "min(1.0, posteriors",
        "max(1.0, posteriors",
        "api/test_segment.py",
    ),
    "verifier always sure": ("model/verifiers/decision.py", "row[winner]", "1.0", "decoding"),
    "doubts make a bout": ("model/verifiers/bouts.py", "int = 4", "int = 1", "decoding"),
    "early stopping off": (
        "methods/dafna/boosting.py",
        ">= _PATIENCE",
        ">= 99",
        "methods/test_detectors.py",
    ),
    "Baum-Welch is Viterbi": (
        "training/fitting.py",
        '== "baum-welch"',
        '== ""',
        "training/test_estimation.py",
    ),
    "transitions never updated": (
        "training/hmm/reestimation.py",
        "connected(network, moves, follows))",
        "parameters.transitions)",
        "training/test_estimation.py",
    ),
    "verifier fitted in-fold": (
        "training/fitting.py",
        "compress(recordings, is_held_out)",
        "compress(recordings, is_training)",
        "training/test_estimation.py",
    ),
    "folds that leak": (
        "api/validation.py",
        "if places[key] != fold]",
        "]",
        "api/test_validation.py",
    ),
    "min_overlap ignored": (
        "results/evaluation/matching.py",
        "self.overlap * shorter",
        "0.5 * shorter",
        "results/evaluation",
    ),
    "onset is midpoint": (
        "results/evaluation/matching.py",
        "abs(a.start - b.start)",
        "abs(a.start + a.end - b.start - b.end) / 2",
        "results/evaluation",
    ),
    "no cap on pauses": (
        "results/measures/pauses.py",
        "<= LONGEST_PAUSE",
        "<= math.inf",
        "results/measures",
    ),
    "levels unweighted": (
        "features/spectra.py",
        "decibels(weighted /",
        "decibels(flat /",
        "results/measures",
    ),
    "degraded weights": (
        "features/convnet/layers.py",
        "weights, arrays.floats(",
        "0.97 * weights, arrays.floats(",
        "methods/test_bundled.py",
    ),
}


def sites(tree):
    """The nodes that can be changed, apart from those in messages and annotations."""
    skipped = [
        part
        for node in ast.walk(tree)
        for part in (getattr(node, "annotation", None), getattr(node, "returns", None))
        if part is not None
    ] + [node for node in ast.walk(tree) if isinstance(node, ast.Raise | ast.JoinedStr)]
    left_out = {id(inner) for node in skipped for inner in ast.walk(node)}
    for node in ast.walk(tree):
        operator = node.ops[0] if isinstance(node, ast.Compare) else getattr(node, "op", None)
        is_number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
        if id(node) not in left_out and (is_number or type(operator) in SWAPS):
            yield node


def mutate(node):
    if isinstance(node, ast.Constant):
        node.value = node.value + 1 if isinstance(node.value, int) else 2 * node.value or 1.0
    elif isinstance(node, ast.Compare):
        node.ops[0] = SWAPS[type(node.ops[0])]()
    else:
        node.op = SWAPS[type(node.op)]()


def sampled(count, seed):
    """An equal number from each package, so that the long one does not decide alone."""
    rng = random.Random(seed)
    for package in ("hmm", "measures", "evaluation", "training"):
        files = sorted((ROOT / "snorehmm" / package).rglob("*.py"))
        places = [(f, i) for f in files for i, _ in enumerate(sites(ast.parse(f.read_text())))]
        for file, index in rng.sample(places, count // 4):
            tree, name = ast.parse(file.read_text()), file.relative_to(ROOT / "snorehmm")
            node = list(sites(tree))[index]
            title = f"{name}:{node.lineno}:{node.col_offset} {ast.unparse(node)[:50]}"
            mutate(node)
            yield title, name, ast.unparse(tree), TESTS[name.parent.as_posix()]


def named():
    for title, (name, old, new, tests) in NAMED.items():
        source = (ROOT / "snorehmm" / name).read_text()
        if old not in source:
            sys.exit(f"{name} no longer holds {old!r}.")
        yield title, name, source.replace(old, new), tests


def passes(copy, tests, timeout=180):
    command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider"]
    command += [f"tests/{name}" for name in tests.split()]
    settings = {**os.environ, "PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        done = subprocess.run(command, cwd=copy, env=settings, capture_output=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--named", action="store_true")
    options = parser.parse_args()
    mutants = list(named() if options.named else sampled(options.sample, options.seed))
    with tempfile.TemporaryDirectory() as folder:
        copy, killed = Path(folder), 0
        for part in ("snorehmm", "tests"):
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        every = " ".join({name for *_, tests in mutants for name in tests.split()})
        if not passes(copy, every, timeout=None):
            sys.exit("The tests fail with nothing changed.")
        for title, name, source, tests in mutants:
            (copy / "snorehmm" / name).write_text(source)
            survived = passes(copy, tests)
            shutil.copy2(ROOT / "snorehmm" / name, copy / "snorehmm" / name)
            killed += not survived
            print("SURVIVED" if survived else "killed  ", title, flush=True)
    print(f"{killed} of {len(mutants)} killed")


if __name__ == "__main__":
    main()
