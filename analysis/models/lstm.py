"""One LSTM layer and a linear read-out, in PyTorch. Its weights are plain arrays, and need no pickle."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from ...data_schema.errors import require_extra

Examples = tuple[np.ndarray, np.ndarray]
_AT_ONCE = 256


@contextmanager
def _torch(seed: int) -> Iterator[Any]:
    """Yield torch, seeded and on one thread so that results repeat, and leave its state as it was."""
    require_extra("torch", "deep", "An LSTM")
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    # Gradients that fade over hundreds of steps become denormal numbers, which are very slow.
    torch.set_flush_denormal(True)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield torch
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


class _Lstm(BaseEstimator):
    """Takes examples × steps × features, and scales each feature's training range to -1 … 1."""

    def __init__(
        self,
        units: int = 128,
        epochs: int = 20,
        patience: int = 4,
        batch_size: int = 32,
        learning_rate: float = 0.001,
        seed: int = 0,
    ) -> None:
        self.units = units
        self.epochs = epochs
        self.patience = patience
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.seed = seed

    def _fit_range(self, X: np.ndarray) -> None:
        low, high = X.min(axis=(0, 1)), X.max(axis=(0, 1))
        self.middle_, self.reach_ = (high + low) / 2, np.where(high > low, (high - low) / 2, 1.0)

    def _scaled(self, X: np.ndarray) -> np.ndarray:
        return ((X - self.middle_) / self.reach_).astype(np.float32)

    def _network(self, torch: Any, n_outputs: int) -> Any:
        lstm = torch.nn.LSTM(len(self.middle_), self.units, batch_first=True)
        return torch.nn.ModuleDict({"lstm": lstm, "out": torch.nn.Linear(self.units, n_outputs)})

    def _restored(self, torch: Any) -> Any:
        network = self._network(torch, len(self.weights_["out.bias"]))
        network.load_state_dict({name: torch.tensor(array) for name, array in self.weights_.items()})
        return network

    def _outputs(self, torch: Any, network: Any, X: np.ndarray) -> Any:
        parts = torch.from_numpy(self._scaled(X)).split(_AT_ONCE)
        return torch.cat([network["out"](network["lstm"](part)[0][:, -1]) for part in parts])

    def _train(self, torch: Any, train: Examples, check: Examples | None, n_outputs: int, loss: Any) -> None:
        """Keep the weights of the epoch with the least loss on `check`, or without it, of the last."""
        network, (X, y) = self._network(torch, n_outputs), train
        optimiser = torch.optim.Adam(network.parameters(), lr=self.learning_rate)
        self.validation_losses_: list[float] = []
        for epoch in range(1, self.epochs + 1):
            for batch in torch.randperm(len(X)).split(self.batch_size):
                optimiser.zero_grad()
                rows = batch.numpy()
                loss(self._outputs(torch, network, X[rows]), torch.from_numpy(y[rows])).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
                optimiser.step()
            if check is not None:
                with torch.no_grad():
                    found = loss(self._outputs(torch, network, check[0]), torch.from_numpy(check[1]))
                self.validation_losses_.append(float(found))
            if check is None or np.argmin(self.validation_losses_) == epoch - 1:
                self.best_epoch_ = epoch
                self.weights_ = {name: each.numpy().copy() for name, each in network.state_dict().items()}
            elif epoch - self.best_epoch_ >= self.patience:
                break


class LstmClassifier(ClassifierMixin, _Lstm):
    """Classifies sequences into two or more classes, which are weighted to count equally."""

    def fit(self, X: np.ndarray, y: np.ndarray, validation: Examples | None = None) -> Self:
        """Train, stopping early by the loss on `validation`, which must not be the test data."""
        self.classes_, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        self._fit_range(X)
        check = None
        if validation is not None and (known := np.isin(validation[1], self.classes_)).any():
            check = validation[0][known], np.searchsorted(self.classes_, validation[1][known])
        with _torch(self.seed) as torch:
            loss = torch.nn.CrossEntropyLoss(torch.tensor(counts.mean() / counts, dtype=torch.float32))
            self._train(torch, (X, codes), check, len(counts), loss)
        return self

    def _logits(self, X: np.ndarray) -> np.ndarray:
        with _torch(self.seed) as torch, torch.no_grad():
            return self._outputs(torch, self._restored(torch), X).numpy().astype(float)

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        logits = self._logits(X)
        return logits[:, 1] - logits[:, 0] if len(self.classes_) == 2 else logits

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        from scipy.special import softmax

        return softmax(self._logits(X), axis=1)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[self._logits(X).argmax(axis=1)]


class LstmForecaster(_Lstm):
    """Predicts the row that follows a sequence of rows."""

    def fit(self, X: np.ndarray, y: np.ndarray, validation: Examples | None = None) -> Self:
        self._fit_range(X)
        check = None if validation is None else (validation[0], self._scaled(validation[1]))
        with _torch(self.seed) as torch:
            self._train(torch, (X, self._scaled(y)), check, y.shape[1], torch.nn.MSELoss())
        return self

    def forecast(self, history: np.ndarray, n_rows: int) -> np.ndarray:
        """Continue steps × features, feeding each forecast back in."""
        with _torch(self.seed) as torch, torch.no_grad():
            network, rows, state = self._restored(torch), [], None
            given = torch.from_numpy(self._scaled(history))[None]
            for _ in range(n_rows):
                hidden, state = network["lstm"](given, state)
                given = network["out"](hidden[:, -1:])
                rows.append(given[0, 0].numpy())
        return np.array(rows) * self.reach_ + self.middle_
