# Eegle's preprocessing and encoding, and PosDefManifoldML's MDM.

const ML = PosDefManifoldML
const Matrices = PosDefManifold.HermitianVector

const METRICS = Dict(
    "riemann" => PosDefManifold.Fisher,
    "logeuclid" => PosDefManifold.logEuclidean,
    "euclid" => PosDefManifold.Euclidean,
)

read_hermitians(job::Job, name::String) = Matrices(Hermitian.(read_matrices(job, name)))
plain(list) = Mat[Mat(matrix) for matrix in list]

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
        return Mat[], Int[]
    end
    isempty(session.trials) && return Mat[], Int[]
    return plain(session.trials), session.y
end

# Eegle's own default, LShrLW, shrinks to another target: constant correlation.
function estimator(name)
    name == "scm" && return Diagonalizations.SCM
    target = CovarianceEstimation.DiagonalCommonVariance()
    return CovarianceEstimation.LinearShrinkage(target, name == "lwf" ? :lw : :oas)
end

"Run the two steps of Eegle's `encode`, which itself takes only a whole recording."
function encode(trials, name, lags, tikhonov)
    covariances = Eegle.covmat(trials; covtype=estimator(name), lags)
    tikhonov > 0 && ML.transform!(covariances, ML.Tikhonov(tikhonov))
    return plain(covariances)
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

"""
Return the keyword that stops a mean at the gradient norm `target`, or none if that is 0.
The packages divide the norm by n².
"""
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

whitener(pipeline) = Mat(permutedims(pipeline[1].Z))

function with_means(means, covariances, metric, what)
    model = ML.MDM(metric; means)
    model.imeans = nothing
    return ML.predict(model, covariances, what; verbose=false, ⏩=false)
end

# The package's are the softmax of −d²/n. Their n-th powers are in the ratios of the softmax of −d².
function probabilities(means, covariances, metric)
    found = stack(with_means(means, covariances, metric, :p))
    powers = (found ./ maximum(found; dims=1)) .^ size(means[1], 1)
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

"Cross-validate MDM. Return each fold's outputs by name, the seconds, and whether all converged."
function mdm_folds(covariances, labels, folds, metric, share, target)
    results = Vector{Any}(undef, maximum(folds))
    seconds = @elapsed Threads.@threads for fold in eachindex(results)
        results[fold] = run_fold(covariances, labels, folds .== fold, metric, share, target)
    end

    outputs = Vector{Dict{String,Any}}(undef, length(results))
    Threads.@threads for fold in eachindex(results)
        outputs[fold] = mdm_outputs(results[fold], metric)
    end
    return outputs, seconds, all(fold.converged for fold in results)
end

function mdm_outputs(fold, metric)
    outputs = Dict{String,Any}(
        "means" => plain(fold.model.means),
        "distances" => Mat(plain_distances(metric, fold.model.means, fold.test)),
        "predicted" => fold.predicted .- 1.0,
    )
    fold.pipeline === nothing || (outputs["whitener"] = whitener(fold.pipeline))
    return outputs
end
