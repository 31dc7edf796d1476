"""Accuracy on the ten motor pairs."""

import matplotlib.pyplot as plt
import numpy as np
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from recordings import labels, motor_pair, motor_pairs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import mne_adaptive as ma
from mne_adaptive.evaluation import bit_rate


def with_gains(epochs, seed):
    gains = np.exp(0.5 * np.random.default_rng(seed).standard_normal((len(epochs.ch_names), 1)))
    return epochs.copy().apply_function(lambda data: data * gains, channel_wise=False)


def _peer(make):
    def calibrate(epochs, others):
        model = make().fit(epochs.get_data(), labels(epochs))
        return lambda test: model.score(test.get_data(), labels(test))

    return calibrate


def _tangent_peer(recentre):
    return _peer(
        lambda: make_pipeline(
            Covariances("oas"), TangentSpace(tsupdate=recentre), LogisticRegression()
        )
    )


def _ours(name, frozen=False, start=False, own=True):
    def calibrate(epochs, others):
        decoder = ma.make_decoder(name)
        if not start:
            decoder.fit(epochs)
        else:
            decoder.fit(others, groups=np.repeat(range(len(others)), [len(o) for o in others]))
            if own:
                decoder.partial_fit(epochs, labels(epochs))
        return decoder.score if frozen else lambda test: ma.replay(decoder, test).accuracy

    return calibrate


def against_peers():
    lda = LinearDiscriminantAnalysis
    mne_csp = _peer(lambda: make_pipeline(CSP(6, reg="ledoit_wolf"), lda("lsqr", "auto")))
    methods = [
        ("MNE CSP + shrinkage LDA", "no", "own", mne_csp),
        ("pyRiemann tangent space", "no", "own", _tangent_peer(False)),
        ("pyRiemann, re-centred", "yes", "own", _tangent_peer(True)),
        ("AdaptiveCSP + AdaptiveLDA, frozen", "no", "own", _ours("csp-lda", frozen=True)),
        ("AdaptiveCSP + AdaptiveLDA", "no", "own", _ours("csp-lda")),
        ("MotorImageryDecoder, frozen", "no", "own", _ours("motor", frozen=True)),
        ("MotorImageryDecoder", "no", "own", _ours("motor")),
        ("MotorImageryDecoder", "no", "nine others, then own", _ours("motor", start=True)),
        ("MotorImageryDecoder", "no", "nine others", _ours("motor", start=True, own=False)),
    ]
    yield (
        "Decoder",
        "Looks ahead",
        "Test labels",
        "Calibration",
        "Accuracy",
        "With gains",
        "Reversed",
    )
    for name, looks_ahead, source, calibrate in methods:
        scores = []
        for k, (first, second) in enumerate(pairs := motor_pairs()):
            others = pairs[:k] + pairs[k + 1 :]
            forward = calibrate(first, [pair[0] for pair in others])
            backward = calibrate(second, [pair[1] for pair in others])
            scores.append([forward(second), forward(with_gains(second, k)), backward(first)])
        yield name, looks_ahead, "no", source, *np.mean(scores, axis=0)


def artefact_accuracies(name):
    """Clean and with C3 flat from halfway; then, on the other trials, clean and with three huge."""
    scores, spoilt = [], [5, 6, 20]
    for calibration, test in motor_pairs():
        decoder, y = ma.make_decoder(name).fit(calibration), labels(test)
        clean, flat, huge = (test.get_data() for _ in range(3))
        flat[len(test) // 2 :, test.ch_names.index("C3")] = 0
        huge[spoilt] *= 1000
        right = [ma.replay(decoder, data).predictions == y for data in (clean, flat, huge)]
        others = [np.delete(right[k], spoilt).mean() for k in (0, 2)]
        scores.append([right[0].mean(), right[1].mean(), *others])
    return np.mean(scores, axis=0)


def artefacts():
    yield (
        "Decoder",
        "Clean",
        "C3 flat from halfway",
        "Other trials, clean",
        "Other trials, three huge",
    )
    yield "AdaptiveCSP + AdaptiveLDA", *artefact_accuracies("csp-lda")
    yield "MotorImageryDecoder", *artefact_accuracies("motor")


def paper_comparison(figure_path):
    models = {
        "CSP + LDA": lambda how: ma.make_pipeline(
            ma.AdaptiveCSP(adaptation=how), ma.ShrinkageLDA()
        ),
        "Rank-2 regression": ma.Rank2LogisticRegression,
    }
    methods = {None: "Fixed", "normalize": "Normalizing", "fixed_pattern": "Fixed pattern"}
    fig, grid = plt.subplots(2, 2, figsize=(6.4, 6.8), layout="constrained")
    yield (
        "Classifier",
        "Filters",
        "Block: accuracy",
        "Block: bits",
        "Replay: accuracy",
        "Replay: bits",
    )
    for (name, make), axes in zip(models.items(), grid, strict=True):
        bits = {}
        for how, method in methods.items():
            runs = [(make(how).fit(first), second) for first, second in motor_pairs()]
            causal = np.array([ma.replay(model, test).accuracy for model, test in runs])
            block = np.array([model.adapt(test).score(test) for model, test in runs])
            bits[method] = bit_rate(block)
            yield (
                name,
                method,
                block.mean(),
                bits[method].mean(),
                causal.mean(),
                bit_rate(causal).mean(),
            )
        for ax, method in zip(axes, ("Normalizing", "Fixed pattern"), strict=True):
            options = {"names": ("Fixed", method), "title": f"{name}, bits a decision", "axes": ax}
            ma.viz.plot_paired_scores(bits["Fixed"], bits[method], show=False, **options)
    fig.savefig(figure_path, dpi=90)


def example(figure_path):
    """The README's figure."""
    first, second = motor_pair(7)
    decoder = ma.MotorImageryDecoder().fit(first)
    result = ma.replay(decoder, second)
    fig = result.estimator.plot_adaptation(components=range(4), title=None, show=False)
    fig.savefig(figure_path, dpi=80)
    yield "Subject", "Frozen", "Label-free"
    yield 7, decoder.score(second), result.accuracy
