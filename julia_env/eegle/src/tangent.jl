# Eegle's P300 encoding, and PosDefManifoldML's SVM and ENLR.

# scikit-learn's, at which LIBSVM stops when it is timed at the same precision.
const MATCHED_MARGIN = 1e-3

"Make a recording whose only events are `targets`, from which `encode` takes its prototype."
function recording(targets, trials)
    samples, channels = size(targets[1])
    marks = collect(1:samples:samples*length(targets))
    stim = zeros(Int, samples * length(targets))
    stim[marks] .= 1
    return Eegle.EEG(Dict(), Dict(), Dict(), "0.0.1", "", :P300, 1, 1, 1, Dict{String,Int}(),
        Dict{String,Float64}(), fill("", channels), samples, channels, length(stim), samples, 0, 1,
        ["target"], stim, [marks], ones(Int, length(marks)), reduce(vcat, targets), trials)
end

"Return the prototype. `encode` hides it, but its covariance with an identity matrix holds it."
function prototype_of(targets, components)
    samples = size(targets[1], 1)
    probe = recording(targets, [Matrix{Float64}(I, samples, samples)])
    covariance = only(
        Eegle.encode(probe; covtype=Diagonalizations.SCM, pcadim=components, threaded=false))
    return samples * covariance[1:samples, samples+1:end]
end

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

tangent_vectors(covariances, base) = vectors_at(PosDefManifold.pow(base, -0.5), covariances)

function fit_linear(train, labels, settings; options...)
    metric, quiet = METRICS[settings.metric], (verbose=false, ⏩=false)
    settings.classifier == "svm" &&
        return ML.fit(ML.SVM(metric), train, labels; cost=settings.cost, quiet..., options...)
    # By default λ is chosen on random inner folds. Those are drawn even when they are not used.
    return ML.fit(ML.ENLR(metric; alpha=settings.l1_ratio), train, labels;
        lambda=[settings.penalty], fitType=:path, nfolds=1, quiet..., options...)
end

"Return the sign of the scores. LIBSVM's are positive for the class of the first training trial."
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
Return the weights and the intercept.

The SVM's `fit` cannot take vectors: it counts trials along one axis, and LIBSVM along the other.
So both classifiers get stand-in matrices, and the hook for normalising puts the vectors in place.
"""
function train(given, labels, settings)
    n = (isqrt(8 * size(given, 1) + 1) - 1) ÷ 2
    stand_ins = Matrices([Hermitian(Matrix{Float64}(I, n, n)) for _ in axes(given, 2)])
    put_in_place(features; dims) = features .= settings.classifier == "svm" ? given : given'
    # The stand-ins have no mean to solve, so the run's metric plays no part.
    riemann = (; settings..., metric="riemann")
    return solution(fit_linear(stand_ins, labels, riemann; meanISR=I, normalize=put_in_place))
end

"""
Return the keywords that make `fit` reach the gradient norm `target`. It has one tolerance for its
mean and its solver, so the more precise mean is solved here.
"""
function precision(train, settings, target)
    target == 0 && return (;)
    base = PosDefManifold.mean(METRICS[settings.metric], train; ⏩=false, stopping(train, target)...)
    whitening = (; meanISR=PosDefManifold.pow(base, -0.5))
    return settings.classifier == "svm" ? (; whitening..., tol=MATCHED_MARGIN) : whitening
end

"Run the timed part of a fold. `inputs` are trials for P300, and otherwise covariances."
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
    outputs = settings.classifier == "mdm" ? mdm_outputs(fold, METRICS[settings.metric]) :
              linear_outputs(fold)
    if settings.p300
        outputs["prototype"] = prototype_of(fold.targets, settings.components)
        outputs["covariances"] = plain(fold.covariances)
    end
    return outputs
end

function linear_outputs(fold)
    (; model, test) = fold
    every = copy(fold.covariances)
    every[.!fold.tested], every[fold.tested] = fold.train, test
    weights, intercept = solution(model)
    outputs = Dict{String,Any}(
        "means" => plain([PosDefManifold.pow(model.meanISR, -2)]),
        "vectors" => Mat(vectors_at(model.meanISR, every)),
        "weights" => weights,
        "intercept" => [intercept],
        "scores" => side(model) * predict(model, test, :f),
        "predicted" => fold.predicted .- 1.0,
    )
    fold.pipeline === nothing || (outputs["whitener"] = whitener(fold.pipeline))
    return outputs
end

"Cross-validate any method but MDM on motor imagery. It returns what `mdm_folds` does."
function other_folds(inputs, labels, folds, settings, target)
    results = Vector{Any}(undef, maximum(folds))
    seconds = @elapsed Threads.@threads for fold in eachindex(results)
        results[fold] = fit_and_predict(inputs, labels, folds .== fold, settings, target)
    end
    outputs = Dict{String,Any}[outputs_of(fold, settings) for fold in results]
    return outputs, seconds, all(fold.converged for fold in results)
end
