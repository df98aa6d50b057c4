"""Kernel ridge regression whose predictions do not depend on the batch."""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.kernel_ridge import KernelRidge


class RowwiseKernelRidge(KernelRidge):
    """BLAS rounds a row differently with the number of rows, and one origin must equal a backfill's."""

    def predict(self, X: np.ndarray) -> np.ndarray:
        kernel = np.exp(-self.gamma * cdist(X, self.X_fit_, "sqeuclidean"))
        if self.dual_coef_.ndim == 1:
            return (kernel * self.dual_coef_).sum(axis=1)
        return np.column_stack([(kernel * weights).sum(axis=1) for weights in self.dual_coef_.T])
