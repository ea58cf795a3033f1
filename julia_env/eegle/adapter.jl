# Calls Eegle and PosDefManifoldML for the eegle engine. It holds conventions, and no mathematics.
#
# Arrays come and go with NumPy's axes reversed, and indices count from 0 on the Python side.
# Everything from Python is copied first: threads must not touch Python's objects.
module EegleAdapter

import Eegle
using Eegle: CovarianceEstimation, DSP, Diagonalizations, PosDefManifold, PosDefManifoldML
using LinearAlgebra: BLAS, Hermitian, I, PosDefException
using Logging: SimpleLogger, Warn, with_logger

include("../blas.jl")

const ML = PosDefManifoldML
const Matrices = PosDefManifold.HermitianVector

const METRICS = Dict(
    "riemann" => PosDefManifold.Fisher,
    "logeuclid" => PosDefManifold.logEuclidean,
    "euclid" => PosDefManifold.Euclidean,
)

# As PosDefManifoldML's crval has it: the threads go to the folds.
BLAS.set_num_threads(1)

const PACKAGES = (Eegle, PosDefManifoldML, PosDefManifold, DSP, CovarianceEstimation, Diagonalizations)

function versions()
    found = [(string(nameof(package)), string(pkgversion(package))) for package in PACKAGES]
    return [("Julia", string(VERSION)); found; ("BLAS", blas_version())]
end

"The source files of those packages."
sources() = String[
    joinpath(folder, name) for package in PACKAGES
    for (folder, _, names) in walkdir(dirname(pathof(package))) for name in names
    if endswith(name, ".jl")
]

pages(array::Array{Float64,3}) = [array[:, :, i] for i in axes(array, 3)]
matrices(array) = Matrices(Hermitian.(pages(Array{Float64,3}(array))))
stacked(list) = stack([Matrix{Float64}(matrix) for matrix in list])
from_one(indices) = Vector{Int}(indices) .+ 1

"""
Return the trials of an NY file in which each trial is a class of its own, and the indices of those
that are kept. readNY orders trials by class, which is then by time.
"""
function preprocess(file, low, high, order, up, down, limit)
    options = (
        bandPass=(low, high), bpDesign=DSP.Butterworth(order), rate=up == down ? 1 : up // down,
        upperLimit=limit, stdClass=false,
    )
    session = try
        Eegle.readNY(file; options...)
    catch
        # readNY cannot build its list of trials when that list is empty.
        all(isempty, Eegle.readNY(file; options..., classes=false).mark) || rethrow()
        return zeros(0, 0, 0), Int[]
    end
    isempty(session.trials) && return zeros(0, 0, 0), Int[]
    return stacked(session.trials), session.y .- 1
end

# Eegle's own default, LShrLW, shrinks to another target: constant correlation.
function estimator(name)
    name == "scm" && return Diagonalizations.SCM
    target = CovarianceEstimation.DiagonalCommonVariance()
    return CovarianceEstimation.LinearShrinkage(target, name == "lwf" ? :lw : :oas)
end

"The two steps of Eegle's `encode`, which itself takes only a whole recording."
function encode(trials, name, lags, tikhonov)
    covariances = Eegle.covmat(pages(Array{Float64,3}(trials)); covtype=estimator(name), lags)
    tikhonov > 0 && ML.transform!(covariances, ML.Tikhonov(tikhonov))
    return stacked(covariances)
end

"""
Return `solve()` and whether its means converged. The packages only log that they did not; a class
mean then comes back as `nothing`, on which `fit` fails.
"""
function watching_convergence(solve)
    log = IOBuffer()
    gave_up() = occursin(r"did not converge|max number of iterations", String(take!(log)))
    try
        return with_logger(solve, SimpleLogger(log, Warn)), !gave_up()
    catch
        gave_up() || rethrow()
    end
    error("PosDefManifoldML returned no class mean, because its solver did not converge. " *
          "Raise the Tikhonov term (--tikhonov), or reduce the matrices with --recenter.")
end

