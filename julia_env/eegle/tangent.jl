# Eegle's P300 encoding, and PosDefManifoldML's SVM and ENLR. Part of the module in adapter.jl.

# scikit-learn's, at which LIBSVM stops when it is timed at the same precision.
const MATCHED_MARGIN = 1e-3

"A recording whose only events are `targets`, from which `encode` takes its prototype."
function recording(targets, trials)
    samples, channels = size(targets[1])
    marks = collect(1:samples:samples*length(targets))
    stim = zeros(Int, samples * length(targets))
    stim[marks] .= 1
    return Eegle.EEG(Dict(), Dict(), Dict(), "0.0.1", "", :P300, 1, 1, 1, Dict{String,Int}(),
        Dict{String,Float64}(), fill("", channels), samples, channels, length(stim), samples, 0, 1,
        ["target"], stim, [marks], ones(Int, length(marks)), reduce(vcat, targets), trials)
end

"`encode` does not return its prototype, but its covariance with an identity matrix holds it."
function prototype_of(targets, components)
    samples = size(targets[1], 1)
    probe = recording(targets, [Matrix{Float64}(I, samples, samples)])
    covariance = only(
        Eegle.encode(probe; covtype=Diagonalizations.SCM, pcadim=components, threaded=false))
    return samples * covariance[1:samples, samples+1:end]
end

prototype(targets, components) = prototype_of(pages(Array{Float64,3}(targets)), components)

function p300_covariances(trials, targets, settings)
    (; components, lags, tikhonov) = settings
    options = (covtype=estimator(settings.estimator), threaded=false)
    covariances = if lags == 0
        Eegle.encode(recording(targets, trials); pcadim=components, options...)
    else
        # Eegle would delay the trial alone, and the method delays its prototype too.
        under = prototype_of(targets, components)
        Eegle.covmat([[trial under] for trial in trials]; lags, options...)
    end
    tikhonov > 0 && ML.transform!(covariances, ML.Tikhonov(tikhonov; threaded=false))
    return covariances
end

vectors_at(whitener, covariances) =
    ML.tsMap(PosDefManifold.Fisher, covariances; meanISR=whitener, transpose=false, ⏩=false)

tangent_vectors(covariances, base) = vectors_at(
    PosDefManifold.pow(Hermitian(Matrix{Float64}(base)), -0.5), matrices(covariances))

function fit_linear(train, labels, settings; options...)
    metric, quiet = METRICS[settings.metric], (verbose=false, ⏩=false)
    settings.classifier == "svm" &&
        return ML.fit(ML.SVM(metric), train, labels; cost=settings.cost, quiet..., options...)
    # By default λ is chosen on random inner folds. Those are drawn even when they are not used.
    return ML.fit(ML.ENLR(metric; alpha=settings.l1_ratio), train, labels;
        lambda=[settings.penalty], fitType=:path, nfolds=1, quiet..., options...)
end

"LIBSVM's decision function is positive for whichever class comes first among the training trials."
side(model::ML.SVM) = model.svmModel.labels[model.svmModel.libsvmlabel[1]] == 2 ? 1.0 : -1.0
side(::ML.ENLR) = 1.0

solution(model::ML.ENLR) = Vector{Float64}(model.path.betas[:, 1]), model.path.a0[1]
function solution(model::ML.SVM)
    (; SVs, coefs, rho) = model.svmModel
    return side(model) * vec(SVs.X * coefs), -side(model) * rho[1]
end

predict(model::ML.ENLR, test, what) = ML.predict(model, test, what, :path, 1; verbose=false, ⏩=false)
predict(model, test, what) = ML.predict(model, test, what; verbose=false, ⏩=false)

