# PosDefManifold.jl alone. Run it as posdefmanifold.jl@PROJECT, in a project that has the package.
import PosDefManifold as P

const METRIC = Dict("riemann" => P.Fisher, "logeuclid" => P.logEuclidean, "euclid" => P.Euclidean,
    "logdet" => P.logdet0, "wasserstein" => P.Wasserstein)
const METRICS = collect(keys(METRIC))
const TOLERANCE = 1e-6

distance(a, b; metric) = P.distance(METRIC[metric], a, b)
mean(matrices; weights, metric) = P.mean(METRIC[metric], matrices; w=something(weights, Float64[]))
geodesic(a, b; position, metric) = P.geodesic(METRIC[metric], a, b, position)
fit(covariances, labels; metric) =
    [mean(covariances[labels.==k]; weights=nothing, metric) for k in 1:maximum(labels)]
distances(means, covariances; metric) = [distance(C, M; metric) for C in covariances, M in means]
