"""Other packages' steps, and users' own, in decoder files."""

import collections
import dataclasses
import enum
import sys

import mne
import numpy as np
import pytest
from crafting import craft, holding, opened
from sklearn import (
    calibration,
    decomposition,
    ensemble,
    feature_selection,
    impute,
    linear_model,
    model_selection,
    neighbors,
    neural_network,
    pipeline,
    preprocessing,
    svm,
    tree,
)
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.frozen import FrozenEstimator

import mne_adaptive as ma


@pytest.fixture
def path(tmp_path):
    return tmp_path / "decoder.h5"


def assert_survives(decoder, days, path, **options):
    decoder.fit(days[0]).partial_fit(days[1][:4]).save(path)
    again = ma.read_decoder(path, **options)
    verbs = [v for v in ("predict", "predict_proba", "decision_function") if hasattr(decoder, v)]
    for verb in verbs:
        np.testing.assert_array_equal(
            getattr(again, verb)(days[1]), getattr(decoder, verb)(days[1])
        )
    assert verbs
    np.testing.assert_array_equal(*(d.fit(days[0]).predict(days[1]) for d in (again, decoder)))


def short(steps):
    return "-".join(type(step).__name__ for step in steps)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "steps",
    [
        [preprocessing.StandardScaler(), linear_model.LogisticRegression()],
        [impute.SimpleImputer(), preprocessing.RobustScaler(), linear_model.RidgeClassifier()],
        [preprocessing.MinMaxScaler(), "passthrough", svm.LinearSVC()],
        [preprocessing.FunctionTransformer(np.tanh), svm.SVC()],
        [preprocessing.FunctionTransformer(np.diff, kw_args={"axis": 1}), linear_model.Ridge()],
        [ensemble.RandomForestClassifier(3, random_state=np.random.RandomState(0))],
        [feature_selection.SelectKBest(k=2), linear_model.SGDClassifier(random_state=0)],
        [
            pipeline.make_union(decomposition.PCA(2), preprocessing.Normalizer()),
            neural_network.MLPClassifier(3, max_iter=2, random_state=0),
        ],
        [calibration.CalibratedClassifierCV(svm.NuSVC(), cv=2)],
        [ensemble.VotingClassifier([("tree", tree.DecisionTreeClassifier(random_state=0))])],
        [
            model_selection.GridSearchCV(
                svm.SVC(), {"C": [1, 10]}, scoring="roc_auc", cv=ma.evaluation.ChronologicalSplit(2)
            )
        ],
    ],
    ids=short,
)
def test_scikit_learn_steps_survive(steps, days, path):
    assert_survives(ma.make_pipeline(ma.AdaptiveCSP(), *steps), days, path)


@pytest.mark.parametrize(
    "steps",
    [
        [ma.AdaptiveWhitener(), mne.decoding.CSP(), LinearDiscriminantAnalysis()],
        [
            mne.decoding.Scaler(mne.create_info(12, 80.0, "eeg")),
            mne.decoding.SPoC(),
            ma.AdaptiveLDA(),
        ],
        [
            mne.decoding.XdawnTransformer(),
            mne.decoding.Vectorizer(),
            decomposition.PCA(5, random_state=0),
            ma.AdaptiveLDA(),
        ],
    ],
    ids=short,
)
def test_mne_steps_survive(steps, days, path):
    assert_survives(ma.make_pipeline(*steps), days, path)


@pytest.mark.filterwarnings("ignore:The `probability` parameter:FutureWarning")
@pytest.mark.parametrize("last", ["MDM", "SVC", "TangentSpace"])
def test_pyriemann_steps_survive(last, days, path):
    pyriemann = pytest.importorskip("pyriemann")
    if last == "TangentSpace":
        steps = [pyriemann.tangentspace.TangentSpace(), ma.AdaptiveLDA()]
    else:
        steps = [getattr(pyriemann.classification, last)()]
    first = ma.AdaptiveWhitener(picks=[0, 1, 2]), pyriemann.estimation.Covariances()
    assert_survives(ma.make_pipeline(*first, *steps), days, path)


def test_frozen_steps_survive_and_stay_frozen(days, path):
    csp = ma.AdaptiveCSP().fit(days[0])
    machine = svm.SVC().fit(csp.transform(days[0]), days[0].events[:, 2])
    assert_survives(ma.make_pipeline(FrozenEstimator(csp), FrozenEstimator(machine)), days, path)
    again = ma.read_decoder(path).adapt(days[1])
    np.testing.assert_array_equal(again[0].estimator.filters_, csp.filters_)


def test_a_union_survives_and_goes_on_adapting(days, path):
    branch = pipeline.make_pipeline(ma.LogBandPower(), decomposition.PCA(2))
    decoder = ma.make_pipeline(pipeline.make_union(ma.AdaptiveCSP(), branch), svm.SVC())
    decoder.fit(days[0]).partial_fit(days[1][:4]).save(path)
    again = ma.read_decoder(path)
    saved = again.decision_function(days[1])
    learnt, expected = (d.partial_fit(days[1]).decision_function(days[1]) for d in (again, decoder))
    np.testing.assert_array_equal(learnt, expected)
    assert not np.allclose(learnt, saved)