"""
The SVM's `fit` cannot take vectors: it counts trials along one axis, and LIBSVM along the other.
So both classifiers get stand-in matrices, and the hook for normalising puts the vectors in place.
"""
function train(vectors, labels, classifier, cost, penalty, l1_ratio)
    given = Matrix{Float64}(vectors)
    n = (isqrt(8 * size(given, 1) + 1) - 1) ÷ 2
    stand_ins = Matrices([Hermitian(Matrix{Float64}(I, n, n)) for _ in axes(given, 2)])
    put_in_place(features; dims) = features .= classifier == "svm" ? given : given'
    settings = (; metric="riemann", classifier, cost, penalty, l1_ratio)
    return solution(
        fit_linear(stand_ins, from_one(labels), settings; meanISR=I, normalize=put_in_place))
end

"The packages cannot be handed weights. In whole folds, the scores are those of `predict`."
score(vectors, weights, intercept) = Matrix{Float64}(vectors)' * Vector{Float64}(weights) .+ intercept

"`fit` has one tolerance for its mean and its solver, so a more precise mean is solved before it."
function precision(train, settings, target)
    target == 0 && return (;)
    base = PosDefManifold.mean(METRICS[settings.metric], train; ⏩=false, stopping(train, target)...)
    whitening = (; meanISR=PosDefManifold.pow(base, -0.5))
    return settings.classifier == "svm" ? (; whitening..., tol=MATCHED_MARGIN) : whitening
end

"The timed part of a fold. inputs: trials for P300, and otherwise covariances."
function fit_and_predict(inputs, labels, tested, settings, target)
    targets = settings.p300 ? inputs[.!tested.&(labels.==settings.target)] : nothing
    covariances = settings.p300 ? p300_covariances(inputs, targets, settings) : inputs
    share, train, test = settings.recenter, covariances[.!tested], covariances[tested]
    (pipeline, model), converged = watching_convergence() do
        fitted = share === nothing ? nothing : recenter!(train, share, target)
        settings.classifier == "mdm" &&
            return fitted, fit_model(train, labels[.!tested], METRICS[settings.metric], target)
        normalize = settings.normalize ? ML.normalize! : nothing
        options = precision(train, settings, target)
        fitted, fit_linear(train, labels[.!tested], settings; normalize, options...)
    end
    pipeline === nothing || ML.transform!(test, pipeline)
    predicted = predict(model, test, :l)
    return (; tested, targets, covariances, train, test, pipeline, model, predicted, converged)
end

function outputs_of(fold, settings)
    (; model, test) = fold
    outputs = Dict{String,Any}("predicted" => fold.predicted .- 1)
    if settings.p300
        outputs["prototype"] = prototype_of(fold.targets, settings.components)
        outputs["covariances"] = stacked(fold.covariances)
    end
    fold.pipeline === nothing || (outputs["whitener"] = whitener(fold.pipeline))
    if settings.classifier == "mdm"
        outputs["means"] = stacked(model.means)
        outputs["distances"] = plain_distances(METRICS[settings.metric], model.means, test)
        return outputs
    end
    every = copy(fold.covariances)
    every[.!fold.tested], every[fold.tested] = fold.train, test
    weights, intercept = solution(model)
    return merge!(outputs, Dict(
        "means" => stacked([PosDefManifold.pow(model.meanISR, -2)]),
        "vectors" => vectors_at(model.meanISR, every),
        "weights" => weights,
        "intercept" => [intercept],
        "scores" => side(model) * predict(model, test, :f),
    ))
end

"For any method but MDM on motor imagery: each fold's outputs, seconds, and whether all converged."
function other_folds(inputs, labels, folds, target; given...)
    settings, classes, fold_of = NamedTuple(given), from_one(labels), from_one(folds)
    copied = settings.p300 ? pages(Array{Float64,3}(inputs)) : matrices(inputs)
    results = Vector{Any}(undef, maximum(fold_of))
    seconds = @elapsed Threads.@threads for fold in eachindex(results)
        results[fold] = fit_and_predict(copied, classes, fold_of .== fold, settings, target)
    end
    return Any[outputs_of(fold, settings) for fold in results], seconds, all(f.converged for f in results)
end
