# The P300 prototype, tangent vectors, and the folds of the methods that have either.

"From target trials, each samples × channels, to samples × components."
function prototype_of(targets::Vector{Mat}, components::Int)
    response, total = zeros(size(targets[1])), 0.0
    for trial in targets
        weight = 1 / inner(trial, trial)
        add!(response, weight, trial)
        total += weight
    end
    scale!(response, sqrt(length(targets)) / total)
    channels = size(response, 2)
    channels > components || return response
    centred = copy(response)
    centre!(centred)
    axes = product('T', centred, 'N', centred)
    eigen_lower!(axes, 'V', Workspace(channels))
    return product('N', response, 'N', axes[:, channels:-1:channels-components+1])
end

"Features × trials. The lower triangle by columns is the upper one by rows."
function tangent_vectors(matrices::Vector{Mat}, base::Mat)
    n = size(base, 1)
    space, axes = Workspace(n), square(n)
    whitener = exponential(logarithm(base, space), -0.5, space)
    vectors = Mat(undef, n * (n + 1) ÷ 2, length(matrices))
    for trial in 1:length(matrices)
        logs = whitened_logs!(axes, 'V', whitener, cholesky_factor(matrices[trial]), space)
        velocity, feature = add_spectral!(zeros(n, n), 1.0, axes, logs, space), 0
        for j in 1:n, i in j:n
            vectors[feature+=1, trial] = velocity[i, j] * (i == j ? 1.0 : sqrt(2.0))
        end
    end
    return vectors
end

function normalized(vectors::Mat)
    scaled, features = copy(vectors), size(vectors, 1)
    for trial in 1:size(vectors, 2)
        norm = BLAS.nrm2(features, view(vectors, :, trial), 1)
        norm > 0 && (scaled[:, trial] .*= features / norm)
    end
    return scaled
end

"Labels are 1 and 2."
function train(job::Job, vectors::Mat, labels::Vector{Int})
    signs = Float64[2 * label - 3 for label in labels]
    # invokelatest compiles only the solver that is used.
    solution = text(job, "classifier") == "svm" ?
               Base.invokelatest(linear_svm, vectors, signs, number(job, "cost")) :
               Base.invokelatest(
        elastic_net, vectors, signs, number(job, "penalty"), number(job, "l1_ratio"))
    return solution::Tuple{Vector{Float64},Float64}
end

scores_of(vectors::Mat, weights::Vector{Float64}, intercept::Float64) =
    BLAS.gemv('T', vectors, weights) .+ intercept

"""
Return one fold's outputs by name, and whether its means converged.
inputs: trials for P300, and otherwise covariances.
"""
function fold_outputs(job::Job, inputs::Vector{Mat}, labels::Vector{Int}, folds::Vector{Int},
    fold::Int)
    tested, trained = findall(isequal(fold), folds), findall(!isequal(fold), folds)
    outputs, matrices, converged = Dict{String,Any}(), copy(inputs), true
    metric, share = text(job, "metric"), number(job, "recenter")
    if text(job, "paradigm") == "p300"
        targets = of_class(inputs[trained], labels[trained], whole(job, "target") + 1)
        outputs["prototype"] = prototype = prototype_of(targets, whole(job, "components"))
        estimator, lags, tikhonov = text(job, "estimator"), whole(job, "lags"), number(job, "tikhonov")
        for i in 1:length(inputs)
            matrices[i] = covariance(hcat(inputs[i], prototype), estimator, lags, tikhonov)
        end
        outputs["covariances"] = copy(matrices)
    end
    if !isnan(share)
        whitener, converged = whitening(matrices[trained], share)
        outputs["whitener"] = whitener
        recentre!(matrices, whitener)
    end

    if text(job, "classifier") == "mdm"
        outputs["means"] = means = Mat[]
        for class in 1:maximum(labels)
            mean, reached = class_mean(of_class(matrices[trained], labels[trained], class), metric)
            push!(means, mean)
            converged &= reached
        end
        outputs["distances"] = found = distances(means, matrices[tested], metric)
        outputs["predicted"] = Float64[argmin(found[:, i]) - 1 for i in 1:length(tested)]
        return outputs, converged
    end
    base, reached = class_mean(matrices[trained], metric)
    outputs["means"] = Mat[base]
    outputs["vectors"] = vectors = tangent_vectors(matrices, base)
    features = whole(job, "normalize") == 1 ? normalized(vectors) : vectors
    weights, intercept = train(job, features[:, trained], labels[trained])
    outputs["weights"], outputs["intercept"] = weights, [intercept]
    outputs["scores"] = scores = scores_of(features[:, tested], weights, intercept)
    outputs["predicted"] = Float64[score > 0 for score in scores]
    return outputs, converged & reached
end

prototype_job(job::Job) = write_array(
    job, "prototype", prototype_of(read_matrices(job, "targets"), whole(job, "components")))

tangent_vectors_job(job::Job) = write_array(
    job, "vectors", tangent_vectors(read_matrices(job, "covariances"), read_matrix(job, "base")))

function train_job(job::Job)
    weights, intercept = train(job, read_matrix(job, "vectors"), read_indices(job, "labels"))
    write_array(job, "weights", weights)
    write_array(job, "intercept", [intercept])
end

function score_job(job::Job)
    weights, intercept = read_vector(job, "weights"), read_vector(job, "intercept")[1]
    write_array(job, "scores", scores_of(read_matrix(job, "vectors"), weights, intercept))
end

"`cross_validate`, for any method but MDM on motor imagery."
function other_folds_job(job::Job)
    inputs = read_matrices(job, text(job, "paradigm") == "p300" ? "trials" : "covariances")
    labels, folds = read_indices(job, "labels"), read_indices(job, "folds")
    # Compile off the clock, on a few trials of each class and on two channels.
    few = vcat((findall(isequal(class), labels)[[1, end, 1]] for class in 1:maximum(labels))...)
    corner = 1:min(2, size(inputs[1], 2))
    small = Mat[inputs[i][text(job, "paradigm") == "p300" ? (1:end) : corner, corner] for i in few]
    fold_outputs(job, small, labels[few], Int[mod1(i, 3) for i in 1:length(few)], 3)

    results = Vector{Tuple{Dict{String,Any},Bool}}(undef, whole(job, "folds"))
    started = time_ns()
    parallel(fold -> results[fold] = fold_outputs(job, inputs, labels, folds, fold), length(results))
    nanoseconds = Int(time_ns() - started)

    write_folds(job, Dict{String,Any}[result[1] for result in results], folds)
    write_timing(job, nanoseconds, all(last, results))
end