Pair = collections.namedtuple("Pair", "low high")
Side = enum.Enum("Side", "LEFT RIGHT")


@dataclasses.dataclass(frozen=True, slots=True)
class Band:
    low: float


class Doubler(TransformerMixin, BaseEstimator):
    def __init__(self, note=None):
        self.note = note

    def fit(self, X, y=None):
        self.gain_ = 2
        return self

    def transform(self, X):
        return self.gain_ * X


def test_a_type_of_ones_own_is_named_and_then_admitted(days, path):
    decoder = ma.make_pipeline(ma.AdaptiveCSP(), Doubler(), ma.AdaptiveLDA())
    assert_survives(decoder, days, path, trusted=[f"{__name__}.Doubler"])
    with pytest.raises(ValueError, match=rf"trusted=\['{__name__}.Doubler'\]"):
        ma.read_decoder(path)
    with pytest.raises(TypeError, match="must list dotted names"):
        ma.read_decoder(path, trusted=f"{__name__}.Doubler")


def test_the_refusal_names_all_that_is_needed(days, path):
    note = [Pair(1, 2), Side.LEFT, Band(7.0)]
    steps = ma.AdaptiveCSP(), Doubler(note), neighbors.KNeighborsClassifier()
    decoder = ma.make_pipeline(*steps).fit(days[0])
    decoder.save(path)
    with pytest.raises(ValueError, match="sklearn.neighbors.KNeighborsClassifier") as refusal:
        ma.read_decoder(path)
    names = str(refusal.value).split("trusted=")[1].split("'")[1::2]
    again = ma.read_decoder(path, trusted=names)
    assert again[1].note == note
    np.testing.assert_array_equal(again.predict(days[1]), decoder.predict(days[1]))


def test_a_type_is_admitted_by_the_name_of_its_own_module_too(path):
    step = decomposition.KernelPCA
    ma.make_pipeline(step(), ma.AdaptiveLDA()).save(path)
    assert type(ma.read_decoder(path, trusted=[f"{step.__module__}.KernelPCA"])[0]) is step


@pytest.mark.parametrize(
    ("node", "complaint"),
    [
        ({"class": "this.Zen"}, "holds this.Zen, outside the trusted"),
        ({"name": "numpy.load"}, "holds numpy.load, outside the trusted"),
        ({"name": "sklearn.linear_model.Ridge.fit"}, "outside the trusted"),
        ({"maker": "numpy.sum", "blank": False, "parts": {"list": []}}, "outside the trusted"),
        ({"name": "sklearn.feature_selection.Absent"}, "needs .*Absent, which is not installed"),
        ({"class": "plugin:absent"}, "not a registered class"),
    ],
)
def test_nothing_untrusted_is_imported_or_called(node, complaint, path):
    with pytest.raises(ValueError, match=complaint):
        ma.read_decoder(craft(path, holding(node, 2), {}, 2))
    assert "this" not in sys.modules


def test_what_has_no_name_is_refused_at_save(path):
    circle = []
    circle.append(circle)
    for note, complaint in ((lambda x: x, "cannot be imported"), (circle, "contains itself")):
        with pytest.raises(TypeError, match=rf"steps\[0\]\[1\].note.*{complaint}"):
            ma.make_pipeline(Doubler(note), ma.AdaptiveLDA()).save(path)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("_dual_coef_", lambda array: array[:, :-1]),
        ("_intercept_", lambda array: array[:0]),
        ("_n_support", lambda array: array + np.int32([9000, -9000])),
        ("support_vectors_", lambda array: array[:, :1]),
        ("support_", lambda array: np.tile(array, 2)),
        ("_probA", lambda array: np.zeros(1)),
    ],
)
def test_an_inconsistent_svm_never_reaches_libsvm(name, change, days, path, monkeypatch):
    decoder = ma.make_pipeline(ma.AdaptiveCSP(), svm.SVC()).fit(days[0])
    setattr(decoder[1], name, change(getattr(decoder[1], name)))
    with monkeypatch.context() as patch:
        patch.setattr("mne_adaptive._storage._foreign._check_libsvm", lambda step: None)
        decoder.save(path)
    with pytest.raises(ValueError, match="support vector machine is inconsistent"):
        ma.read_decoder(path)


@pytest.mark.parametrize(
    ("column", "value"),
    [("left_child", 10**6), ("right_child", 0), ("feature", 99), ("feature", -2)],
)
def test_an_inconsistent_tree_is_never_walked(column, value, days, path):
    decoder = ma.make_pipeline(ma.AdaptiveCSP(), tree.DecisionTreeClassifier()).fit(days[0])
    decoder[1].tree_.__getstate__()["nodes"][column][0] = value
    decoder.save(path)
    with pytest.raises(ValueError, match="tree is inconsistent"):
        ma.read_decoder(path)


def test_a_file_cannot_replace_a_method(path):
    ma.make_pipeline(ma.AdaptiveCSP(), ma.AdaptiveLDA()).save(path)
    structure, arrays, version = opened(path)
    structure["attributes"] = {"predict": 1}
    with pytest.raises(ValueError, match="would replace the method"):
        ma.read_decoder(craft(path, structure, arrays, version))