"The keyword for a gradient norm of `target`, which the packages divide by n². 0 is their default."
stopping(covariances, target) = target == 0 ? (;) : (; tol=target / size(covariances[1], 1)^2)

"Fit the conditioner. It overwrites `train` with the recentred matrices."
function recenter!(train, share, target)
    conditioner = ML.Recenter(PosDefManifold.Fisher;
        eVar=share, verbose=false, threaded=false, stopping(train, target)...)
    return ML.fit!(train, conditioner)
end

fit_model(train, labels, metric, target) =
    ML.fit(ML.MDM(metric), train, labels; verbose=false, ⏩=false, stopping(train, target)...)

# The package's distances are squared, and divided by n unless told otherwise.
plain_distances(metric, means, covariances) =
    sqrt.(ML.distances(metric, means, covariances; scale=false, ⏩=false))

whitener(pipeline) = permutedims(pipeline[1].Z)

whiten(covariances, share) = whitener(recenter!(matrices(covariances), share, 0.0))

function fit(covariances, labels, metric)
    train, classes = matrices(covariances), from_one(labels)
    model, _ = watching_convergence(() -> fit_model(train, classes, METRICS[metric], 0.0))
    return stacked(model.means)
end

distances(means, covariances, metric) =
    plain_distances(METRICS[metric], matrices(means), matrices(covariances))

function with_means(means, covariances, metric, what)
    model = ML.MDM(METRICS[metric]; means=matrices(means))
    model.imeans = nothing
    return ML.predict(model, matrices(covariances), what; verbose=false, ⏩=false)
end

nearest(means, covariances, metric) = with_means(means, covariances, metric, :l) .- 1

# The package's are the softmax of −d²/n. Their n-th powers are in the ratios of the softmax of −d².
function probabilities(means, covariances, metric)
    found = stack(with_means(means, covariances, metric, :p))
    powers = (found ./ maximum(found; dims=1)) .^ size(means, 1)
    return powers ./ sum(powers; dims=1)
end

function run_fold(covariances, labels, tested, metric, share, target)
    # Conditioners replace the elements of the list they are given, so each fold has its own.
    train, test = covariances[.!tested], covariances[tested]
    (pipeline, model), converged = watching_convergence() do
        fitted = share === nothing ? nothing : recenter!(train, share, target)
        fitted, fit_model(train, labels[.!tested], metric, target)
    end
    pipeline === nothing || ML.transform!(test, pipeline)
    predicted = ML.predict(model, test, :l; verbose=false, ⏩=false)
    return (; tested, test, pipeline, model, predicted, converged)
end

"Return distances, labels, each fold's means and whitener, seconds, and whether all converged."
function cross_validate(covariances, labels, folds, metric, share, target)
    all_matrices, classes, fold_of = matrices(covariances), from_one(labels), from_one(folds)
    results = Vector{Any}(undef, maximum(fold_of))
    seconds = @elapsed Threads.@threads for fold in eachindex(results)
        results[fold] =
            run_fold(all_matrices, classes, fold_of .== fold, METRICS[metric], share, target)
    end

    found, predicted = zeros(maximum(classes), length(classes)), zeros(Int, length(classes))
    Threads.@threads for fold in results
        found[:, fold.tested] = plain_distances(METRICS[metric], fold.model.means, fold.test)
        predicted[fold.tested] = fold.predicted .- 1
    end
    means = Any[stacked(fold.model.means) for fold in results]
    whiteners = Any[whitener(fold.pipeline) for fold in results if share !== nothing]
    return found, predicted, means, whiteners, seconds, all(fold.converged for fold in results)
end

include("tangent.jl")

"The message of an error, from under the wrappers that threads put around it."
explain(problem::CompositeException) = explain(first(problem))
explain(problem::TaskFailedException) = explain(problem.task.exception)
explain(problem::Union{PosDefException,DomainError}) =
    "a covariance matrix is not positive definite ($(nameof(typeof(problem)))); " *
    "raise the Tikhonov term (--tikhonov)"
explain(problem) = sprint(showerror, problem)

end
