"""SPD Learn, which computes in PyTorch. Install it with `pip install spd-learn`."""

import torch
from spd_learn.functional import airm_distance, covariance, frechet_mean

CONVENTIONS = {"centered": True, "dtype": "float32"}


def encode(trials, *, tikhonov):
    return covariance(torch.tensor(trials).float()) + tikhonov * torch.eye(trials.shape[1])


def fit(covariances, labels):
    classes = [torch.tensor(covariances[labels == c]).float() for c in range(labels.max() + 1)]
    return torch.cat([frechet_mean(matrices, max_iter=50) for matrices in classes])


def distances(means, covariances):
    means, covariances = torch.tensor(means).float(), torch.tensor(covariances).float()
    return [[airm_distance(mean, each).item() for mean in means] for each in covariances]
