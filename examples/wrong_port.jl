# A port in Julia with one mistake: its class means are arithmetic.
using LinearAlgebra

fit(covariances, labels) =
    [sum(covariances[labels.==k]) / count(labels .== k) for k in 1:maximum(labels)]

distance(a, b) = norm(log.(eigvals(a, b)))

distances(means, covariances) = [distance(C, M) for C in covariances, M in means]
