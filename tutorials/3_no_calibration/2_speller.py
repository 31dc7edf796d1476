"""
How do I spell with no calibration?
===================================

A :class:`~mne_adaptive.Speller` knows only which flash lights which symbols. Watch a
sentence appear, go wrong at first, and be put right with hindsight.
"""

# %%
# Someone spells a sentence
# -------------------------
# Each selection is one Epochs of flashes: here five rounds of six rows and six columns.

import matplotlib.pyplot as plt
import mne

import mne_adaptive as ma

mne.set_log_level("warning")
flashes = ma.Speller.grid(["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_"])
sentence = "NOBODY_TAUGHT_ME_THIS"
selections = ma.simulation.simulate_speller(sentence, flashes, n_rounds=5, seed=0)

# %%
# The sentence appears
# --------------------
# The speller never sees the sentence: ``y`` only scores. Each line shows the text after one
# more selection. The first symbols are guesses; once the response is known, they are read again.

result = ma.replay(ma.Speller(flashes), selections, sentence, track=lambda now: now.revised_)
print("Typed:  ", "".join(result.predictions))
print("Revised:", "".join(result.estimator.revised_))

fig, ax = plt.subplots(figsize=(6, 5.5), layout="constrained")
for line, text in enumerate(result.tracked, 1):
    for place, (symbol, meant) in enumerate(zip(text, sentence, strict=False)):
        style = {"color": "0.25"} if symbol == meant else {"color": "C3", "weight": "bold"}
        ax.text(place, line, symbol, family="monospace", ha="center", va="center", **style)
ax.set(xlim=(-1, len(sentence)), ylim=(len(sentence) + 1, 0), xticks=[], yticks=[1, 5, 10, 15, 20])
ax.set(ylabel="Selections so far", title="The text with hindsight; mistakes in red")
plt.show()

# %%
# What it has learnt
# ------------------
# With no label, it has found the occipital N200 and the P300.

fig = result.estimator.plot_responses()

# %%
# Stop as soon as it is sure
# --------------------------
# With a ``confidence``, a selection ends at the first flash that makes one symbol that probable.
# During the fourth symbol here, the user looks away: the
# speller waits for all flashes, and stays unsure.

speller = result.estimator.set_params(confidence=0.95)
more = ma.simulation.simulate_speller("FAST", flashes, n_rounds=10, effect=[1, 1, 1, 0], seed=1)
result = ma.replay(speller, more[:3], "FAS")
away = ma.replay(result.estimator, more[3:])
for run in result, away:
    for symbol, sure, n in zip(run.predictions, run.probabilities, run.n_flashes, strict=True):
        print(f"{symbol}: probability {sure.max():.2f} after {n} flashes")

fig = speller.plot_probabilities(more[0])
