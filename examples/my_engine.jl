# An engine of your own, in Julia: any of the steps, and any of the functions of `conform`.
using LinearAlgebra

encode(trials; tikhonov) = [X'X / size(X, 1) + tikhonov * I for X in trials]

distance(a, b) = norm(log.(eigvals(a, b)))

distances(means, covariances) = [distance(C, M) for C in covariances, M in means]
