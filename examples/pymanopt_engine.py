"""The mean as a problem for Pymanopt. Install it with `pip install pymanopt`."""

import pymanopt


def mean(matrices):
    space = pymanopt.manifolds.SymmetricPositiveDefinite(matrices.shape[-1])
    function = pymanopt.function.numpy(space)
    cost = function(lambda point: sum(space.dist(point, each) ** 2 for each in matrices) / 2)
    gradient = function(lambda point: -sum(space.log(point, each) for each in matrices))
    problem = pymanopt.Problem(space, cost, riemannian_gradient=gradient)
    solver = pymanopt.optimizers.ConjugateGradient(verbosity=0)
    return solver.run(problem, initial_point=matrices.mean(axis=0)).point


def fit(covariances, labels):
    return [mean(covariances[labels == label]) for label in range(labels.max() + 1)]


def distances(means, covariances):
    space = pymanopt.manifolds.SymmetricPositiveDefinite(means.shape[-1])
    return [[space.dist(mean, each) for mean in means] for each in covariances]
